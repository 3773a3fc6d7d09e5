"""Serving the reports and their index, and nothing else in the home."""

import base64
import os
import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import uvicorn
from starlette.datastructures import Headers
from starlette.responses import FileResponse, PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from pipeline.display.output import INDEX, PAGE_NAME
from pipeline.settings import REPORTS_PATH

_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
_PORTS_TO_TRY = 20


def with_reports(app: ASGIApp, home: Path) -> ASGIApp:
    """`app`, with the reports beside it and behind the same login."""

    async def both(scope: Scope, receive: Receive, send: Send) -> None:
        is_ours = scope["type"] == "http" and f"{scope['path']}/".startswith(f"{REPORTS_PATH}/")
        await (_answer(scope, home) if is_ours else app)(scope, receive, send)

    return both


def _answer(scope: Scope, home: Path) -> Response:
    if not _is_logged_in(Headers(scope=scope).get("Authorization", "")):
        asking = {"WWW-Authenticate": 'Basic realm="Reports", charset="UTF-8"'}
        return PlainTextResponse("Log in as for the Prefect UI.", 401, asking)
    if scope["method"] not in ("GET", "HEAD"):
        return PlainTextResponse("Reports can only be read.", 405, {"Allow": "GET, HEAD"})
    if scope["path"] == REPORTS_PATH:
        return RedirectResponse(f"{REPORTS_PATH}/")
    name = scope["path"].removeprefix(f"{REPORTS_PATH}/")
    if name.startswith("demo/"):
        home, name = home / "demo", name.removeprefix("demo/")
    page = home / "reports" / (name or INDEX)
    if (
        PAGE_NAME.fullmatch(name or INDEX)
        and len(name) < 100
        and page.is_file()
        and not page.is_symlink()
    ):
        return FileResponse(page, headers=_HEADERS)
    return PlainTextResponse("There is no such report. `sonic report SYMBOL` writes one.", 404)


def _is_logged_in(authorization: str) -> bool:
    login = os.environ.get("PREFECT_SERVER_API_AUTH_STRING") or os.environ.get(
        "PREFECT_API_AUTH_STRING"
    )
    if not login:
        return True
    expected = b"Basic " + base64.b64encode(login.encode())
    return secrets.compare_digest(authorization.encode("latin-1"), expected)


@contextmanager
def serving_reports(home: Path, port: int) -> Iterator[str]:
    """For a Prefect server that is not ours. Gives the address: `port`, or the next free one."""
    config = uvicorn.Config(
        with_reports(RedirectResponse(f"{REPORTS_PATH}/"), home), lifespan="off", log_config=None
    )
    server = uvicorn.Server(config)
    with _listener(port) as listener:
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        address = f"http://127.0.0.1:{listener.getsockname()[1]}{REPORTS_PATH}"
        thread.start()
        try:
            yield address
        finally:
            server.should_exit = server.force_exit = True
            thread.join()


def _listener(first_port: int) -> socket.socket:
    for port in range(first_port, min(first_port + _PORTS_TO_TRY, 2**16)):
        try:
            return socket.create_server(("127.0.0.1", port))
        except OSError:
            continue
    return socket.create_server(("127.0.0.1", 0))
