"""The pooled test on simulated crowds with turnover, and on the paper's two panels."""

import argparse
import tempfile
import warnings
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.crowds import CROWDS, MIRROR_CROWDS, REACTOR_CROWDS, MirrorCrowd, with_turnover
from benchmarks.harness import print_table, reference_data
from benchmarks.real_panels import FILES
from sonic import pooled_lead_test

YEAR, EFFECT = 52, 0.25
N_SHUFFLES = 199  # the level is the same as with more, and the power a little lower


def crowd_windows(crowd, effect, seed, n_windows=4):
    """The windows, their controls, and the leaders, who stay throughout."""
    drawn = replace(crowd, n_periods=n_windows * YEAR).draw(effect, seed)
    return with_turnover(drawn.Y, n_windows, drawn.leaders, seed), None, set(drawn.leaders)


def mirror_windows(crowd, _effect, seed, n_windows=4):
    """The mirror stays throughout, so that any lean towards naming it adds up."""
    Y = replace(crowd, n_periods=n_windows * crowd.n_periods).draw(seed)
    return with_turnover(Y, n_windows, [0], seed), None, set()


def reactor_windows(crowd, effect, seed, n_windows=4):
    """The reactor stays throughout, and so does the one who may lead."""
    Y, returns = replace(crowd, n_periods=n_windows * YEAR).draw(effect, seed)
    return with_turnover(Y, n_windows, [0, 1], seed), np.split(returns, n_windows), {1}


def named(windows, controls, seed):
    return set(pooled_lead_test(windows, controls, seed, n_shuffles=N_SHUFFLES).leaders)


def false_alarms(draw, crowd, seeds, n_windows=4):
    drawn = ((seed, *draw(crowd, 0, seed, n_windows)) for seed in seeds)
    return np.mean([bool(named(Ys, X, seed)) for seed, Ys, X, _ in drawn])


def found(draw, crowd, seeds):
    """The shares of leaders named by the last window and by all, and of panels with others."""
    outcomes = []
    for seed in seeds:
        windows, controls, leaders = draw(crowd, EFFECT, seed)
        alone = named(windows[-1:], controls and controls[-1:], seed)
        pooled = named(windows, controls, seed)
        shares = [len(names & leaders) / len(leaders) for names in (alone, pooled)]
        outcomes.append([*shares, bool(pooled - leaders)])
    return np.mean(outcomes, axis=0)


def simulated(n_leaderless, n_led):
    print(f"{n_leaderless} histories with no leader, {n_led} at β = {EFFECT}\n")
    kinds = [
        ("crowd", crowd_windows, CROWDS),
        ("mirror crowd", mirror_windows, MIRROR_CROWDS),
        ("reactor crowd", reactor_windows, REACTOR_CROWDS),
    ]
    for kind, draw, crowds in kinds:
        header = [kind, "false alarms", "found in the last year", "found pooled", "wrong name"]
        table = []
        for number, crowd in enumerate(crowds.values()):
            seeds = range(100_000 + 10_000 * number, 110_000 + 10_000 * number)
            led = [] if draw is mirror_windows else found(draw, crowd, seeds[-n_led:])
            table.append([false_alarms(draw, crowd, seeds[:n_leaderless]), *led])
        rows = zip([*crowds, "all"], [*table, np.mean(table, axis=0)], strict=True)
        shares = ([name, *(f"{share:.1%}" for share in row)] for name, row in rows)
        print_table(header[: 1 + len(table[0])], shares)


def long_histories(n_leaderless, n_windows=12):
    """The crowds in which one user's slight lean has most to add up."""
    hardest = {
        "mirror, 8 users": (mirror_windows, MirrorCrowd(8, YEAR)),
        "mirror, a stronger mood": (mirror_windows, MirrorCrowd(n_periods=YEAR, loading=0.7)),
        "reactor, up or down only": (reactor_windows, REACTOR_CROWDS["up or down only"]),
    }
    seeds = range(500_000, 500_000 + n_leaderless)
    print_table(
        [f"{n_windows} years, {n_leaderless} histories", "false alarms"],
        ([name, f"{false_alarms(*kind, seeds, n_windows):.1%}"] for name, kind in hardest.items()),
    )


def papers_panels():
    from pipeline.options import FitOptions
    from pipeline.report.rolling import findings, listing
    from pipeline.rolling import load_rolling
    from pipeline.settings import Settings
    from pipeline.sources.importing import import_panel
    from pipeline.stages import Job, analyse

    choices = FitOptions(rolling=YEAR), FitOptions(period="day", rolling=100)
    for (symbol, name), options in product(FILES.items(), choices):
        with tempfile.TemporaryDirectory() as home:
            settings = Settings(home=Path(home), database_url=None)
            job = Job(settings, symbol, options)
            import_panel(job.engine, reference_data() / "panels" / name, symbol)
            rolling = load_rolling(job.engine, analyse(job).fitted.rolling_id)
            print(rolling.verdict, *findings(rolling).values(), "", sep="\n")
            header, *rows = listing(rolling)
            print_table(header, rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--leaderless", type=int, default=400, help="histories of each crowd")
    parser.add_argument("--led", type=int, default=100, help="the same, with leaders")
    parser.add_argument("--real", action="store_true", help="the paper's panels instead")
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    if given.real:
        papers_panels()
    else:
        simulated(given.leaderless, given.led)
        long_histories(given.leaderless // 2)


if __name__ == "__main__":
    main()
