import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from benchmarks.crowds import paper_network
from benchmarks.plain_sonic import plain_moments
from sonic import Sonic, clustering_distance
from sonic._model import alternating as _alternating
from sonic._model import search as _search

NETWORK = paper_network(20, 3, 600, weight=1.2)
Y = NETWORK.Y
DAYS = pd.date_range("2020-01-06", periods=len(Y))


def changed(index, value):
    panel = Y.copy()
    panel[index] = value
    return panel


def test_theta_holds_the_effect_of_the_column_on_the_row():
    model = Sonic(3, 0.15).fit(Y)
    assert clustering_distance(model.labels_, NETWORK.labels) == 0
    np.testing.assert_allclose(model.theta_, NETWORK.theta, atol=0.1)
    np.testing.assert_allclose(model.strength_, np.linalg.norm(model.theta_, axis=0))


def test_the_objective_is_the_papers():
    model = Sonic(3).fit(Y)
    covariance, lagged = plain_moments(Y)
    Z = np.eye(3)[model.labels_] / np.sqrt(np.bincount(model.labels_))
    V = model.theta_.T @ Z
    risk = np.trace(V.T @ covariance @ V) / 2 - np.trace(V.T @ lagged @ Z)
    assert model.objective_ == pytest.approx(risk + model.penalty_ * np.abs(V).sum())


def test_communities_are_numbered_by_size_then_first_member_whatever_the_seed():
    first, *others = (Sonic(3, random_state=seed).fit(Y).labels_ for seed in (0, 1, 2, None))
    assert all(np.array_equal(first, labels) for labels in others)
    assert np.bincount(first).tolist() == [7, 7, 6]
    assert first.tolist().index(0) < first.tolist().index(1)


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_the_unit_of_the_scores_does_not_matter(scale):
    np.testing.assert_allclose(Sonic(3).fit(Y * scale).theta_, Sonic(3).fit(Y).theta_, atol=1e-8)


def test_chooses_the_smallest_stable_k():
    model = Sonic().fit(paper_network(30, 2, 600, weight=1.5).Y)
    assert model.n_communities_ == 2
    assert {k: len(d) for k, d in model.stability_.items()} == dict.fromkeys(range(2, 7), 5)
    assert model.stability_[2].max() == 0


def test_says_when_no_k_is_stable():
    with pytest.warns(UserWarning, match="No number of communities from 2 to 6 is stable"):
        Sonic(penalty=0.05).fit(np.random.default_rng(0).standard_normal((80, 30)))


def test_predicts_the_next_period_and_fills_silence_with_the_mean():
    model = Sonic(3).fit(Y)
    np.testing.assert_allclose(model.predict(Y)[5], model.theta_ @ Y[5])
    np.testing.assert_allclose(model.predict(np.full(20, np.nan)), model.theta_ @ Y.mean(axis=0))


def test_reads_data_frames_masked_arrays_and_lists_alike():
    panel = changed(np.s_[::7, 3], np.nan)
    expected = Sonic(3).fit(panel).theta_
    frame = pd.DataFrame(panel, DAYS)
    tables = frame, frame.convert_dtypes(), np.ma.masked_invalid(panel)
    for table in (*tables, panel.tolist(), np.asfortranarray(panel)):
        np.testing.assert_array_equal(Sonic(3).fit(table).theta_, expected)


def test_works_with_scikit_learns_tools():
    model = Sonic(3, n_starts=4)
    assert repr(clone(model).set_params(penalty=0.1)) == (
        "Sonic(n_communities=3, penalty=0.1, n_starts=4)"
    )

    def score(fitted, held_out):
        return -np.mean((fitted.predict(held_out[:-1]) - held_out[1:]) ** 2)

    search = GridSearchCV(model, {"penalty": [5.0, 0.1]}, scoring=score, cv=TimeSeriesSplit(2))
    with pytest.warns(UserWarning, match="every effect"):
        best = search.fit(Y).best_estimator_
    assert best.penalty == 0.1
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(best)).predict(Y), best.predict(Y))


