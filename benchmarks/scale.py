"""Time and peak memory per stage at the paper's size and at ten times that, on simulated messages.

Each size has a first run on 80 weeks of two symbols, then a rerun after a week that adds 1%.
Pass other multiples of the paper's size as arguments: `python -m benchmarks.scale 1 2`.
"""

import sys
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date, timedelta
from pathlib import Path

import psutil

from benchmarks.harness import in_fresh_process, print_table

PAPER_SIZE = {"AAPL": 450_000, "BTC.X": 650_000}
FIRST_DAY = date(2021, 1, 4)
N_WEEKS = 80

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
        from pipeline.fit import fit_panel
        from pipeline.options import FitOptions
        from pipeline.overview import make_overview
        from pipeline.panels import choose_source, plan_panel
        from pipeline.report import write_overview, write_report
        from pipeline.scoring import score_messages
        from pipeline.settings import Settings
        from pipeline.sources.importing import import_file
        from pipeline.store import open_store

        settings, options = Settings(home=home, database_url=None), FitOptions()
        engine = open_store(settings.store_url)
    for symbol, path in files.items():
        with meter.stage("import"):
            import_file(engine, path, symbol)
        with meter.stage("score"):
            source = choose_source(engine, symbol, options)
            score_messages(engine, symbol, source.lexicon)
        with meter.stage("overview"):
            page = write_overview(
                engine, settings, make_overview(engine, settings, source, options)
            )
        print(f"{symbol}: the overview's page has {page.stat().st_size:,} bytes", file=sys.stderr)
        with meter.stage("panel"):
            plan = plan_panel(engine, settings, source, options)
        with meter.stage("fit and store"):
            run_id = fit_panel(engine, plan)
        with meter.stage("report"):
            write_report(engine, settings, run_id)
        print(f"{symbol}: {len(plan.user_ids)} users x {len(plan.periods)} weeks", file=sys.stderr)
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
