"""A stand-in for the StockTwits API, served over HTTP on this machine only."""

import json
import re
import threading
import zlib
from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from http.server import BaseHTTPRequestHandler
from operator import itemgetter
from socketserver import ThreadingTCPServer
from typing import Any, Self
from urllib.parse import parse_qsl, urlsplit

from pipeline.messages import PAGE_SIZE

Json = dict[str, Any]

_STREAM = re.compile(r"/api/2/streams/(symbol|user)/([^/]+)\.json")
_id = itemgetter("id")


class SimulatedApi:
    """Serves symbol and user streams at `url` while its `with` block lasts."""

    url: str

    def __init__(self, messages: Iterable[Json]) -> None:
        self._streams: dict[tuple[str, str], list[Json]] = defaultdict(list)
        self._lock = threading.Lock()
        self.add(messages)

    def add(self, messages: Iterable[Json]) -> None:
        with self._lock:
            for message in sorted(messages, key=_id):
                insort(self._streams["user", str(message["user"]["id"])], message, key=_id)
                for listed in message["symbols"]:
                    insort(self._streams["symbol", listed["symbol"]], message, key=_id)

    def __enter__(self) -> Self:
        self._server = _Server(self)
        self.url = f"http://127.0.0.1:{self._server.server_address[1]}/api/2"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_error: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    def respond(self, request: "Request") -> None:
        status, body = self.answer(request.path)
        request.send(status, json.dumps(body).encode())

    def answer(self, path: str) -> tuple[int, Json]:
        address = urlsplit(path)
        route = _STREAM.fullmatch(address.path)
        if route is None:
            return _error(404, "Not found")
        kind, name = route.groups()
        max_id = dict(parse_qsl(address.query)).get("max")
        if max_id is not None and not re.fullmatch(r"[0-9]{1,19}", max_id):
            return _error(400, "max must be a message id")
        with self._lock:
            stream = self._streams.get((kind, name))
            if stream is None:
                return _error(404, f"{kind.capitalize()} not found")
            end = bisect_left(stream, int(max_id), key=_id) if max_id else len(stream)
            page = stream[max(0, end - PAGE_SIZE) : end][::-1]
            instrument = {"id": zlib.crc32(name.encode()), "symbol": name, "title": "Simulated"}
            subject = stream[-1]["user"] if kind == "user" else instrument
        cursor = {
            "more": end > PAGE_SIZE,
            "since": page[0]["id"] if page else None,
            "max": page[-1]["id"] if page else None,
        }
        return 200, {"response": {"status": 200}, kind: subject, "cursor": cursor, "messages": page}


class Request(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    # Headers and body are two writes, and Nagle's algorithm would hold the second for 40 ms.
    disable_nagle_algorithm = True
    server: "_Server"

    def handle(self) -> None:
        with suppress(ConnectionError):
            super().handle()

    def do_GET(self) -> None:
        self.server.api.respond(self)

    def send(self, status: int, body: bytes, headers: dict[str, str] | None = None) -> None:
        self.send_response(status)
        usual = {"Content-Type": "application/json", "Content-Length": str(len(body))}
        for name, value in (usual | (headers or {})).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Keep requests off the user's terminal."""


# Not http.server's own class, whose look-up of the host's name can take seconds offline.
class _Server(ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, api: SimulatedApi) -> None:
        super().__init__(("127.0.0.1", 0), Request)
        self.api = api


def _error(status: int, message: str) -> tuple[int, Json]:
    return status, {"response": {"status": status}, "errors": [{"message": message}]}
