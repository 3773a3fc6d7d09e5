"""How often a true leader and a chance name hold when they are tested again, on simulated crowds.

The run and the "other lexicon" read the same moods, each with errors of its own.
"""

import argparse
from collections import Counter, defaultdict
from itertools import count

import numpy as np

from benchmarks.crowds import Crowd
from benchmarks.harness import print_table
from sonic import lead_test, retest

CROWD = Crowd(n_users=30, n_periods=80, n_leaders=1, following=0.5)
READING_ERROR = 0.5  # of a mood's spread, so that two lexicons correlate 0.8
TAGGED_SHARE, TAGGED_CELLS = 0.4, 0.7
FEEDS = 5
OUTCOMES = ("holds", "does not hold", "too few data")


def read(moods, rng, error=READING_ERROR):
    return moods + error * np.nanstd(moods, axis=0) * rng.standard_normal(moods.shape)


def other_panels(moods, Y, leader, rng):
    """Each check's name, panel and weights."""
    yield "another lexicon", read(moods, rng), 1
    tags = read(moods, rng, READING_ERROR / TAGGED_SHARE**0.5)
    yield "tags", np.where(rng.random(Y.shape) < TAGGED_CELLS, tags, np.nan), TAGGED_SHARE**0.5
    feeds = rng.choice(np.delete(np.arange(Y.shape[1]), leader), FEEDS, replace=False)
    yield "without feeds", np.where(np.isin(np.arange(Y.shape[1]), feeds), np.nan, Y), 1
    is_early = np.arange(len(Y))[:, None] < len(Y) // 2
    yield "each half", np.where(is_early, Y, np.nan), 1
    yield "each half", np.where(is_early, np.nan, Y), 1


def named_users(effect, stops):
    """Panels without end, each with a user who was named: the planted one, if there is one."""
    for seed in count(50_000):
        rng, (moods, _, planted, _) = np.random.default_rng(seed), CROWD.draw(effect, seed)
        if stops:
            moods[len(moods) // 2 :] = CROWD.draw(0, seed).Y[len(moods) // 2 :]
        Y = read(moods, rng)
        for user in lead_test(Y, 1, seed).leaders[:1]:
            if not effect or user in planted:
                yield moods, Y, user, rng


def shares(effect, stops, n_names):
    outcomes, panels = defaultdict(Counter), named_users(effect, stops)
    for seed in range(n_names):
        moods, Y, user, rng = next(panels)
        own = []
        for check, other, weights in other_panels(moods, Y, user, rng):
            own.append(retest(Y, [user], other, seed, weights=weights)[0].outcome)
            outcomes[check][own[-1]] += 1
        outcomes["any"]["does not hold" in own] += 1
    fails_any = outcomes.pop("any")[True] / n_names
    cells = [
        " / ".join(f"{100 * seen[each] / seen.total():.0f}" for each in OUTCOMES)
        for seen in outcomes.values()
    ]
    return *cells, f"{fails_any:.0%}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("n_names", nargs="?", type=int, default=100, help="for each row")
    n_names = parser.parse_args().n_names
    rows = {
        "by chance": (0, False),
        **{f"a leader, β = {effect}": (effect, False) for effect in (0.3, 0.5, 0.8)},
        "a leader, β = 1, in the first half only": (1, True),
    }
    print(f"Percent of {n_names} names: {' / '.join(OUTCOMES)}\n")
    print_table(
        ["named", "another lexicon", "tags", "without feeds", "each half", "fails any"],
        ([name, *shares(*row, n_names)] for name, row in rows.items()),
    )


if __name__ == "__main__":
    main()
