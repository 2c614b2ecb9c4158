"""The review page's routes."""

from pathlib import Path
from typing import Annotated, Any

from fastapi import Depends, FastAPI, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.types import ASGIApp

from hmmecg.core.errors import HmmecgError
from hmmecg.core.json_text import json_text
from hmmecg.review.store import Conflict
from hmmecg.web.decisions import Decided, try_out
from hmmecg.web.guard import Guard
from hmmecg.web.session import Opened, Session, Unknown
from hmmecg.web.views import medians, trace
from hmmecg.web.views import recording as recordings
from hmmecg.web.views.preview import preview as preview_of

STATIC = Path(__file__).parent / "static"
MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
Finite = Annotated[float, Query(allow_inf_nan=False, ge=-1e9, le=1e9)]
Index = Annotated[int | None, Query(ge=0)]


def make_app(session: Session, usual_reviewer: str, token: str, port: int) -> ASGIApp:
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

    async def asking(reviewer: str = "") -> str:
        return reviewer.strip() or usual_reviewer

    async def named(name: str, reviewer: str = "", base: Index = None) -> Opened:
        return session.open(name, await asking(reviewer), base)

    who, which = Depends(asking), Depends(named)

    @app.get("/api/queue")
    async def queue(reviewer: str = who) -> Response:
        return _json(recordings.queue(session, reviewer) | {"reviewer": usual_reviewer})

    @app.get("/api/recording")
    async def recording(opened: Opened = which) -> Response:
        return _json(recordings.recording(session, opened))

    @app.get("/api/median")
    async def median(opened: Opened = which, window: Index = 0) -> Response:
        return _json({"median": medians.median(opened, opened.read, window or 0)})

    @app.get("/api/behind")
    async def behind(
        opened: Opened = which, reviewer: str = who, lead: Index = 0, window: Index = 0
    ) -> Response:
        return _json(medians.behind(session, opened, reviewer, window or 0, lead or 0))

    @app.get("/api/beat")
    async def beat(at_s: Finite, go: trace.Move, opened: Opened = which) -> Response:
        return _json({"beat": trace.find_beat(session, opened, at_s, go)})

    @app.get("/api/stretch")
    async def stretch(start_s: Finite, end_s: Finite, opened: Opened = which) -> Response:
        return _json(trace.stretch(session, opened, start_s, end_s))

    @app.post("/api/preview")
    async def preview(decided: Decided) -> Response:
        return _json(preview_of(session, try_out(session, decided)))

    @app.post("/api/decisions")
    async def decide(decided: Decided) -> Response:
        tried = try_out(session, decided)
        decision = tried.store()
        now = session.open(decided.name, decided.reviewer, decided.base)
        return _json(
            {
                "id": decision.id,
                "beat_s": decision.beat_s,
                "scope": decision.scope,
                "n_beats": len(tried.step.new.beats["beat_s"]),
                "warning": tried.warning,
                "recording": recordings.recording(session, now),
            }
        )

    @app.exception_handler(HmmecgError)
    async def refused(_: Request, error: HmmecgError) -> Response:
        statuses: dict[type, int] = {Unknown: 404, Conflict: 409}
        return _json({"error": session.explain(error)}, statuses.get(type(error), 422))

    @app.exception_handler(RequestValidationError)
    async def malformed(_: Request, error: RequestValidationError) -> Response:
        fault = error.errors()[0]
        return _json({"error": f"{fault['loc'][-1]}: {fault['msg']}."}, 422)

    return Guard(app, token, port)


def _json(content: dict[str, Any], status: int = 200) -> Response:
    return Response(json_text(content), status, media_type="application/json")
