"""A simulated copy of the NYU archive, and a server that offers it as S3 does."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from benchmarks.simulated_history import simulated_texts
from pipeline.sources.archive.bucket import FEATURES, PREFIX, TEXTS

WANTED, WANTED_SHARE = "WANTED", 0.001
BYTES_A_MESSAGE = 168

_N_FEATURE_FILES, _N_TEXT_FILES = 16, 14
_N_DISTINCT = 200_000
_FIRST_ID, _FIRST_SECOND, _SECONDS = 100_000_000, 1_500_000_000, 4 * 365 * 86_400


def write_archive(folder: Path, n_messages: int) -> int:
    """Every file holds wanted messages, so none can be skipped. Gives the size in bytes."""
    rng = np.random.default_rng(0)
    for name in (FEATURES, TEXTS):
        (folder / name).mkdir()
    for n, rows in enumerate(np.array_split(np.arange(n_messages), _N_FEATURE_FILES)):
        path = folder / FEATURES / f"{FEATURES}_{n:03}.csv"
        _write_as_it_is(_features(rows, n_messages, rng), path)
    texts = pa.array([t[:180] for t in simulated_texts(rng, "S", rng.random(_N_DISTINCT) < 0.6)])
    for n, rows in enumerate(np.array_split(np.arange(n_messages), _N_TEXT_FILES)):
        bodies = texts.take(rng.integers(_N_DISTINCT, size=len(rows)))
        table = pa.table({"message_id": _FIRST_ID + rows, "message_body": bodies})
        csv.write_csv(table, folder / TEXTS / f"msg_{n:03}.csv")
    return sum(path.stat().st_size for path in folder.glob("*/*.csv"))


def _features(rows: np.ndarray, n_messages: int, rng: np.random.Generator) -> pa.Table:
    def some(choices: list[str], chances: list[float] | None = None) -> pa.Array:
        return pa.array(choices).take(rng.choice(len(choices), len(rows), p=chances))

    times = pa.array(_FIRST_SECOND + rows * _SECONDS // n_messages, pa.timestamp("s"))
    lists = ["[]"] * 300 + [f"['S{n}']" for n in range(500)]
    lists += [f"\"['S{n}', 'S{n + 7}']\"" for n in range(200)]
    is_wanted = rng.random(len(rows)) < WANTED_SHARE
    replied_to = pa.array(_FIRST_ID + rows - 9, mask=rng.random(len(rows)) < 0.8)
    return pa.table(
        {
            "message_id": _FIRST_ID + rows,
            "user_id": rng.integers(1, 5_000_000, len(rows)),
            "created_at": pc.strftime(times, "%Y-%m-%dT%H:%M:%SZ"),
            "sentiment": some(["", "Bullish", "Bearish"], [0.65, 0.3, 0.05]),
            "parent_message_id": replied_to,
            "in_reply_to_message_id": replied_to,
            "symbol_list": pc.if_else(is_wanted, f"['{WANTED}']", some(lists)),
        }
    )


def _write_as_it_is(table: pa.Table, path: Path) -> None:
    # Arrow would quote every text, where the archive quotes only those that hold a comma.
    cells = (column.cast(pa.string()).fill_null("") for column in table.columns)
    lines = pc.binary_join_element_wise(*cells, ",").to_pylist()
    path.write_text("\n".join([",".join(table.column_names), *lines, ""]))


@contextmanager
def serving(folder: Path) -> Iterator[str]:
    """Only a listing and files or their starts, sent by the kernel to save CPU time."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            address = urlsplit(self.path)
            if prefix := parse_qs(address.query).get("prefix"):
                listing = _listing(folder, prefix[0].removeprefix(f"{PREFIX}/"))
                self._start(len(listing))
                self.wfile.write(listing)
            else:
                path = folder / address.path.removeprefix(f"/{PREFIX}/")
                last = self.headers.get("Range", "").removeprefix("bytes=0-")
                size = int(last) + 1 if last else path.stat().st_size
                self._start(size, 206 if last else 200)
                with path.open("rb") as file:
                    self.connection.sendfile(file, count=size)

        def _start(self, size: int, status: int = 200) -> None:
            self.send_response(status)
            self.send_header("Content-Length", str(size))
            self.send_header("Last-Modified", self.date_time_string(0))
            self.send_header("ETag", '"1"')
            self.end_headers()

        def log_message(self, *_: object) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def _listing(folder: Path, part: str) -> bytes:
    entries = "".join(
        f"<Contents><Key>{PREFIX}/{path.relative_to(folder)}</Key><Size>{path.stat().st_size}"
        '</Size><ETag>"1"</ETag><LastModified>1970-01-01T00:00:00Z</LastModified></Contents>'
        for path in sorted((folder / part).glob("*.csv"))
    )
    return f"<ListBucketResult>{entries}</ListBucketResult>".encode()
