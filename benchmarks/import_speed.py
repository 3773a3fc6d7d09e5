"""A simulated history into SQLite, without scoring, beside pandas' read_csv and to_sql."""

import argparse
import os
import sqlite3
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from datetime import date
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness import in_fresh_process, print_table


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    stored: int | None


def timed(work: Callable[[], int | None]) -> Cost:
    started, cpu = time.perf_counter(), sum(os.times()[:4])
    stored = work()
    return Cost(time.perf_counter() - started, sum(os.times()[:4]) - cpu, stored)


def with_sonic(file: Path, database: Path) -> Cost:
    from pipeline.sources.importing import import_file
    from pipeline.store import open_store

    engine = open_store(f"sqlite:///{database}")
    return timed(lambda: import_file(engine, file, "SIM", score=False).new)


def with_pandas(file: Path, database: Path) -> Cost:
    import pandas as pd

    with closing(sqlite3.connect(database)) as connection:
        return timed(lambda: pd.read_csv(file).to_sql("messages", connection, index=False))


def measure(folder: Path, n_messages: int, repeats: int) -> list[str]:
    from benchmarks.simulated_history import write_history

    file = folder / "history.csv"
    write_history(file, "SIM", n_messages, 300_000_000, date(2021, 1, 4), 104, seed=0)
    costs, peak = {with_sonic: [], with_pandas: []}, {}
    for work in [with_sonic, with_pandas] * repeats:
        with tempfile.TemporaryDirectory(dir=folder) as empty:
            _, mib, cost = in_fresh_process(work, file, Path(empty, "store.db"))
        if cost.stored != n_messages:
            raise SystemExit(f"{work.__name__} stored {cost.stored} of {n_messages} messages.")
        costs[work].append(cost)
        peak[work] = mib
    ours, theirs = min(costs[with_sonic]), min(costs[with_pandas])
    return [
        f"{n_messages:,}",
        f"{ours.seconds:.1f}",
        f"{theirs.seconds:.1f}",
        f"{ours.seconds / theirs.seconds:.2f}",
        f"{ours.cpu_seconds / theirs.cpu_seconds:.2f}",
        f"{1e6 * ours.seconds / n_messages:.1f}",
        f"{peak[with_sonic]:.0f}",
        f"{peak[with_pandas]:.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--repeats", type=int, default=2)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        rows = [measure(Path(folder), n, arguments.repeats) for n in arguments.messages]
    header = ("messages", "import s", "pandas s", "ratio", "CPU ratio", "µs a message")
    print_table((*header, "MiB", "pandas MiB"), rows)


if __name__ == "__main__":
    main()
