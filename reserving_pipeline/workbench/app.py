"""The web app: it checks the token, and passes requests to a Sitting and its views."""

import json
import math
import secrets
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from datetime import date
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import FileResponse, PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from reserving_pipeline.book.errors import InputError, ReservingError
from reserving_pipeline.book.settings.base import Section
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.workbench.edits import EDIT
from reserving_pipeline.workbench.sitting import Sitting, State
from reserving_pipeline.workbench.views.estimates import estimate_details, estimates
from reserving_pipeline.workbench.views.factors import factor_details, factors
from reserving_pipeline.workbench.views.overview import (
    View,
    headline,
    net_reserve,
    overview,
    overview_details,
    reserve_range,
)
from reserving_pipeline.workbench.views.selections import selection_details, selections
from reserving_pipeline.workbench.views.triangle import cell_claims, diagnostics, triangle

Endpoint = Callable[[Request], Awaitable[Response]]

_STATIC = Path(__file__).parent / "static"
# Named here, since on Windows the registry may call a script plain text.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css"}
_HEADERS = {
    "cache-control": "no-store",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "content-security-policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
}
# The report has styles and pictures of its own, and is kept from acting as the workbench.
_REPORT_POLICY = "sandbox allow-scripts allow-modals; default-src data: 'unsafe-inline'"


class Place(Section):
    """The page that is open. With `origin` and `age`, so are the claims of that cell."""

    token: str
    page: Literal["overview", "selections", "factors", "triangle", "estimates", "diagnostics"] = (
        "overview"
    )
    segment: str | None = None
    measure: Measure | None = None
    origin: str | None = None
    age: int | None = None

    def found_in(self, state: State) -> tuple[int, Measure]:
        """A bookmark may name what the book no longer has. It then leads to the first."""
        segments, measures = state.trial.frame.segments, state.trial.frame.measures
        return (
            segments.index(self.segment) if self.segment in segments else 0,
            self.measure if self.measure and self.measure in measures else measures[0],
        )


class Saving(Section):
    reason: str
    own_reasons: dict[int, str] = {}
    revision: int


class Closing(Section):
    challengers: bool = True


def build_app(sitting: Sitting, token: str) -> ASGIApp:
    def saving(body: bytes) -> None:
        asked = Saving.model_validate_json(body)
        sitting.save(asked.reason, asked.own_reasons, asked.revision)

    actions: dict[str, Callable[[bytes], None]] = {
        "edit": lambda body: sitting.edit(EDIT.validate_json(body)),
        "undo": lambda _: sitting.undo(),
        "redo": lambda _: sitting.redo(),
        "reload": lambda _: sitting.reload(),
        "save": saving,
        "close": lambda body: sitting.start_close(Closing.model_validate_json(body).challengers),
        "stop": lambda _: sitting.stop_close(),
    }

    def acting(action: Callable[[bytes], None]) -> Callable[[Place, bytes], View]:
        def act(place: Place, body: bytes) -> View:
            action(body)
            return _view(sitting, place)

        return act

    def following(figures: Callable[[State], View]) -> Endpoint:
        def answer(*_: object) -> View:
            state = sitting.state
            return {"revision": state.revision, **figures(state)}

        return _endpoint(answer)

    def report(_: Request) -> Response:
        if not (file := sitting.close_folder / "report.html").is_file():
            return PlainTextResponse("This date has not been closed yet.", 404)
        return FileResponse(file, headers={"content-security-policy": _REPORT_POLICY})

    routes = [
        Route("/", lambda _: FileResponse(_STATIC / "index.html")),
        Route("/static/{name}", _static_file),
        Route("/report", report),
        Route("/api/view", _endpoint(lambda place, _: _view(sitting, place))),
        Route("/api/details", _endpoint(lambda place, _: _details(sitting.state, place))),
        Route("/api/range", following(reserve_range)),
        Route("/api/net", following(net_reserve)),
        Route("/api/status", _endpoint(lambda *_: headline(sitting, sitting.state))),
        *(
            Route(f"/api/{name}", _endpoint(acting(action)), methods=["POST"])
            for name, action in actions.items()
        ),
    ]

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        yield
        sitting.stop_close()

    return _with_token(Starlette(routes=routes, lifespan=lifespan), token)


def _view(sitting: Sitting, place: Place) -> View:
    """What needs only the booked estimates, and so comes at once."""
    state = sitting.state
    book, (segment, measure) = state.trial.book, place.found_in(state)
    pages: dict[str, Callable[[], View]] = {
        "overview": lambda: overview(state),
        "selections": dict,
        "factors": lambda: factors(state, segment, measure),
        "triangle": lambda: triangle(state, segment, measure),
        "estimates": lambda: estimates(state, segment),
        "diagnostics": lambda: diagnostics(state, segment),
    }
    claims = None
    if place.origin is not None and place.age is not None and book.source.book.has_claims:
        cell = book.origin_row(place.origin), book.age_column(place.age)
        claims = cell_claims(state, segment, measure, *cell)
    return {
        "head": headline(sitting, state),
        "segment": book.segments[segment],
        "measure": measure,
        "page": pages[place.page](),
        "selections": selections(state),
        "claims": claims,
    }


def _details(state: State, place: Place) -> View:
    """What takes longer, and follows."""
    segment, measure = place.found_in(state)
    pages: dict[str, Callable[[], View]] = {
        "overview": lambda: overview_details(state),
        "selections": lambda: selection_details(state),
        "factors": lambda: factor_details(state, segment, measure),
        "estimates": lambda: estimate_details(state, segment),
    }
    return {"revision": state.revision, "page": pages.get(place.page, dict)()}


def _endpoint(answer: Callable[[Place, bytes], View]) -> Endpoint:
    def answered(query: dict[str, str], body: bytes) -> Response:
        try:
            content, status = answer(Place.model_validate(query), body), 200
        except ValidationError as error:
            first = error.errors()[0]
            name = str(first["loc"][min(1, len(first["loc"]) - 1)]) if first["loc"] else "request"
            content, status = {"error": f"{name.replace('_', ' ')}: {first['msg']}."}, 422
        except (ReservingError, OSError) as error:
            content, status = {"error": str(error)}, 422 if isinstance(error, InputError) else 409
        return Response(json.dumps(_plain(content)), status, media_type="application/json")

    async def endpoint(request: Request) -> Response:
        return await run_in_threadpool(answered, dict(request.query_params), await request.body())

    return endpoint


def _plain(value: Any) -> Any:
    """As JSON can hold it. What is not a finite number becomes null."""
    if isinstance(value, np.ndarray):
        return (np.ma.masked_invalid(value) if value.dtype.kind == "f" else value).tolist()
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [*map(_plain, value)]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, date):
        return value.isoformat()
    return value.item() if isinstance(value, np.generic) else value


def _static_file(request: Request) -> Response:
    files = {file.name: file for file in _STATIC.iterdir() if file.suffix in _MEDIA_TYPES}
    if (file := files.get(request.path_params["name"])) is None:
        return PlainTextResponse("There is no such file.", 404)
    return FileResponse(file, media_type=_MEDIA_TYPES[file.suffix])


def _with_token(app: ASGIApp, token: str) -> ASGIApp:
    """Other users of this machine can reach its loopback. Only the package's own code is open."""

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        answer = app
        if scope["type"] == "http" and not scope["path"].startswith("/static/"):
            given = Request(scope).query_params.get("token", "")
            if not secrets.compare_digest(given.encode(), token.encode()):
                answer = PlainTextResponse("Open the address that `reserving review` printed.", 403)
        await answer(scope, receive, send_with_headers)

    return guarded
