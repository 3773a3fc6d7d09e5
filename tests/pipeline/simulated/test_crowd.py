from datetime import UTC, date, datetime

import pytest

from pipeline.fit import fit_panel
from pipeline.fit.runs import load_run
from pipeline.messages import parse_api_message
from pipeline.simulated.crowd import SYMBOL, simulate_crowd
from pipeline.simulated.recovery import compare_with_planted
from pipeline.sources.prices import save_prices
from tests.pipeline.markets import plan
from tests.support import save_history

WEDNESDAY = date(2025, 6, 4)


def test_the_crowd_is_the_same_all_week_and_ends_on_sunday():
    crowd = simulate_crowd(WEDNESDAY)
    assert crowd == simulate_crowd(date(2025, 6, 8))
    times = [message["created_at"] for message in sorted(crowd.messages, key=lambda m: m["id"])]
    assert times == sorted(times)
    assert (times[1][:10], times[-1][:10]) == ("2024-04-08", "2025-06-01")


@pytest.mark.parametrize("seed", [1, 2])
def test_planted_leaders_are_found_through_the_text(sqlite_store, seed):
    crowd = simulate_crowd(WEDNESDAY, seed)
    now = datetime.now(UTC)
    save_history(sqlite_store, [parse_api_message(message, now) for message in crowd.messages])
    run = load_run(sqlite_store, fit_panel(sqlite_store, plan(sqlite_store, SYMBOL, lexicon=None)))

    recovery = compare_with_planted(crowd, run)
    assert recovery.found_leaders == recovery.planted_leaders == set(crowd.followers.values())
    assert recovery.followers_placed >= 0.9 * recovery.followers_in_panel > 20
    assert all(run.users["name"][leader] in run.verdict for leader in recovery.planted_leaders)
    feeds = {trader.id for trader in crowd.traders if trader.is_feed}
    assert set(run.users["feed_mark"].dropna().index) == feeds


@pytest.mark.system
def test_the_demos_reactor_passes_for_a_leader_until_the_price_is_stored(sqlite_store):
    crowd = simulate_crowd(WEDNESDAY, heeds_price=True)
    now = datetime.now(UTC)
    save_history(sqlite_store, [parse_api_message(message, now) for message in crowd.messages])
    save_prices(sqlite_store, {SYMBOL: crowd.prices})
    run = load_run(sqlite_store, fit_panel(sqlite_store, plan(sqlite_store, SYMBOL, lexicon=None)))

    recovery = compare_with_planted(crowd, run)
    assert recovery.found_leaders == recovery.planted_leaders
    assert recovery.p_without_prices[crowd.reactor.id] < 0.02
    assert run.users["p_value"][crowd.reactor.id] > 0.2
