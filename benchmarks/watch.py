"""A daily `sonic watch` of many simulated symbols, beside the time of scoring their messages."""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pandas as pd
from sqlalchemy import text

from benchmarks.harness import print_table
from benchmarks.simulated_history import ID_STEP, write_history
from pipeline.sources.importing import import_file
from pipeline.store import open_store, writing

N_WEEKS = 80
_SCORE = """
from pipeline.scoring import keep_current
from pipeline.settings import load_settings
from pipeline.store import open_store
keep_current(open_store(load_settings().store_url))
"""


def seconds(home, *arguments):
    """Of a new Python process, by the clock and of processor time."""
    environment = {name: value for name, value in os.environ.items() if "SONIC_" not in name}
    before, started = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.perf_counter()
    subprocess.run(
        [sys.executable, *arguments],
        env=environment | {"SONIC_HOME": str(home)},
        stdout=subprocess.DEVNULL,
        check=True,
    )
    used = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return time.perf_counter() - started, used


def measure(home, n_messages, n_symbols):
    engine, path = open_store(f"sqlite:///{home}/sonic.db"), home / "messages.csv"
    symbols, each = [f"W{number}" for number in range(n_symbols)], n_messages // n_symbols
    yesterday = datetime.now(UTC).date() - timedelta(1)
    for at, symbol in enumerate(symbols):
        first_day = yesterday - timedelta(weeks=N_WEEKS)
        write_history(path, symbol, each, 1 + at * each * ID_STEP, first_day, N_WEEKS, at)
        import_file(engine, path, symbol)
    # An import scores as it goes. That is undone, to time the scoring by itself.
    with writing(engine) as connection:
        for table in ("message_scores", "day_columns", "summed_days"):
            connection.execute(text(f"DELETE FROM {table}"))
        author = connection.scalar(text("SELECT min(id) FROM users"))
    costs = {"score all messages": seconds(home, "-c", _SCORE)}
    costs["first watch"] = seconds(home, "-m", "flows", "watch")
    for at, symbol in enumerate(symbols):
        # One in twenty has a busy day, whose words must be read.
        week = each // N_WEEKS * (1 if at % 20 else 8)
        first_id = 1 + (n_symbols + at) * each * ID_STEP
        write_history(path, symbol, week, first_id, yesterday, 1, at)
        table = pd.read_csv(path)
        table[table["created_at"].str.startswith(str(yesterday))].to_csv(path, index=False)
        import_file(engine, path, symbol)
    costs["watch, a day later"] = seconds(home, "-m", "flows", "watch")
    costs["watch, nothing new"] = seconds(home, "-m", "flows", "watch")
    costs["author, a regular of all"] = seconds(home, "-m", "flows", "author", str(author))
    path.unlink()
    return costs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("millions", nargs="?", type=float, default=11, help="of messages in all")
    parser.add_argument("--symbols", type=int, default=100)
    parser.add_argument("--home", type=Path, help="a new folder, to keep the database in")
    asked = parser.parse_args()
    if asked.home and asked.home.exists():
        sys.exit(f"{asked.home} exists. Name a new folder.")
    with tempfile.TemporaryDirectory() as folder:
        costs = measure(
            (asked.home or Path(folder)).absolute(), int(1e6 * asked.millions), asked.symbols
        )
    scoring = costs["score all messages"][1]
    print_table(
        [
            f"{asked.symbols} symbols, {asked.millions:g} million",
            "clock",
            "processor",
            "of scoring",
        ],
        [
            [name, f"{clock:.1f} s", f"{used:.1f} s", f"{used / scoring:.1%}"]
            for name, (clock, used) in costs.items()
        ],
    )


if __name__ == "__main__":
    main()
