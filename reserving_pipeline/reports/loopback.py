"""Serving a web app to this machine, and to no other."""

import socket

import uvicorn
from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketClose

from reserving_pipeline.book.errors import InputError

_LOOPBACK = "127.0.0.1"


def listen(port: int) -> socket.socket:
    """Port 0 is any free one."""
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        raise InputError(
            f"Cannot listen on port {port} ({error.strerror}). Choose another with --port."
        ) from error
    # Or else an answer's body waits some 40 ms for its headers to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address_of(listener: socket.socket) -> str:
    return f"http://{_LOOPBACK}:{listener.getsockname()[1]}"


def local_server(app: ASGIApp) -> uvicorn.Server:
    return uvicorn.Server(uvicorn.Config(local_only(app), log_level="warning"))


def local_only(app: ASGIApp) -> ASGIApp:
    """A page of another site can reach loopback through the user's browser, so it is refused."""

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or _is_local(Headers(scope=scope)):
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await WebSocketClose()(scope, receive, send)
        else:
            await PlainTextResponse(f"Open this page at {_LOOPBACK}.", 403)(scope, receive, send)

    return guarded


def _is_local(headers: Headers) -> bool:
    host = headers.get("host", "")
    is_own_page = headers.get("origin", f"http://{host}") == f"http://{host}"
    return host.partition(":")[0] in (_LOOPBACK, "localhost") and is_own_page
