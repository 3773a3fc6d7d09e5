"""Whether communities last: do users who stay from one window to the next keep their company?

Of the pairs of such users who share a community, it counts those who do so again. Chance is what
the later window's communities would give if they were dealt out among the same users at random.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pipeline.display.wording import count, p_equals
from pipeline.fit.runs import Run
from pipeline.rolling.stored import Rolling
from sonic import SIGNIFICANCE

_DEALS = 19_999
# With fewer, only communities that last almost perfectly would show.
_FEWEST_PAIRS = 30


class Step(NamedTuple):
    """From one fitted window to the next."""

    before: Run
    after: Run
    n_stayed: int
    n_pairs: int
    n_kept: int
    by_chance: float


@dataclass(frozen=True)
class Company:
    steps: list[Step]
    """Those that can tell: in both windows, some of the users who stay are together, some apart."""
    p_value: float

    def __str__(self) -> str:
        n_pairs = sum(step.n_pairs for step in self.steps)
        if not n_pairs:
            return (
                "Whether they last cannot be told. That takes two fitted windows in a row, with "
                "some of the same users in more than one community."
            )
        kept = sum(step.n_kept for step in self.steps) / n_pairs
        chance = sum(step.by_chance for step in self.steps) / n_pairs
        if self.p_value <= SIGNIFICANCE:
            answer = "Users who stay keep their company more than chance would have it."
        elif n_pairs < _FEWEST_PAIRS:
            answer = "Too few users stay to tell."
        else:
            answer = "There is no evidence that users who stay keep their company."
        return (
            f"{answer} Of {count(n_pairs, 'pair')} who shared a community and stayed for the next "
            f"window, {kept:.0%} shared one again, against {chance:.0%} by chance "
            f"({p_equals(self.p_value)})."
        )


def lasting_company(rolling: Rolling) -> dict[str, Company]:
    """By method. The adjusted communities mean something only in a window with a leader."""
    neighbours = list(pairwise(rolling.runs))
    led = [pair for pair in neighbours if all(len(run.leaders) for run in pair)]
    found = {"paper": neighbours, **({"adjusted": led} if led else {})}
    return {
        method: _company(pairs, method, rolling.options.seed) for method, pairs in found.items()
    }


def _company(neighbours: list[tuple[Run, Run]], method: str, seed: int) -> Company:
    from scipy.stats import random_table

    rng, steps, dealt = np.random.default_rng(seed), [], np.zeros(_DEALS)
    for before, after in neighbours:
        first, second = _communities(before, method).align(_communities(after, method), "inner")
        if not all(1 < labels.nunique() < len(labels) for labels in (first, second)):
            continue
        shared = pd.crosstab(first, second).to_numpy()
        sizes, later_sizes = shared.sum(axis=1), shared.sum(axis=0)
        tables = random_table(sizes, later_sizes).rvs(_DEALS, random_state=rng)
        dealt += _pairs(tables).sum(axis=(1, 2))
        n_pairs, n_kept = int(_pairs(sizes).sum()), int(_pairs(shared).sum())
        by_chance = n_pairs * _pairs(later_sizes).sum() / _pairs(len(first))
        steps.append(Step(before, after, len(first), n_pairs, n_kept, float(by_chance)))
    as_many = (dealt >= sum(step.n_kept for step in steps)).sum()
    return Company(steps, float((1 + as_many) / (1 + _DEALS)))


def _communities(run: Run, method: str) -> pd.Series:
    return run.members_of(method).set_index("user_id")["community"]


def _pairs(n_users: Any) -> Any:
    return n_users * (n_users - 1) // 2
