"""A StockTwits that misbehaves on request, and invented messages for it to serve."""

import json
import re
from collections import deque
from datetime import UTC, datetime, timedelta

from pipeline.settings import Settings
from pipeline.simulated.server import SimulatedApi
from tests.support import rows

START = datetime(2024, 1, 1, tzinfo=UTC)
CHALLENGE = b"<!DOCTYPE html><title>Just a moment...</title>" + b" " * 190_000


def post(id, at, symbols=("XYZ",), user=None):
    user = user or 1 + id % 7
    return {
        "id": id,
        "body": f"${symbols[0]} going up &amp; up, post {id}",
        "created_at": f"{at:%Y-%m-%dT%H:%M:%SZ}",
        "user": {"id": user, "username": f"user{user}", "followers": 10 * user},
        "symbols": [{"symbol": symbol} for symbol in symbols],
    }


def stream(n, first=0, symbol="XYZ", hours=1.0, offset=0):
    """Messages `first` to `first + n`, evenly spaced from START, with ids 1000, 1010, ..."""
    return [
        post(1000 + 10 * i + offset, START + i * timedelta(hours=hours), (symbol,))
        for i in range(first, first + n)
    ]


def ids(messages):
    return sorted(message["id"] for message in messages)


def stored_ids(store, symbol="XYZ"):
    sql = "SELECT message_id FROM message_symbols WHERE symbol = :symbol ORDER BY 1"
    return [id_ for (id_,) in rows(store, sql, symbol=symbol)]


def settings_for(api, **fields):
    return Settings(**{"api_url": api.url, "requests_per_hour": 100_000, **fields})


class FaultyApi(SimulatedApi):
    """Each request takes the next of `faults`; None, or none left, is a true answer."""

    def __init__(self, messages, faults=(), inclusive=False, depth=None):
        super().__init__(messages)
        self.faults = deque(faults)
        self.inclusive = inclusive
        self.depth = depth
        self.seen = []

    def respond(self, request):
        self.seen.append((request.path, dict(request.headers)))
        fault = self.faults.popleft() if self.faults else None
        (fault or FaultyApi.behave)(self, request)

    def behave(self, request):
        super().respond(request)

    def answer(self, path):
        if self.inclusive:
            path = re.sub(r"max=(\d+)", lambda found: f"max={int(found[1]) + 1}", path)
        status, body = super().answer(path)
        if self.depth and "symbol" in body:
            floor = self._streams["symbol", body["symbol"]["symbol"]][-self.depth :][0]["id"]
            body["messages"] = [message for message in body["messages"] if message["id"] >= floor]
        return status, body


def error(status, words="No", headers=None, http_status=None):
    body = json.dumps({"response": {"status": status}, "errors": [{"message": words}]}).encode()
    return raw(http_status or status, body, headers)


def raw(status, body, headers=None):
    return lambda api, request: request.send(status, body, headers)


def edited(edit=lambda messages: messages, headers=None):
    def fault(api, request):
        status, body = api.answer(request.path)
        body["messages"] = edit(body["messages"])
        request.send(status, json.dumps(body).encode(), headers)

    return fault


empty = edited(lambda messages: [])
short = edited(lambda messages: messages[:7])


def dropped(api, request):
    request.close_connection = True


def cut_off(api, request):
    body = json.dumps(api.answer(request.path)[1]).encode()
    request.send(200, body[:50], {"Content-Length": str(len(body))})
    request.close_connection = True


def cut_mid_chunk(api, request):
    request.wfile.write(
        b'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nff\r\n{"messages": ['
    )
    request.close_connection = True


def ignores_max(api, request):
    request.path = request.path.partition("?")[0]
    api.behave(request)


PASSING = {
    "500": error(500),
    "503 page": raw(503, b"<html>Service unavailable</html>"),
    "504 inside a 200": error(504, http_status=200),
    "429": error(429),
    "errors with no status": raw(200, b'{"errors": [{"message": "Oops"}]}'),
    "half of the JSON": raw(200, b'{"messages": [{"body": "just a moment'),
    "deep JSON": raw(200, b"[" * 100_000),
    "bad gzip": raw(200, b"not gzip", {"Content-Encoding": "gzip"}),
    "dropped": dropped,
    "cut off": cut_off,
    "cut mid-chunk": cut_mid_chunk,
    "empty": empty,
    "short": short,
    "ignores max": ignores_max,
}
