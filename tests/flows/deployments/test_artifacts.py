from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from pipeline.fit.runs import load_run
from pipeline.store import open_store
from tests.flows import market
from tests.flows.prefect_setup import prefect_environment  # noqa: F401


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("artifacts")
    store = open_store(f"sqlite:///{folder}/sonic.db")
    market.results_without_prefect(
        store, market.write_messages(folder / "all.jsonl", market.crowd().messages)
    )
    return load_run(store, 1)


def structure(run, name):
    """The kinds of element in each page, when every user has this name."""
    from flows.deployments.artifacts import pages

    renamed = replace(run, members=run.members.assign(name=name), users=run.users.assign(name=name))
    parser = MarkdownIt("commonmark").enable(["table", "strikethrough"])
    return [
        [part.type for token in parser.parse(page) for part in token.children or [token]]
        for page in pages(renamed, Path("report.html"), "/reports").values()
    ]


@settings(max_examples=10)
@given(name=st.text("`|\\\n *_[]()<>!#&~a", max_size=8))
@example(name="a\\|b` ![x](y) <img src=x>\n\n# z")
def test_a_name_adds_no_markup(run, name):
    assert structure(run, name) == structure(run, "plain")


def test_the_verdict_is_the_stored_one_with_its_checks(run):
    from flows.deployments.artifacts import pages

    page = pages(run, Path("report.html"), "/reports")["verdict"]
    assert page.replace("`", "").startswith(run.verdict)
    assert "| without the feeds | holds (p = " in page


def test_communities_without_a_leader_are_not_presented_as_findings(run):
    from flows.deployments.artifacts import pages

    found = pages(
        replace(run, members=run.members.assign(p_value=0.5, leads=False), checks=run.checks[:0]),
        Path("report.html"),
        "/reports",
    )
    assert found["verdict"].startswith("Nobody shows evidence")
    assert "| yes |" not in found["influencers"]
    assert found["communities"].count("| Community |") == 1
    assert found["theta"].count("data:image/png") == 1
