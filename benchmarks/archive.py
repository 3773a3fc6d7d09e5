"""`sonic archive` on a simulated archive, beside a bare filter and join of the same files.

Pass other sizes in GB as arguments: `python -m benchmarks.archive 0.5 5`.
"""

import os
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.harness import in_fresh_process, print_table
from benchmarks.simulated_archive import BYTES_A_MESSAGE, WANTED, serving, write_archive
from pipeline.sources.archive.bucket import FEATURES, TEXTS

REAL_GB = 86
REPEATS = 2


def ours(source: str, address: str = "http://127.0.0.1:9") -> tuple[float, int]:
    from pipeline.display.progress import no_progress
    from pipeline.settings import Settings
    from pipeline.sources.archive import plan_archive
    from pipeline.store import open_store

    with tempfile.TemporaryDirectory() as home:
        settings = Settings(home=Path(home), database_url=None, archive_url=address)
        engine = open_store(settings.store_url)
        started = time.perf_counter()
        archived = plan_archive(engine, settings, [WANTED], source).run(no_progress)
        return time.perf_counter() - started, archived.counts.new


def bare_duckdb(folder: str) -> tuple[float, int]:
    import duckdb

    query = f"""
        SELECT * FROM read_csv('{folder}/{FEATURES}/*.csv', quote = '"') AS features
        JOIN read_csv('{folder}/{TEXTS}/*.csv', quote = '"') AS texts USING (message_id)
        WHERE contains(symbol_list, '''{WANTED}''')
    """
    duckdb.sql("SET enable_progress_bar = false")
    started = time.perf_counter()
    rows = duckdb.sql(query).to_arrow_table()
    return time.perf_counter() - started, len(rows)


def bare_pyarrow(folder: str) -> tuple[float, int]:
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv

    def filtered(part, keep):
        def read(path):
            options = csv.ParseOptions(newlines_in_values=part == TEXTS)
            batches = csv.open_csv(path, csv.ReadOptions(use_threads=False), options)
            return [batch.filter(keep(batch)) for batch in batches]

        with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
            files = pool.map(read, sorted(Path(folder, part).glob("*.csv")))
            return pa.Table.from_batches([batch for batches in files for batch in batches])

    started = time.perf_counter()
    features = filtered(FEATURES, lambda b: pc.match_substring(b["symbol_list"], f"'{WANTED}'"))
    ids = features["message_id"].combine_chunks()
    rows = features.join(filtered(TEXTS, lambda b: pc.is_in(b["message_id"], ids)), "message_id")
    return time.perf_counter() - started, len(rows)


def measure(gigabytes: float) -> tuple[list[object], float]:
    """A row of the table, and the rate over HTTP in bytes a second."""
    with tempfile.TemporaryDirectory() as folder, serving(Path(folder)) as address:
        size = write_archive(Path(folder), int(gigabytes * 1e9 / BYTES_A_MESSAGE))
        ways = [
            (ours, folder),
            (ours, "nyu", address),
            (bare_pyarrow, folder),
            (bare_duckdb, folder),
        ]
        rounds = [[in_fresh_process(*way) for way in ways] for _ in range(REPEATS)]
    [n_wanted] = {run.result[1] for runs in rounds for run in runs}
    best = [min(runs, key=lambda run: run.result[0]) for runs in zip(*rounds, strict=True)]
    seconds = [run.result[0] for run in best]
    costs = [f"{run.result[0]:.1f} s, {run.peak_mib:.0f} MiB" for run in best]
    ratios = [f"{own / min(seconds[2:]):.2f}" for own in seconds[:2]]
    return [f"{size / 1e9:.2f}", f"{n_wanted:,}", *costs, *ratios], size / seconds[1]


def main() -> None:
    rows, rates = zip(*(measure(float(size)) for size in sys.argv[1:] or (0.52, 5.2)), strict=True)
    header = ["GB", "wanted", "from a folder", "over HTTP", "pyarrow", "DuckDB"]
    print_table([*header, "folder over peer", "HTTP over peer"], rows)
    links = {"100 Mbit/s": 1e8 / 8, "1 Gbit/s": 1e9 / 8, "no limit": float("inf")}
    print_table(
        [f"{REAL_GB} GB, scanned at {rates[-1] / 1e6:.0f} MB/s", "minutes"],
        (
            [name, f"{REAL_GB * 1e9 / min(link, rates[-1]) / 60:.0f}"]
            for name, link in links.items()
        ),
    )


if __name__ == "__main__":
    main()
