"""The test for early authors, and stances, on simulated streams."""

import numpy as np
import pytest

from benchmarks import planted_authors as planted
from sonic import early_test, stances
from sonic._authors.attention import RunningCount

HOUR, DAY, START = 3600, 86_400, 1_609_718_400


def stream(seed, n_days=150):
    """A daily rhythm, a rush at 14:30 UTC, and a burst on most days."""
    rng = np.random.default_rng(seed)
    days = START + DAY * np.arange(n_days)
    bursts = rng.choice(days, 100, replace=False) + rng.integers(DAY, size=100)
    times = np.concatenate(
        [
            rng.choice(days, 9000) + rng.triangular(0, 17 * HOUR, DAY, 9000),
            rng.choice(days, 2000) + 14.5 * HOUR + rng.exponential(600, 2000),
            rng.choice(bursts, 2500) + rng.exponential(900, 2500),
        ]
    )
    return np.sort(times.astype(np.int64)), rng.zipf(1.3, len(times)) % 300, rng


def p_value_of(posts, times, authors, covered=None):
    found = early_test(np.append(times, posts), np.append(authors, [-1] * len(posts)), covered)
    return found.p_values[0]


def test_nobody_is_named_when_authors_post_at_random():
    named = [(early_test(*stream(seed)[:2]).p_values <= 0.05).any() for seed in range(30)]
    assert sum(named) <= 3


@pytest.mark.parametrize("name", planted.ACCOUNTS)
def test_the_scout_is_named_and_bystanders_are_not(name):
    for seed in range(5):
        times, authors, rng = stream(seed)
        posts = planted.ACCOUNTS[name](times, rng)
        assert (p_value_of(posts, times, authors) <= 0.05) == (name == "scout")


def test_the_end_of_a_gap_is_no_rise_in_attention():
    times, authors, _ = stream(0)
    gaps = START + DAY * np.arange(3, 150, 3) + 10 * HOUR
    kept = ~((times[:, None] >= gaps) & (times[:, None] < gaps + 7 * HOUR)).any(axis=1)
    covered = np.column_stack([np.append(START, gaps + 7 * HOUR), np.append(gaps, times[-1])])
    posts, rest = gaps + 7 * HOUR, (times[kept], authors[kept])
    assert p_value_of(posts, *rest) <= 0.05
    assert not p_value_of(posts, *rest, covered) <= 0.05


@pytest.mark.parametrize("size", [0, 1, 30])
def test_a_short_stream_tests_nobody(size):
    times, authors = START + 60 * np.arange(size), np.arange(size) % 3
    assert np.isnan(early_test(times, authors).p_values).all()
    assert not stances(times, authors, np.full(size, 0.5)).steady.any()


def test_stances_are_shrunk_and_only_a_real_change_of_sides_is_named():
    rng = np.random.default_rng(0)
    authors, days = np.tile(np.arange(200), 40), np.repeat(np.arange(40), 200)
    levels = np.append([0.5, -0.5, 0.5], rng.normal(0.1, 0.2, 197))[authors]
    levels[(authors == 2) & (days >= 20)] = -0.5
    scores = np.append(np.clip(levels + rng.normal(0, 0.3, 8000), -1, 1), 1)
    found = stances(START + DAY * np.append(days, 0), np.append(authors, 200), scores)
    assert found.steady[[0, 1, 2, 200]].tolist() == [1, -1, 0, 0]
    assert np.flatnonzero(found.switch_p_values <= 0.05).tolist() == [2]
    assert found.mean[200] == 1
    assert 0.1 < found.stance[200] < found.stance[0] < found.mean[0]


@pytest.mark.parametrize("n_before", [29, 37, 61, 80])
@pytest.mark.parametrize("levels", [(0.6, -0.6), (-0.3, 0.8)])
def test_a_change_of_sides_is_dated_to_the_day_wherever_it_falls(n_before, levels):
    rng = np.random.default_rng(n_before)
    days = np.sort(rng.choice(700, 100, replace=False))
    theirs = np.repeat(levels, [n_before, 100 - n_before]) + rng.normal(0, 0.15, 100)
    order = rng.permutation(200)
    times, scores = START + DAY * np.tile(days, 2), np.append(np.full(100, 0.3), theirs)
    found = stances(times[order], np.repeat([1, 2], 100)[order], scores[order])
    assert np.isnat(found.switch_days[0])
    assert found.switch_days[1] == np.datetime64(START // DAY + int(days[n_before]), "D")
    assert found.before[1] == pytest.approx(theirs[:n_before].mean())
    assert found.after[1] == pytest.approx(theirs[n_before:].mean())


def test_refuses_times_in_milliseconds_and_names_for_authors():
    with pytest.raises(ValueError, match="Unix seconds"):
        early_test([START * 1000], [1])
    with pytest.raises(ValueError, match="factorize"):
        early_test([START], ["ann"])


@pytest.mark.parametrize("seed", range(20))
def test_the_running_count_equals_a_binary_search(seed):
    rng = np.random.default_rng(seed)
    start, length = rng.integers(10**9), 2 ** rng.integers(12)
    times = np.sort(start + rng.integers(length, size=1 + rng.integers(400)))
    asked = np.arange(start - 130, start + length + 130)
    assert (RunningCount(times).until(asked) == np.searchsorted(times, asked, "right")).all()
