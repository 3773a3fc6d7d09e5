"""Time and peak memory by stage, beside release 0.2.0, on simulated histories of two symbols.

A first run on 80 weeks is followed by a rerun after a week that adds 1%, and by one in which that
week's files bring nothing new. It needs a clone with its history, for the release's code.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import date, timedelta
from pathlib import Path
from typing import Any, TypeVar

import psutil

from benchmarks.harness import aal_texts, print_table

PAPER_SIZE = {"AAPL": 450_000, "BTC.X": 650_000}
FIRST_DAY = date(2021, 1, 4)
N_WEEKS = 80
PEER = "79c9fe690dd835ebbeb28e956dab8a2ebdb3014b"
RUNS = ("first run", "1% more", "nothing new")

STAGE_NAMES = {
    "import_table": "import and score",
    "score": "days",
    "renew_sentiment": "days",
    "choose_lexicon": "days",
    "sum_up_beside_fit": "overview",
    "build_panel": "panel",
    "fit": "fit and store",
}

R = TypeVar("R")
Costs = dict[str, tuple[float, float]]


class Meter:
    """Seconds and peak MiB by stage. Memory is sampled, and includes worker processes."""

    def __init__(self) -> None:
        self.costs: Costs = defaultdict(lambda: (0.0, 0.0))
        self._peak = 0.0
        threading.Thread(target=self._sample, daemon=True).start()

    def _sample(self) -> None:
        me = psutil.Process()
        while True:
            with suppress(psutil.NoSuchProcess):
                used = sum(p.memory_info().rss for p in (me, *me.children(recursive=True)))
                self._peak = max(self._peak, used / 2**20)
            time.sleep(0.1)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        self._peak = psutil.Process().memory_info().rss / 2**20
        started = time.perf_counter()
        yield
        seconds, peak = self.costs[name]
        self.costs[name] = (seconds + time.perf_counter() - started, max(peak, self._peak))


def run_stages(home: Path, files: dict[str, Path]) -> Costs:
    meter = Meter()
    with meter.stage("load libraries"):
        import pipeline.sources.importing  # noqa: F401
        from pipeline.settings import Settings
        from pipeline.stages import Job, analyse

        settings = Settings(home=home)

    def timed(_title: str, stage: Callable[..., R], job: Job, /, *inputs: Any) -> R:
        with meter.stage(STAGE_NAMES.get(stage.__name__, stage.__name__)):
            return stage(job, *inputs)

    for symbol, path in files.items():
        fitted = analyse(Job(settings, symbol), timed, files=[path], unless_unchanged=True).fitted
        if isinstance(fitted, Exception):
            raise fitted
    return dict(meter.costs)


# The release has a function of the same name and form.
_RUN_STAGES = """
import json, sys
from pathlib import Path
from benchmarks.scale import run_stages
files = {symbol: Path(path) for symbol, path in json.loads(sys.argv[2]).items()}
print(json.dumps(run_stages(Path(sys.argv[1]), files)))
"""


def run_code(code: Path, home: Path, files: dict[str, str], database_url: str | None) -> Costs:
    environment = {name: value for name, value in os.environ.items() if "SONIC_" not in name}
    environment["PYTHONPATH"] = str(code)
    if database_url:
        environment["SONIC_DATABASE_URL"] = database_url
    command = [sys.executable, "-c", _RUN_STAGES, str(home), json.dumps(files)]
    done = subprocess.run(command, cwd=code, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    costs: Costs = json.loads(done.stdout)
    seconds, peaks = zip(*costs.values(), strict=True)
    return costs | {"all": (sum(seconds), max(peaks))}


def write_inputs(folder: Path, multiple: float, texts: Sequence[str]) -> list[dict[str, str]]:
    """The files of each of `RUNS`, by symbol."""
    from benchmarks.simulated_history import ID_STEP, write_history

    next_week, next_id, inputs = FIRST_DAY + timedelta(weeks=N_WEEKS), 1, []
    for share, first_day, weeks in ((1, FIRST_DAY, N_WEEKS), (0.01, next_week, 1)):
        files = {symbol: folder / f"{symbol}-{share}.csv" for symbol in PAPER_SIZE}
        for seed, (symbol, path) in enumerate(files.items()):
            count = int(PAPER_SIZE[symbol] * multiple * share)
            write_history(path, symbol, count, next_id + seed, first_day, weeks, seed, texts)
        next_id += ID_STEP * int(max(PAPER_SIZE.values()) * multiple)
        inputs.append({symbol: str(path) for symbol, path in files.items()})
    return [*inputs, inputs[-1]]


def measure(
    codes: dict[str, Path], multiple: float, texts: Sequence[str], database_url: str | None
) -> None:
    costs: dict[str, list[Costs]] = {name: [] for name in codes}
    with tempfile.TemporaryDirectory() as folder:
        for title, files in zip(RUNS, write_inputs(Path(folder), multiple, texts), strict=True):
            for name, code in codes.items():
                if title == RUNS[-1] and name != "0.2.0":
                    # The second symbol's file may name the first, which was fitted before it came.
                    run_code(code, Path(folder, name), files, database_url)
                costs[name].append(run_code(code, Path(folder, name), files, database_url))
        sizes = {
            name: sum(f.stat().st_size for f in Path(folder, name).glob("*.db*")) for name in codes
        }
    size, cell = f"{sum(PAPER_SIZE.values()) * multiple / 1e6:g} million", "{:.1f} s, {:,.0f} MiB"
    for name, runs in costs.items():
        rows = [[s, *(cell.format(*run.get(s, (0, 0))) for run in runs)] for s in runs[0]]
        print_table([f"{name}, {size}", *RUNS], rows)
    if len(codes) > 1:
        ours, theirs = ([run["all"][0] for run in runs] for runs in costs.values())
        ratios = [f"{before / now:.1f}" for now, before in zip(ours, theirs, strict=True)]
        shares = [f"{seconds / ours[0]:.0%}" for seconds in ours]
        print_table(
            [size, *RUNS], [["times as fast as 0.2.0", *ratios], ["of the first run", *shares]]
        )
        print(", ".join(f"{name}: {n / 2**20:,.0f} MiB on disk" for name, n in sizes.items()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("multiples", nargs="*", type=float, default=[1, 10], help="of 1.1 million")
    parser.add_argument("--real-texts", action="store_true", help="draw texts from the AAL history")
    parser.add_argument("--database", metavar="URL", help="an empty database, for one size, alone")
    asked = parser.parse_args()
    texts = aal_texts() if asked.real_texts else []
    with tempfile.TemporaryDirectory() as folder:
        codes = {"this code": Path(__file__).parents[1]}
        if not asked.database:
            codes["0.2.0"] = peer = Path(folder, "peer")
            packed = Path(folder, "peer.tar")
            subprocess.run(
                ["git", "archive", "-o", packed, PEER], cwd=codes["this code"], check=True
            )
            shutil.unpack_archive(packed, peer, filter="data")
        # A small run first, so that compiling the solver is in nobody's time.
        files = write_inputs(Path(folder), 0.05, [])[0]
        for name, code in codes.items():
            run_code(code, Path(folder, f"home of {name}"), files, None)
        for multiple in asked.multiples:
            measure(codes, multiple, texts, asked.database)


if __name__ == "__main__":
    main()
