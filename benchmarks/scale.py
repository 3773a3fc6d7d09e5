"""Time and peak memory per stage at the paper's size and at ten times that, on simulated messages.

Each size has a first run on 80 weeks of two symbols, then a rerun after a week that adds 1%.
Pass other multiples of the paper's size as arguments: `python -m benchmarks.scale 1 2`.
"""

import sys
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import date, timedelta
from pathlib import Path
from typing import Any, TypeVar

import psutil

from benchmarks.harness import in_fresh_process, print_table

PAPER_SIZE = {"AAPL": 450_000, "BTC.X": 650_000}
FIRST_DAY = date(2021, 1, 4)
N_WEEKS = 80

STAGE_NAMES = {
    "import_messages": "import",
    "choose_lexicon": "score",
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

        settings = Settings(home=home, database_url=None)

    def timed(_title: str, stage: Callable[..., R], job: Job, /, *inputs: Any) -> R:
        with meter.stage(STAGE_NAMES.get(stage.__name__, stage.__name__)):
            return stage(job, *inputs)

    for symbol, path in files.items():
        summed_up, fitted = analyse(Job(settings, symbol), timed, files=[path])
        if isinstance(fitted, Exception):
            raise fitted
        assert summed_up
        size = summed_up.page.stat().st_size
        print(f"{symbol}: the overview's page has {size:,} bytes", file=sys.stderr)
    return dict(meter.costs)


def first_run_and_rerun(multiple: float) -> list[Costs]:
    from benchmarks.simulated_history import write_history

    next_week = FIRST_DAY + timedelta(weeks=N_WEEKS)
    costs = []
    next_id = 1
    with tempfile.TemporaryDirectory() as folder:
        for share, first_day, weeks in ((1, FIRST_DAY, N_WEEKS), (0.01, next_week, 1)):
            files = {symbol: Path(folder, f"{symbol}.csv") for symbol in PAPER_SIZE}
            for seed, (symbol, path) in enumerate(files.items()):
                count = int(PAPER_SIZE[symbol] * multiple * share)
                write_history(path, symbol, count, next_id, first_day, weeks, seed)
                next_id += count
            costs.append(in_fresh_process(run_stages, Path(folder), files).result)
    return costs


def main() -> None:
    multiples = [float(argument) for argument in sys.argv[1:]] or [1, 10]
    # A small run first, so that compiling the solver is in nobody's time.
    first_run_and_rerun(0.1)
    header, columns = ["stage"], []
    for multiple in multiples:
        size = f"{sum(PAPER_SIZE.values()) * multiple / 1e6:g} million"
        header += [f"{size}, first run", f"{size}, rerun"]
        columns += first_run_and_rerun(multiple)
    for costs in columns:
        seconds, peaks = zip(*costs.values(), strict=True)
        costs["all"] = (sum(seconds), max(peaks))
    print_table(
        header,
        [
            [stage, *("{:.1f} s, {:.0f} MiB".format(*c[stage]) for c in columns)]
            for stage in columns[0]
        ],
    )
    totals = [costs["all"][0] for costs in columns]
    print_table(
        ["size", "first run over the smallest's", "rerun over first run"],
        [
            [f"{multiple:g}x", f"{first / totals[0]:.1f}", f"{rerun / first:.1%}"]
            for multiple, first, rerun in zip(multiples, totals[::2], totals[1::2], strict=True)
        ],
    )


if __name__ == "__main__":
    main()
