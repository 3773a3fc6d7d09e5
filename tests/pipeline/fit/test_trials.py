"""Trials, purged runs and purged leaders, as SQL shows them."""

from pathlib import Path

from sqlalchemy import select

from pipeline.export import load_results
from pipeline.fit import fit_panel
from pipeline.store import writing
from pipeline.store.tables import metadata
from pipeline.store.tables.results import run_notes
from pipeline.store.views import VIEWS
from tests.pipeline.markets import plan, post
from tests.pipeline.stored_runs import (
    network,
    run_with_leader,
    run_without_leader,
    save_market,
    store_run,
)
from tests.support import rows, save_history

LEADER = 7654321


def results_in_views(store):
    with_runs = [view.name for view in VIEWS if "run_id" in [c.name for c in view.columns]]
    return {name: set(rows(store, f"SELECT * FROM {name}")) for name in with_runs}


def run_trial(store):
    other = network([1, 2, 3] * 3 + [1], {(5, 1): 0.5})
    return store_run(store, other, other, {5: 0.01}, trial=True)


def test_the_simplest_queries_tell_a_finding_from_a_near_miss(store):
    save_market(store)
    run_without_leader(store)
    assert rows(store, "SELECT verdict FROM latest_runs")[0][0].startswith("Nobody shows")
    assert rows(store, "SELECT user_id FROM latest_users WHERE leads") == []
    effects = "SELECT user_id, p_value FROM latest_effects WHERE method = 'adjusted'"
    assert rows(store, effects) == [(9, 0.2)]
    run_with_leader(store)
    assert rows(store, "SELECT verdict FROM latest_runs")[0][0].startswith("user2 (p = 0.004)")
    assert rows(store, "SELECT user_id FROM latest_users WHERE leads") == [(2,)]


def test_a_trial_changes_no_view_and_is_found_by_its_number(store, cli):
    save_market(store)
    run_without_leader(store)
    before = results_in_views(store)
    trial = run_trial(store)
    assert results_in_views(store) == before
    assert load_results("XYZ")["run"]["run_id"].item() == 1
    assert load_results("XYZ", trial)["run"]["is_trial"].item()
    assert cli("report", "XYZ", "--run", trial).code == 0
    run_with_leader(store)
    moves = "SELECT username, previous_run_id FROM community_moves WHERE method = 'paper'"
    assert sorted(rows(store, moves)) == [("user5", 1), ("user6", 1)]


def test_a_symbol_with_only_trials_says_so(sqlite_store, cli):
    save_market(sqlite_store)
    run_trial(sqlite_store)
    assert "only trial runs. Choose one that it has: 1" in cli("report", "XYZ").err


def test_purging_a_run_brings_back_the_one_before_and_retires_its_number(store, cli, home):
    save_market(store)
    run_without_leader(store)
    before = results_in_views(store)
    run_with_leader(store)
    report = Path(cli("report", "XYZ").out.strip())
    assert report.exists()
    assert cli("purge", "--run", 2).code == 0
    assert results_in_views(store) == before
    assert not report.exists()
    for table in metadata.tables.values():
        if "run_id" in table.c:
            assert rows(store, f"SELECT 1 FROM {table.name} WHERE run_id = 2") == []
    assert "There is no run 2" in cli("purge", "--run", 2).err
    assert run_with_leader(store) == 3


def test_a_purged_leader_is_said_to_be_removed_and_nothing_identifies_them(store, cli, home):
    save_market(store, 9)
    own = [post(10, 7 * week, f"good {week}") for week in range(60)]
    save_history(store, [m._replace(user_id=LEADER, username="Ringleader") for m in own])
    save_history(store, [post(3, 5, "thanks @ringleader", nth=1)])
    led = network([1] * 10, {(10, 1): 0.5})
    store_run(store, led, led, {LEADER: 0.002})
    with writing(store) as connection:
        note = f"The score never changes for users 3, {LEADER}. K = 2."
        connection.execute(run_notes.insert().values(run_id=1, position=99, note=note))
    assert cli("overview", "XYZ").code == cli("report", "XYZ").code == 0

    assert cli("purge", "--user", "ringleader").code == 0
    run = load_results("XYZ")["run"]
    assert run["verdict"].item().startswith("A leader of the mood on XYZ was found, and has since")
    assert run["notes"].item().endswith("for users 3, (removed). K = 2.")
    assert "since been removed" in (home / "reports/index.html").read_text()
    assert not any("Ringleader" in page.read_text() for page in (home / "reports").iterdir())
    with store.connect() as connection:
        for table in metadata.tables.values():
            content = repr(connection.execute(select(table)).all()).lower()
            content = content.replace("thanks @ringleader", "")  # another person's own words
            assert "ringleader" not in content, table.name
            assert f" {LEADER}," not in content.replace("(", " "), table.name


def test_an_unchanged_panel_needs_no_new_run(sqlite_store):
    def fit(**options):
        return fit_panel(sqlite_store, plan(sqlite_store, k=2, **options), unless_unchanged=True)

    save_market(sqlite_store)
    assert [fit(), fit(), fit(seed=1), fit(seed=1)] == [1, 1, 2, 2]
    save_history(sqlite_store, [post(1, 100, "sinking", nth=1)])
    assert fit(seed=1) == 3
