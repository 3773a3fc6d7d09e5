"""Repeating the requests that Prefect's server turns away because its SQLite file is busy.

Prefect's Python client repeats them by itself. Its UI does not, and a form then fails with
"Unknown error", a few times in a hundred.
"""

import asyncio
from http import HTTPStatus

from starlette.types import ASGIApp, Message, Receive, Scope, Send

PAUSES_SECONDS = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2)


def retrying_when_busy(app: ASGIApp) -> ASGIApp:
    async def patient_app(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await app(scope, receive, send)
        request = [await receive()]
        while request[-1].get("more_body"):
            request.append(await receive())
        for pause in PAUSES_SECONDS:
            if await _answers(app, dict(scope), _replay(request, receive), send):
                return None
            await asyncio.sleep(pause)
        return await app(scope, _replay(request, receive), send)

    return patient_app


def _replay(request: list[Message], receive: Receive) -> Receive:
    parts = iter(request)

    async def receive_again() -> Message:
        return next(parts, None) or await receive()

    return receive_again


async def _answers(app: ASGIApp, scope: Scope, receive: Receive, send: Send) -> bool:
    """False, with nothing sent, if the app is busy."""
    busy = False

    async def send_unless_busy(message: Message) -> None:
        nonlocal busy
        busy = busy or message.get("status") == HTTPStatus.SERVICE_UNAVAILABLE
        if not busy:
            await send(message)

    try:
        await app(scope, receive, send_unless_busy)
    except Exception:
        # Starlette raises an error again once it has answered it.
        if not busy:
            raise
    return not busy
