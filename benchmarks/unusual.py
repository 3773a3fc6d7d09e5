"""Unusual days: false alarms and power on simulated crowds, and the volume traded on real ones."""

from datetime import date

import numpy as np
import pandas as pd

from benchmarks.early import real_streams
from benchmarks.harness import print_table, reference_data
from pipeline.days.coverage import DAY_SECONDS
from pipeline.days.tallies import TALLY, Tallies, tally
from pipeline.overview.unusual import DAYS_BACK, KINDS, judge_days

MONDAY = date(2001, 1, 1)
N_DAYS = 40_000
SIZES = (2, 5, 10, 20, 50, 200, 5000)
CROWDS = {
    "scores": {},
    "tags, 90% bullish": {"bullish": 0.9},
    "quiet weekends": {"weekend": 0.25},
    "days differ by chance": {"wobble": 0.25},
}


def steady_crowd(rng, size, n_days=N_DAYS, bullish=None, weekend=1.0, wobble=0.0, factor=1.0):
    """A crowd to which nothing happens, unless `factor` multiplies some days' authors."""
    is_weekend = np.arange(n_days) % 7 >= 5
    expected = size * factor * np.where(is_weekend, weekend, 1) * rng.lognormal(0, wobble, n_days)
    days = np.zeros(n_days, TALLY)
    days["n_authors"] = days["n_scored"] = n = rng.poisson(expected)
    some = np.maximum(n, 1)
    if bullish:
        days["mood"] = 2 * rng.binomial(n, bullish) / some - 1
        days["squares"] = n * (1 - days["mood"] ** 2)
    else:
        days["mood"] = rng.normal(0.1, 0.3 / some**0.5) + rng.normal(0, wobble / 4, n_days)
        days["squares"] = 0.09 * rng.gamma((some - 1) / 2, 2)
    return Tallies(MONDAY, days, np.ones(n_days, bool))


def is_unusual(judged):
    return np.any([judged.excess(kind) >= 1 for kind in KINDS], axis=0)


def false_alarms(rng, size, **crowd):
    return is_unusual(judge_days("XYZ", steady_crowd(rng, size, **crowd)))[DAYS_BACK:].mean()


def young_false_alarms(rng, size):
    """In the third to fifth week of a history."""
    crowd = steady_crowd(rng, size, 5 * N_DAYS)
    crowd.is_whole[:] = np.arange(5 * N_DAYS) % 98 < 35
    judged = judge_days("XYZ", crowd)
    return is_unusual(judged)[crowd.is_whole & (judged.busy_from > 0)].mean()


def power(rng, size, factor, n_days=2 * N_DAYS, **crowd):
    """Every 61st day has `factor` times the authors."""
    is_planted = np.arange(n_days) % 61 == 60
    planted = steady_crowd(rng, size, n_days, factor=np.where(is_planted, factor, 1), **crowd)
    return (judge_days("XYZ", planted).excess("busy")[is_planted] >= 1).mean()


def real_row(stream):
    numbers = stream.times // DAY_SECONDS
    cuts = np.searchsorted(numbers, np.arange(numbers[0], numbers[-1]) + 1)
    columns = (np.split(each, cuts) for each in (stream.times, stream.authors, stream.scores))
    days = np.array([tally(*day) for day in zip(*columns, strict=True)], TALLY)
    dates = pd.to_datetime(np.arange(numbers[0], numbers[-1] + 1), unit="D")
    is_held = days["n_messages"] > 0
    is_whole = is_held & np.append(False, is_held[:-1]) & np.append(is_held[1:], False)
    judged = judge_days(stream.name, Tallies(dates[0].date(), days, is_whole))
    is_judged = is_whole & (judged.busy_from > 0)
    is_busy, is_any = judged.excess("busy") >= 1, is_unusual(judged)
    shares = [each[is_judged].mean() for each in (is_any, is_busy, abs(judged.mood_shift) >= 1)]
    row = [stream.name, is_judged.sum(), *(f"{share:.1%}" for share in shares)]
    path = reference_data() / "prices" / f"{stream.name}.csv.gz"
    if not path.exists():
        return [*row, "", "", ""]
    volume = pd.read_csv(path, index_col=0, parse_dates=True)["Volume"]
    ratios = (volume / volume.shift().rolling(40).median()).reindex(dates)
    groups = [ratios[each & is_judged].dropna() for each in (is_any, is_busy, ~is_any)]
    return [*row, *(f"{g.median():.1f} ({len(g)})" if len(g) else "" for g in groups)]


def main():
    rng = np.random.default_rng(0)
    rows = [
        [name, *(f"{false_alarms(rng, size, **crowd):.2%}" for size in SIZES)]
        for name, crowd in CROWDS.items()
    ]
    rows.append(["a young history", *(f"{young_false_alarms(rng, size):.2%}" for size in SIZES)])
    print_table(["unusual days, by authors a day", *SIZES], rows)
    cases = {
        "2.5 times": (2.5, {}),
        "tripled": (3, {}),
        "tripled, days differ": (3, {"wobble": 0.25}),
    }
    rows = [
        [name, *(f"{power(rng, size, factor, **crowd):.1%}" for size in SIZES)]
        for name, (factor, crowd) in cases.items()
    ]
    print_table(["found, by authors a day", *SIZES], rows)
    volumes = ["volume, unusual days", "busy days", "other days"]
    header = ["stream", "days judged", "unusual", "busy", "mood", *volumes]
    print_table(header, map(real_row, real_streams()))


if __name__ == "__main__":
    main()
