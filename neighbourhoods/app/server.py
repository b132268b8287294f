"""The app's server. It listens on loopback only, behind a `Guard`, and hands each request to the `Api`."""

import secrets
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from neighbourhoods.app.api import Api
from neighbourhoods.app.guard import REQUEST_BYTES, UPLOAD_BYTES, Guard, limited_body
from neighbourhoods.app.workspace import Workspace
from neighbourhoods.errors import InputError

_LOOPBACK = "127.0.0.1"


class Server:
    """The app on a `port`, or on a free one if that is 0. Its `address`, with its token, takes requests at once."""

    def __init__(self, workspace: Workspace, port: int) -> None:
        try:
            self._socket = socket.create_server((_LOOPBACK, port))
        except OSError as error:
            raise InputError(f"Port {port} cannot be used ({error.strerror}). Take a free one with --port 0.") from None
        port = self._socket.getsockname()[1]
        token = secrets.token_urlsafe(32)
        self.address = f"http://{_LOOPBACK}:{port}/?token={token}"
        self.api = Api(workspace)
        guarded = Guard(Starlette(routes=_routes(self.api), exception_handlers=_HANDLERS), token, port)
        quiet: dict[str, Any] = {"log_level": "warning", "access_log": False, "server_header": False}
        plain: dict[str, Any] = {"ws": "none", "lifespan": "off", "proxy_headers": False}
        self._uvicorn = uvicorn.Server(uvicorn.Config(guarded, timeout_graceful_shutdown=2, **quiet, **plain))

    def serve(self) -> None:
        """Answer requests until Ctrl-C or `stop`. A run that is under way then stops, and can be resumed."""
        try:
            with suppress(KeyboardInterrupt):
                self._uvicorn.run([self._socket])
        finally:
            self.api.jobs.close()

    def stop(self) -> None:
        self._uvicorn.should_exit = True


def _routes(api: Api) -> list[Route]:
    reading = (
        api.market,
        api.column,
        api.draft,
        api.status,
        api.runs,
        api.results,
        api.comparison,
        api.report,
        api.layer,
        api.parts,
    )
    writing = (api.check, api.keep, api.save, api.load, api.start, api.cancel, api.rename, api.delete)
    return [
        Route("/", lambda request: HTMLResponse(api.page())),
        *(_route(answer, "GET", 0) for answer in reading),
        *(_route(answer, "POST", REQUEST_BYTES) for answer in writing),
        _route(api.upload, "POST", UPLOAD_BYTES),
    ]


def _route(answer: Callable[..., Any], method: str, most_bytes: int) -> Route:
    async def respond(request: Request) -> Response:
        body = await limited_body(request, most_bytes)
        found = await run_in_threadpool(answer, request.query_params, body)
        return (
            Response(found, media_type="application/octet-stream") if isinstance(found, bytes) else JSONResponse(found)
        )

    return Route(f"/api/{answer.__name__}", respond, methods=[method])


def _refusal(request: Request, error: Exception) -> Response:
    return PlainTextResponse(str(error), 400)


def _failure(request: Request, error: Exception) -> Response:
    return PlainTextResponse(f"That failed ({type(error).__name__}). The app's terminal has the details.", 500)


_HANDLERS: dict[Any, Any] = {InputError: _refusal, OSError: _refusal, Exception: _failure}
