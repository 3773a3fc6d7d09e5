"""One simulated daily backup: a ticker of one letter should cost what a long one does."""

import gzip
import json
import tempfile
import threading
import time
from datetime import date
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np

from benchmarks.harness import in_fresh_process, print_table
from benchmarks.simulated_history import simulated_texts

N_MESSAGES, N_SYMBOLS = 200_000, 500
DATE = date(2024, 1, 2)
LONG, SHORT = "WANTED", "T"


def write_backup(path: Path) -> None:
    rng = np.random.default_rng(0)
    symbols = [LONG, SHORT, *(f"S{n}" for n in range(2, N_SYMBOLS))]
    path.parent.mkdir(parents=True)
    with gzip.open(path, "wt", compresslevel=1) as file:
        for n, text in enumerate(simulated_texts(rng, "S", rng.random(N_MESSAGES) < 0.6), 1):
            message = {
                "id": n,
                "body": text,
                "created_at": f"{DATE}T{n % 24:02}:00:00Z",
                "user": {"id": 1 + n % 9973, "username": f"user{n % 9973}", "followers": 12},
                "symbols": [{"symbol": symbols[n % N_SYMBOLS]}],
            }
            print(json.dumps(message), file=file)


def fetch(symbol: str, address: str) -> tuple[float, int]:
    from pipeline.display.progress import no_progress
    from pipeline.settings import Settings
    from pipeline.sources.archive import plan_archive
    from pipeline.store import open_store

    with tempfile.TemporaryDirectory() as home:
        settings = Settings(
            home=Path(home), database_url=None, firestream_url=address, firestream_login="any:one"
        )
        job = plan_archive(
            open_store(settings.store_url), settings, [symbol], "firestream", DATE, DATE
        )
        started = time.process_time()
        n_stored = job.run(no_progress).counts.new
        return time.process_time() - started, n_stored


class _Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_: object) -> None:
        pass


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        ThreadingHTTPServer(("127.0.0.1", 0), partial(_Quiet, directory=folder)) as server,
    ):
        write_backup(Path(folder, f"backups/message/{DATE:%Y/%m/%d}"))
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}"
        runs = {symbol: in_fresh_process(fetch, symbol, address) for symbol in (LONG, SHORT)}
        server.shutdown()
    usual = runs[LONG].peak_mib
    rows = [
        [symbol, n_stored, f"{seconds:.1f}", f"{peak:.0f}", f"{peak / usual:.2f}"]
        for symbol, (_, peak, (seconds, n_stored)) in runs.items()
    ]
    print_table(["ticker", "stored", "CPU seconds", "MiB", "memory over the long one's"], rows)


if __name__ == "__main__":
    main()
