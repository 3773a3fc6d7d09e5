"""The time that `sonic author` takes on many simulated symbols, beside that of importing them.

No symbol has an overview, which is the slowest case. Times are CPU seconds, start-up included.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from datetime import date
from pathlib import Path

import numpy as np
from sqlalchemy import Engine, text

from benchmarks.harness import print_table
from benchmarks.simulated_history import ID_STEP, simulated_texts, write_history
from pipeline.scoring import choose_lexicon, score_messages
from pipeline.settings import Settings
from pipeline.sources.importing import import_file
from pipeline.store import open_store

MESSAGES_A_SYMBOL = 110_000
RANKS = {"the most prolific": 0, "the 100th": 99, "the 5,000th": 4999}


def sonic(home: Path, *arguments: object, status: int = 0) -> float:
    environment = {name: value for name, value in os.environ.items() if "SONIC_" not in name}
    command = [sys.executable, "-m", "flows", *map(str, arguments)]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    done = subprocess.run(
        command, env=environment | {"SONIC_HOME": str(home)}, capture_output=True, text=True
    )
    if done.returncode != status:
        sys.exit(done.stderr)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def fill(engine: Engine, home: Path, n_symbols: int) -> float:
    """The same authors post on every symbol. Gives the time of importing and scoring."""
    rng = np.random.default_rng(0)
    texts = list(simulated_texts(rng, "AAL", rng.random(10_000) < 0.7))
    seconds = 0.0
    for number in range(n_symbols):
        path, first_id = home / "history.csv", 1 + number * ID_STEP * MESSAGES_A_SYMBOL
        symbol = f"ONE{number}"
        write_history(
            path, symbol, MESSAGES_A_SYMBOL, first_id, date(2021, 1, 4), 80, number, texts
        )
        started = time.process_time()
        import_file(engine, path, symbol)
        score_messages(engine, symbol, choose_lexicon(engine, symbol, None).name)
        seconds += time.process_time() - started
    return seconds


def measure(home: Path, n_symbols: int) -> None:
    engine = open_store(Settings(home=home, database_url=None).store_url)
    importing = fill(engine, home, n_symbols)
    counted = "SELECT user_id, count(*) FROM messages GROUP BY user_id ORDER BY 2 DESC, 1"
    with engine.connect() as connection:
        authors = connection.execute(text(counted)).all()
    timed = [
        (who, f"{authors[rank][1]:,}", sonic(home, "author", authors[rank][0]))
        for who, rank in RANKS.items()
    ]
    timed.append(("a misspelt name", "", sonic(home, "author", "simulatd_100000", status=1)))
    print_table(
        [f"author, on {n_symbols} symbols", "messages", "seconds", "of the import's"],
        [[who, n, f"{seconds:.1f}", f"{seconds / importing:.1%}"] for who, n, seconds in timed],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("n_symbols", nargs="?", type=int, default=100)
    parser.add_argument("--keep", type=Path, metavar="HOME", help="a new folder for the store")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        home = asked.keep or Path(folder)
        home.mkdir(exist_ok=True)
        measure(home, asked.n_symbols)


if __name__ == "__main__":
    main()
