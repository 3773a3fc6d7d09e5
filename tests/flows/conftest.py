"""A price service on loopback, which wants a key."""

import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

KEY = "k3y0f0urs"


@pytest.fixture
def price_service(monkeypatch):
    """What the price service answers for each symbol: a status, and the parts of the body."""
    answers = {}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, parts = answers[self.path.removesuffix(f"?key={KEY}")[1:]]
            self.send_response(status)
            self.send_header("Location", self.path)
            self.end_headers()
            with suppress(OSError):
                for part in parts:
                    self.wfile.write(part if isinstance(part, bytes) else part.encode())
                    time.sleep(0.05 * (len(parts) > 1))

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/{{symbol}}?key={KEY}"
        monkeypatch.setenv("SONIC_PRICES_URL", address)
        yield answers
        server.shutdown()
