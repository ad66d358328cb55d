"""Serving the explorer to this machine, and to no other."""

import socket
from collections.abc import Callable
from pathlib import Path

import uvicorn
from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketClose

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.reports.explorer.app import build_app
from reserving_pipeline.reports.explorer.source import Source

_LOOPBACK = "127.0.0.1"


def serve(project_file: Path, port: int, announce: Callable[[str], None]) -> None:
    """Runs until interrupted. Unusable input stops it before it starts."""
    source = Source(project_file)
    source.load()
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        raise InputError(
            f"Cannot listen on port {port} ({error.strerror}). Choose another with --port."
        ) from error
    with listener:
        announce(f"http://{_LOOPBACK}:{listener.getsockname()[1]}")
        config = uvicorn.Config(local_only(build_app(source)), log_level="warning")
        uvicorn.Server(config).run([listener])


def local_only(app: ASGIApp) -> ASGIApp:
    """A page of another site can reach loopback through the user's browser, so it is refused."""

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or _is_local(Headers(scope=scope)):
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await WebSocketClose()(scope, receive, send)
        else:
            await PlainTextResponse(f"Open the explorer at {_LOOPBACK}.", 403)(scope, receive, send)

    return guarded


def _is_local(headers: Headers) -> bool:
    host = headers.get("host", "")
    is_own_page = headers.get("origin", f"http://{host}") == f"http://{host}"
    return host.partition(":")[0] in (_LOOPBACK, "localhost") and is_own_page