@pytest.mark.parametrize(
    ("parameters", "panel", "message"),
    [
        ({}, changed(np.s_[4, 2], -np.inf), r"infinite at \(4, 2\)"),
        ({}, changed(np.s_[:, 2], np.nan), "No score at all for column 2"),
        ({}, pd.DataFrame(changed(np.s_[:, 2], np.nan)).add_prefix("u"), "for user u2"),
        ({}, Y * 1e200, "Rescale"),
        ({}, Y[:19], "19 periods .* at least 20"),
        ({"n_communities": 2}, Y[:4], "4 periods .* at least 5"),
        ({}, Y[:, :1], "1 users"),
        ({}, Y[0], "periods x users"),
        ({}, Y * 1j, "complex"),
        ({}, [["up", "down"]], "not a table of real numbers"),
        ({}, [[1, 2], [3]], "not a table of real numbers"),
        ({}, pd.DataFrame(Y).assign(day=pd.Timestamp("2020")), "holds dates"),
        ({}, np.arange(200).reshape(20, 10).astype("datetime64[D]"), "holds dates"),
        ({}, [[10**400, 1]] * 30, "not a table of real numbers"),
        ({}, pd.DataFrame(Y, DAYS)[::-1], "sort_index"),
        ({}, pd.DataFrame(Y, DAYS.date)[::-1], "sort_index"),
        ({}, pd.DataFrame(Y, DAYS.to_period("W")), "one row for each period"),
        ({}, pd.DataFrame(Y, DAYS).T, "columns are dates"),
        ({"n_communities": 21}, Y, "20 users cannot form 21 communities"),
        ({"n_communities": 0}, Y, "whole number of at least 1"),
        ({"n_communities": 2.5}, Y, "whole number of at least 1"),
        ({"penalty": -1}, Y, "finite number of at least 0"),
        ({"penalty": np.nan}, Y, "finite number of at least 0"),
        ({"penalty": 1e-6}, Y.T, "too small for 600 users over only 20 periods"),
        ({"penalty": 0}, Y.T, "too small for 600 users"),
        ({"penalty": 1e-9}, Y.T[:, :60], "too small for 60 users"),
        ({"random_state": -1}, Y, "seed is -1"),
        ({"n_starts": 0}, Y, "n_starts is 0"),
        ({"n_starts": 10**12}, Y, "at most 100,000"),
        ({"search": ["direct"]}, Y, "'alternating' or 'direct'"),
        ({"search": "exact"}, Y, "'alternating' or 'direct'"),
    ],
)
def test_refuses_bad_input(parameters, panel, message):
    with pytest.raises(ValueError, match=message):
        Sonic(**parameters).fit(panel)


def test_refuses_misuse():
    with pytest.raises(ValueError, match="not fitted"):
        Sonic().predict(Y)
    with pytest.raises(ValueError, match="no parameter 'k'"):
        Sonic().set_params(k=2)
    model = Sonic(3).fit(pd.DataFrame(Y))
    with pytest.raises(ValueError, match="each of the 20 fitted users"):
        model.predict(Y[:, 1:])
    backwards = pd.DataFrame(Y).iloc[:, ::-1]
    for scores in (backwards, backwards.iloc[-1]):
        with pytest.raises(ValueError, match="not the fitted users"):
            model.predict(scores)


def test_states_a_penalty_that_zeroes_everything():
    with pytest.warns(UserWarning, match="every effect .* is zero"):
        model = Sonic(3, 100).fit(Y)
    assert not model.theta_.any()
    assert not model.labels_.any()
    assert model.objective_ == 0


def test_states_empty_communities():
    with pytest.warns(UserWarning, match="17 of the 20 communities came out empty"):
        assert Sonic(20, 0.3).fit(Y).labels_.max() == 2


@pytest.mark.parametrize("value", [0.0, 0.7])
def test_states_a_constant_user(value):
    with pytest.warns(UserWarning, match="never changes for column 1"):
        assert np.isfinite(Sonic(3).fit(changed(np.s_[:, 1], value)).theta_).all()


def test_states_a_search_that_was_cut_short(monkeypatch):
    def one_turn(*arguments):
        return _alternating.alternate(*arguments, max_turns=1)

    monkeypatch.setitem(_search.SEARCHES, "alternating", one_turn)
    with pytest.warns(UserWarning, match="before it converged"):
        assert not Sonic(3).fit(Y).converged_
