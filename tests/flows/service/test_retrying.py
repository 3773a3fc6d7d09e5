import asyncio

import httpx
import pytest
from starlette.applications import Starlette
from starlette.responses import Response
from starlette.routing import Route

from flows.service import retrying


@pytest.mark.parametrize(
    ("refusal", "times", "status", "tries"),
    [(503, 0, 201, 1), (503, 2, 201, 3), (503, 3, 503, 3), (500, 1, 500, 1)],
)
def test_only_a_busy_answer_is_tried_again(monkeypatch, refusal, times, status, tries):
    monkeypatch.setattr(retrying, "PAUSES_SECONDS", (0, 0))
    bodies = []

    async def create(request):
        bodies.append(await request.body())
        if len(bodies) <= times:
            raise RuntimeError
        return Response(status_code=201)

    async def in_parts():
        yield b"one "
        yield b"form"

    app = Starlette(
        routes=[Route("/", create, methods=["POST"])],
        exception_handlers={Exception: lambda *_: Response(status_code=refusal)},
    )
    transport = httpx.ASGITransport(retrying.retrying_when_busy(app), raise_app_exceptions=False)
    client = httpx.AsyncClient(transport=transport)
    answer = asyncio.run(client.post("http://127.0.0.1/", content=in_parts()))
    assert (answer.status_code, bodies) == (status, [b"one form"] * tries)
