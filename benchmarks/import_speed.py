"""Import of a simulated history into SQLite, beside pandas' read_csv and to_sql."""

import argparse
import sqlite3
import tempfile
import time
from contextlib import closing
from datetime import date
from pathlib import Path

from benchmarks.harness import in_fresh_process, print_table


def with_sonic(file: Path, database: Path) -> tuple[float, int]:
    from pipeline.importing import import_file
    from pipeline.store import open_store

    engine = open_store(f"sqlite:///{database}")
    started = time.perf_counter()
    counts = import_file(engine, file, "SIM")
    return time.perf_counter() - started, counts.new


def with_pandas(file: Path, database: Path) -> tuple[float, int | None]:
    import pandas as pd

    with closing(sqlite3.connect(database)) as connection:
        started = time.perf_counter()
        stored = pd.read_csv(file).to_sql("messages", connection, index=False)
        return time.perf_counter() - started, stored


def measure(folder: Path, n_messages: int, repeats: int) -> list[str]:
    from benchmarks.simulated_history import write_history

    file = folder / "history.csv"
    write_history(file, "SIM", n_messages, 300_000_000, date(2021, 1, 4), 104, seed=0)
    seconds, peak = {with_sonic: [], with_pandas: []}, {}
    for work in [with_sonic, with_pandas] * repeats:
        with tempfile.TemporaryDirectory(dir=folder) as empty:
            _, peak[work], (taken, stored) = in_fresh_process(work, file, Path(empty, "store.db"))
        if stored != n_messages:
            raise SystemExit(f"{work.__name__} stored {stored} of {n_messages} messages.")
        seconds[work].append(taken)
    ours, theirs = min(seconds[with_sonic]), min(seconds[with_pandas])
    return [
        f"{n_messages:,}",
        f"{ours:.1f}",
        f"{theirs:.1f}",
        f"{ours / theirs:.2f}",
        f"{1e6 * ours / n_messages:.1f}",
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
    header = ("messages", "import s", "pandas s", "ratio", "µs a message", "MiB", "pandas MiB")
    print_table(header, rows)


if __name__ == "__main__":
    main()
