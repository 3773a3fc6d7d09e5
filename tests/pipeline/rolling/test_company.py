from itertools import combinations, permutations
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from pipeline.options import FitOptions
from pipeline.rolling.company import lasting_company


def company(*windows):
    """Each window maps its users to their communities."""
    tables = (pd.DataFrame(each.items(), columns=["user_id", "community"]) for each in windows)
    runs = [SimpleNamespace(members_of={"paper": table}.get, leaders=[]) for table in tables]
    return lasting_company(SimpleNamespace(runs=runs, options=FitOptions()))["paper"]


def test_chance_is_that_of_every_way_to_deal_the_communities():
    first, second = [1, 1, 1, 2, 2, 2, 3], [2, 2, 2, 2, 1, 1, 1]
    pairs = [(i, j) for i, j in combinations(range(7), 2) if first[i] == first[j]]
    kept = np.array([sum(each[i] == each[j] for i, j in pairs) for each in permutations(second)])
    found = company({**dict(enumerate(first)), 8: 1}, {9: 1, **dict(enumerate(second))})
    assert found.steps[0][2:] == (7, 6, kept[0], pytest.approx(kept.mean()))
    assert found.p_value == pytest.approx((kept >= kept[0]).mean(), abs=0.01)
    assert str(found).startswith("Too few users stay to tell.")


def test_communities_that_last_under_new_numbers_and_those_that_do_not():
    halves, stripes = {user: user // 10 for user in range(20)}, {n: n % 2 for n in range(20)}
    renumbered = {user: 1 - community for user, community in halves.items()}
    assert str(company(halves, renumbered)).startswith("Users who stay keep their company more")
    assert str(company(halves, stripes, halves)).startswith("There is no evidence")
    for nothing_to_tell in (dict.fromkeys(halves, 1), {user + 50: user % 2 for user in halves}):
        assert "cannot be told" in str(company(halves, nothing_to_tell))
