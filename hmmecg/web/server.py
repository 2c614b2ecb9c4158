"""The review page's routes."""

from pathlib import Path
from typing import Annotated, Any

from fastapi import FastAPI, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.types import ASGIApp

from hmmecg.core.errors import HmmecgError
from hmmecg.core.json_text import json_text
from hmmecg.review.store import Conflict
from hmmecg.web import median_views, trace_views, views
from hmmecg.web.deciding import Decided, try_out
from hmmecg.web.desk import Desk, Unknown
from hmmecg.web.guard import Guard

STATIC = Path(__file__).parent / "static"
MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
Finite = Annotated[float, Query(allow_inf_nan=False, ge=-1e9, le=1e9)]
Index = Annotated[int | None, Query(ge=0)]


def make_app(desk: Desk, reviewer: str, token: str, port: int) -> ASGIApp:
    # The routes are coroutines that never wait, so they run one at a time and need no lock.
    app = FastAPI(openapi_url=None, docs_url=None, redoc_url=None, redirect_slashes=False)
    files = {
        path.name: (path.read_bytes(), MEDIA_TYPES[path.suffix])
        for path in STATIC.iterdir()
        if path.suffix in MEDIA_TYPES
    }

    @app.get("/")
    async def page() -> Response:
        return await static("index.html")

    @app.get("/static/{name}")
    async def static(name: str) -> Response:
        if name not in files:
            raise Unknown("There is no such file.")
        return Response(files[name][0], media_type=files[name][1])

    @app.get("/api/queue")
    async def queue() -> Response:
        return _json(views.queue(desk) | {"reviewer": reviewer})

    @app.get("/api/recording")
    async def recording(name: str, base: Index = None) -> Response:
        return _json(views.recording(desk, desk.open(name, base)))

    @app.get("/api/median")
    async def median(name: str, window: Index = 0, base: Index = None) -> Response:
        opened = desk.open(name, base)
        return _json({"median": median_views.median(opened, opened.reading, window or 0)})

    @app.get("/api/behind")
    async def behind(name: str, lead: Index = 0, window: Index = 0, base: Index = None) -> Response:
        return _json(median_views.behind(desk, desk.open(name, base), window or 0, lead or 0))

    @app.get("/api/beat")
    async def beat(name: str, at_s: Finite, go: trace_views.Move, base: Index = None) -> Response:
        return _json({"beat": trace_views.find_beat(desk, desk.open(name, base), at_s, go)})

    @app.get("/api/stretch")
    async def stretch(name: str, start_s: Finite, end_s: Finite, base: Index = None) -> Response:
        return _json(trace_views.stretch(desk, desk.open(name, base), start_s, end_s))

    @app.post("/api/preview")
    async def preview(decided: Decided) -> Response:
        return _json(median_views.preview(try_out(desk, decided)))

    @app.post("/api/decisions")
    async def decide(decided: Decided) -> Response:
        tried = try_out(desk, decided)
        decision = tried.store()
        return _json(
            {
                "id": decision.id,
                "beat_s": decision.beat_s,
                "scope": decision.scope,
                "n_beats": len(tried.new.beats["beat_s"]),
                "recording": views.recording(desk, desk.open(decided.name)),
            }
        )

    @app.exception_handler(HmmecgError)
    async def refused(_: Request, error: HmmecgError) -> Response:
        statuses: dict[type, int] = {Unknown: 404, Conflict: 409}
        return _json({"error": desk.explain(error)}, statuses.get(type(error), 422))

    @app.exception_handler(RequestValidationError)
    async def malformed(_: Request, error: RequestValidationError) -> Response:
        fault = error.errors()[0]
        return _json({"error": f"{fault['loc'][-1]}: {fault['msg']}."}, 422)

    return Guard(app, token, port)


def _json(content: dict[str, Any], status: int = 200) -> Response:
    return Response(json_text(content), status, media_type="application/json")
