"""The review page's routes."""

from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import FastAPI, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field, FiniteFloat, StringConstraints
from starlette.types import ASGIApp

from hmmecg.core.errors import HmmecgError
from hmmecg.core.json_text import json_text
from hmmecg.review.store import Conflict
from hmmecg.web import views
from hmmecg.web.desk import Desk, Unknown
from hmmecg.web.guard import Guard

STATIC = Path(__file__).parent / "static"
MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
MAX_NOTE, MAX_NAME = 2000, 100
Finite = Annotated[float, Query(allow_inf_nan=False, ge=-1e9, le=1e9)]


class Decided(BaseModel):
    """A decision as the page sends it. ``revision`` is that of the values which it showed."""

    name: str
    revision: str
    action: Literal["accept", "correct", "unmeasurable", "undo"]
    scope: Literal["beat", "recording"] = "beat"
    beat: Annotated[int, Field(ge=0)] | None = None
    marks: dict[str, FiniteFloat | None] = {}
    reviewer: Annotated[
        str, StringConstraints(strip_whitespace=True, min_length=1, max_length=MAX_NAME)
    ]
    note: Annotated[str, StringConstraints(max_length=MAX_NOTE)] = ""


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
    async def recording(name: str) -> Response:
        return _json(views.recording(desk.open(name)))

    @app.get("/api/beat")
    async def beat(name: str, at_s: Finite, go: views.Move) -> Response:
        return _json({"beat": views.find_beat(desk.open(name), at_s, go)})

    @app.get("/api/stretch")
    async def stretch(name: str, start_s: Finite, end_s: Finite) -> Response:
        return _json(views.stretch(desk.open(name), start_s, end_s))

    @app.post("/api/decisions")
    async def decide(decided: Decided) -> Response:
        decision, n_beats = desk.decide(**decided.model_dump())
        answer = {"id": decision.id, "beat_s": decision.beat_s, "n_beats": n_beats}
        return _json(answer | {"recording": views.recording(desk.open(decided.name))})

    @app.exception_handler(HmmecgError)
    async def refused(_: Request, error: HmmecgError) -> Response:
        statuses: dict[type, int] = {Unknown: 404, Conflict: 409}
        return _json({"error": str(error)}, statuses.get(type(error), 422))

    @app.exception_handler(RequestValidationError)
    async def malformed(_: Request, error: RequestValidationError) -> Response:
        fault = error.errors()[0]
        return _json({"error": f"{fault['loc'][-1]}: {fault['msg']}."}, 422)

    return Guard(app, token, port)


def _json(content: dict[str, Any], status: int = 200) -> Response:
    return Response(json_text(content), status, media_type="application/json")
