import json
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError

import sonic
from pipeline.errors import SonicError
from pipeline.fit import fit_panel
from pipeline.fit.runs import load_run
from pipeline.messages import Profile
from pipeline.panels import read_panel
from pipeline.store import open_store, writing
from pipeline.store.tables import results
from tests.pipeline.markets import history, plan
from tests.support import rows, save_history

SEEN = datetime(2024, 5, 6, tzinfo=UTC)


def planned(store, **options):
    """Twelve users, of whom the first four have profiles."""
    posts = [
        m._replace(profile=Profile(SEEN, 10 * m.user_id, 7, None)) if m.user_id <= 4 else m
        for m in history([0.9] * 12)
    ]
    save_history(store, posts)
    return plan(store, **{"k": 2, "penalty": 0.01, "seed": 3, **options})


def test_the_stored_run_is_what_the_estimator_gives(store):
    panel_plan = planned(store)
    run = load_run(store, fit_panel(store, panel_plan))
    panel = read_panel(store, panel_plan)
    expected = sonic.analyse(panel, n_communities=2, penalty=0.01, random_state=3)

    pd.testing.assert_frame_equal(run.panel, panel)
    assert run.users["p_value"].tolist() == list(expected.p_values)
    assert run.forecast_errors["error"].to_dict() == expected.forecast_errors
    for method in ("paper", "adjusted"):
        network = getattr(expected, method)
        theta = np.zeros((12, 12))
        for follower, leader, effect in rows(
            store,
            "SELECT c.user_id, e.user_id, effect FROM latest_communities c "
            "JOIN latest_effects e USING (symbol, method, community) WHERE method = :method",
            method=method,
        ):
            theta[follower - 1, leader - 1] = effect
        np.testing.assert_array_equal(theta, network.effects[network.labels])

    named = rows(
        store,
        "SELECT rank, username, strength FROM latest_influencers WHERE method = 'paper' ORDER BY 1",
    )
    strength = expected.paper.strength
    order = [user for user in np.argsort(-strength) if strength[user] > 0]
    assert named
    assert named == [(n, f"user{user + 1}", strength[user]) for n, user in enumerate(order, 1)]


def test_a_run_keeps_how_it_was_made(store):
    fit_panel(store, planned(store))
    [(options, *facts)] = rows(
        store, "SELECT options, seed, n_users, n_periods, min_p FROM latest_runs"
    )
    assert facts == [3, 12, 60, 0.8]
    assert json.loads(options)["penalty"] == 0.01
    assert rows(store, "SELECT lexicon, lexicon_checksum FROM runs") == rows(
        store, "SELECT name, checksum FROM lexicons"
    )


def test_percentiles_are_among_users_with_a_profile(store):
    users = load_run(store, fit_panel(store, planned(store))).users
    assert users.loc[:4, "followers_percentile"].tolist() == [0.25, 0.5, 0.75, 1]
    assert users.loc[:4, "ideas_percentile"].tolist() == [1] * 4
    assert users.loc[1, "profile_seen_at"] == SEEN
    assert (
        users.loc[5:, ["followers", "followers_percentile", "profile_seen_at"]]
        .isna()
        .all(axis=None)
    )
    assert users["likes_percentile"].isna().all()


def test_fitting_twice_only_adds_a_run(store):
    latest = "SELECT method, user_id, community, lineage FROM latest_communities ORDER BY 1, 2"
    fit_panel(store, planned(store))
    first = rows(store, latest)
    fit_panel(store, planned(store))
    assert len(first) == 24
    assert rows(store, latest) == first
    assert rows(store, "SELECT run_id FROM latest_runs") == [(2,)]
    assert rows(store, "SELECT count(*) FROM run_members") == [(48,)]


def test_a_run_that_fails_while_being_stored_leaves_nothing(store):
    panel_plan = planned(store)
    with writing(store) as connection:
        connection.execute(text("ALTER TABLE run_stability RENAME COLUMN distance TO broken"))
    with pytest.raises(DBAPIError):
        fit_panel(store, panel_plan)
    for table in (results.runs, results.run_members, results.run_panels):
        assert rows(store, f"SELECT * FROM {table.name}") == []


def test_both_databases_give_the_same_results(sqlite_store, postgres_url):
    found = []
    for store in (sqlite_store, open_store(postgres_url)):
        found.append(load_run(store, fit_panel(store, planned(store, k=None, penalty=None))))
    for table in ("members", "effects", "communities", "stability", "forecast_errors", "panel"):
        pd.testing.assert_frame_equal(*(getattr(run, table) for run in found))


def test_a_penalty_that_zeroes_everything_is_a_stated_result(sqlite_store):
    run = load_run(sqlite_store, fit_panel(sqlite_store, planned(sqlite_store, penalty=99)))
    assert run.influencers("paper").empty
    assert any("penalty" in note for note in run.notes)


def test_more_communities_than_users_is_refused(sqlite_store):
    with pytest.raises(SonicError, match=r"--k 13 .* 12 users"):
        fit_panel(sqlite_store, planned(sqlite_store, k=13))
