import csv
import io
from pathlib import Path

import networkx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.export import load_results
from pipeline.export.results import as_csv
from pipeline.purge import purge_user
from tests.pipeline.stored_runs import (
    network,
    run_with_leader,
    run_without_leader,
    save_market,
    store_run,
)

ALL_FORMATS = ("--format", "csv", "--format", "parquet", "--format", "graphml")
NAMES = {1: '=HYPERLINK("x")', 2: "<Zoë & \x1b🚀>"}


def test_files_hold_what_the_dataframes_do(store, cli):
    save_market(store)
    run_without_leader(store)
    run_with_leader(store)
    outcome = cli("export", "$xyz", "--output", "out", *ALL_FORMATS)
    frames = load_results("xyz")

    assert sorted(outcome.out.split()) == sorted(map(str, Path("out").iterdir()))
    named = frames["influencers"][["method", "rank", "username", "leads", "followers"]]
    assert named.to_numpy().tolist() == [
        ["adjusted", 1, "user2", True, 2000],
        ["paper", 1, "user2", True, 2000],
        ["paper", 2, "user1", False, 1000],
    ]
    panel = frames.pop("panel")
    assert panel.shape == (60, 10)
    assert panel.count().tolist() == [54] * 10
    saved = pd.read_csv("out/XYZ-run-2-panel.csv", index_col=0)
    np.testing.assert_allclose(saved, panel, rtol=1e-14)
    for name, frame in frames.items():
        pd.testing.assert_frame_equal(pd.read_parquet(f"out/XYZ-run-2-{name}.parquet"), frame)
        saved = pd.read_csv(f"out/XYZ-run-2-{name}.csv")
        assert list(saved) == list(frame)
        numbers = frame.select_dtypes("number").astype(float)
        np.testing.assert_allclose(saved[list(numbers)], numbers)


def test_an_older_run_can_be_chosen(sqlite_store, cli, home):
    save_market(sqlite_store)
    run_without_leader(sqlite_store)
    run_with_leader(sqlite_store)
    assert not load_results("XYZ", run_id=1)["influencers"]["leads"].any()
    assert str(home / "exports" / "XYZ-run-1-panel.csv") in cli("export", "XYZ", "--run", 1).out
    assert "XYZ-run-2-panel.csv" in cli("export").out


def test_the_graph_is_theta(sqlite_store, cli):
    save_market(sqlite_store, names=NAMES)
    run_with_leader(sqlite_store)
    cli("export", "--output", ".", "--format", "graphml")
    graph = networkx.read_graphml("XYZ-run-1-paper.graphml", node_type=int)

    theta = np.zeros((10, 10))
    theta[4:, 1], theta[:4, 0] = 0.5, -0.25
    assert graph.is_directed()
    np.testing.assert_array_equal(
        networkx.to_numpy_array(graph, range(1, 11), weight="effect").T, theta
    )
    assert graph.edges[1, 3]["weight"] == 0.25
    assert graph.nodes[2] == {
        "label": "<Zoë & \\x1b🚀>",
        "community": 2,
        "lineage": 2,
        "rank": 1,
        "strength": pytest.approx(0.5 * 6**0.5),
        "p_value": 0.004,
        "leads": True,
    }


def test_only_csv_alters_text(sqlite_store, cli):
    save_market(sqlite_store, names=NAMES)
    run_with_leader(sqlite_store)
    cli("export", "--output", ".", *ALL_FORMATS)
    assert pd.read_parquet("XYZ-run-1-users.parquet")["username"][:2].tolist() == [*NAMES.values()]
    assert pd.read_csv("XYZ-run-1-users.csv")["username"][0] == "'" + NAMES[1]
    assert pd.read_csv("XYZ-run-1-effects.csv")["effect"].min() == -0.25


@given(st.text(alphabet='=+-@;,"\t\r\n a1', min_size=1), st.sampled_from(",;"))
def test_no_cell_is_a_formula_whichever_separator_is_assumed(name, separator):
    content = as_csv(pd.DataFrame({"id": [1], "name": [name], "next": ["b"]})).decode("utf-8-sig")
    for row in csv.reader(io.StringIO(content, newline=""), delimiter=separator):
        assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in row)


def test_a_run_with_no_influencer_and_a_purged_user_is_exported(sqlite_store, cli):
    save_market(sqlite_store)
    nobody = network([1] * 10, {})
    store_run(sqlite_store, nobody, nobody, {})
    purge_user(sqlite_store, "user3")
    assert cli("export", "--output", ".", *ALL_FORMATS).code == 0
    assert pd.read_csv("XYZ-run-1-influencers.csv").empty
    graph = networkx.read_graphml("XYZ-run-1-paper.graphml")
    assert (len(graph), graph.number_of_edges()) == (9, 0)
