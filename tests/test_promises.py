"""Programs written against a release keep working, and its databases open whole."""

import json
from datetime import UTC, datetime, timedelta
from functools import cache

import pytest
from sqlalchemy import inspect, text

from pipeline.errors import SonicError
from pipeline.simulated.crowd import SYMBOL
from pipeline.simulated.server import SimulatedApi
from pipeline.store import open_store, writing
from pipeline.store.engine import connect
from pipeline.store.tables import metadata
from pipeline.store.views import VIEWS
from tests.flows import market
from tests.pipeline.markets import lexicon_file
from tests.releases import CHECKOUT, release, run_with  # noqa: F401
from tests.support import rows

pytestmark = pytest.mark.system

SURFACE = """
import importlib, inspect, json, pkgutil, pandas, prefect, typer.main
import flows, lexicons, pipeline, sonic
from flows.cli.main import app
from pipeline.errors import SonicError
from pipeline.export import load_results
from pipeline.settings import Settings

def of_object(name, value):
    yield name
    if callable(value) and not (inspect.isclass(value) and issubclass(value, Exception)):
        for at, each in enumerate(inspect.signature(value).parameters.values()):
            if each.name.startswith("_"):
                continue
            place = "" if each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD) else at
            yield f"{name}({place} {each.name})"
            if each.default is each.empty:
                yield f"required {name}({place} {each.name})"
    if inspect.isclass(value):
        for member, inner in vars(value).items():
            if not member.startswith("_"):
                yield from of_object(f"{name}.{member}", inner)

def of_command(name, command):
    yield name
    for at, each in enumerate(command.params):
        spellings = [at] if each.param_type_name == "argument" else each.opts + each.secondary_opts
        yield from (f"{name} {spelling} default {each.default}" for spelling in spellings)
    for word, inner in getattr(command, "commands", {}).items():
        yield from of_command(f"{name} {word}", inner)

def of_flow(flow):
    yield f"deployment:{flow.name}"
    schema = flow.parameters.model_dump()
    yield from (f"required deployment:{flow.name}({name})" for name in schema["required"])
    for form in (schema, *schema["definitions"].values()):
        for name, field in form.get("properties", {}).items():
            yield f"deployment:{flow.name} {name}"

names = [f"setting {name}" for name in Settings.model_fields]
names += of_command("sonic", typer.main.get_command(app))
names += of_object("load_results", load_results)
for package in (sonic, lexicons, pipeline):
    for name in getattr(package, "__all__", []):
        names += of_object(f"{package.__name__}.{name}", getattr(package, name))
for module in pkgutil.walk_packages(flows.__path__, "flows."):
    if not module.name.endswith("__main__"):
        for value in vars(importlib.import_module(module.name)).values():
            names += of_flow(value) if isinstance(value, prefect.Flow) else []
if hasattr(pipeline, "analyse_messages"):
    posts = {"id": [1, 2], "user_id": [1, 2], "created_at": "2024-01-02 10:00", "body": "$XYZ buy"}
    answer = pipeline.analyse_messages(pandas.DataFrame(posts), "XYZ")
    for table in ("influencers", "communities", "authors"):
        names += [f"Answer.{table}[{column}]" for column in getattr(answer, table)]
print(json.dumps(names))
"""
COMMANDS = """
import json, sys
from flows.cli.main import main
for arguments in json.loads(sys.argv[1]):
    try:
        main(arguments)
    except SystemExit as stop:
        assert not stop.code, arguments
"""
PROGRAM = """
import json, sys, numpy as np, lexicons, sonic
from benchmarks.crowds import paper_network
model = sonic.Sonic(3).fit(paper_network(30, 3, 200, 0.9).Y)
texts = open(sys.argv[1]).read().splitlines()
scores = [lexicons.load(path).score(texts) for path in sys.argv[2:]]
print(json.dumps([np.round(each, 9).tolist() for each in (model.theta_, *scores)]))
"""


@cache
def surface(code):
    return set(json.loads(run_with(code, SURFACE)))


def test_every_released_name_is_still_there(release):  # noqa: F811
    old, new = surface(release), surface(CHECKOUT)
    assert len(old) > 200
    assert "deployment:analyse min_p" in old
    if release.name != "0.1.0":
        assert {"pipeline.Answer.write_report", "Answer.authors[stance]"} <= old
    assert {name for name in old - new if not name.startswith("required")} == set()
    newly_required = {
        name.split()[1].partition("(")[0] for name in new - old if name.startswith("required")
    }
    assert newly_required & old == set()


def test_the_papers_model_and_existing_lexicons_give_the_same_figures(release, reference_data):  # noqa: F811
    lexicons = [
        *(reference_data / "lexicons").glob("*.csv"),
        release / "lexicons/builtin/builtin-stocks.csv",
    ]
    arguments = reference_data / "labelled/check/val_stockemo.csv", *lexicons
    assert run_with(release, PROGRAM, *arguments) == run_with(CHECKOUT, PROGRAM, *arguments)


@pytest.fixture
def old_store(release, database_url, tmp_path, monkeypatch):  # noqa: F811
    """Written by the release: imported and collected messages, reactions, ready scores, a lexicon,
    two runs, an overview, old text purged, and a leader purged. It is not upgraded yet."""
    crowd = market.crowd()
    question, answer = crowd.messages[-2:]
    answer["body"] += " @sim_000"
    answer["conversation"] = {"in_reply_to_message_id": question["id"]}
    question["likes"] = {"total": 7}
    (tmp_path / "panel.csv").write_text("user_id,2024-02-01,2024-02-02\n71,0.5,-0.25\n")
    (tmp_path / "scores.csv").write_text(f"message_id,score\n{question['id']},0.125\n")
    older = market.write_messages(tmp_path / "older.jsonl", crowd.messages[:-300])
    cutoff = (datetime.now(UTC) - timedelta(weeks=30)).date()
    commands = [
        ["import", older],
        ["collect", SYMBOL, "--max-requests", 12],
        ["lexicon", "install", "mine", "--file", lexicon_file()],
        ["import-panel", "panel.csv", "--symbol", "READY"],
        ["fit", SYMBOL, "--k", 3],
        ["fit", SYMBOL],
        ["purge", "--older-than", cutoff],
        ["purge", "--user", min(crowd.followers.values())],
    ]
    if release.name != "0.1.0":
        commands += [["import-scores", "scores.csv", "--name", "theirs"], ["overview", SYMBOL]]
    with SimulatedApi(crowd.messages) as api:
        monkeypatch.setenv("SONIC_API_URL", api.url)
        run_with(release, COMMANDS, json.dumps([list(map(str, each)) for each in commands]))
    return connect(database_url)


def snapshot(store, columns=None):
    inspector = inspect(store)
    names = {*inspector.get_table_names(), *inspector.get_view_names()}
    columns = columns or {name: [c["name"] for c in inspector.get_columns(name)] for name in names}
    quoted = {name: ", ".join(f'"{column}"' for column in own) for name, own in columns.items()}
    return columns, {
        name: sorted(map(str, rows(store, f"SELECT {own} FROM {name}")))
        for name, own in quoted.items()
    }


def execute(store, *statements):
    with writing(store) as connection:
        for statement in statements:
            connection.execute(text(statement))


def test_a_released_database_opens_whole_with_what_users_built_on_it(
    release,  # noqa: F811
    old_store,
    database_url,
    cli,
):
    on_postgres = old_store.dialect.name == "postgresql"
    execute(
        old_store,
        "CREATE VIEW mine AS SELECT symbol, username, p_value FROM latest_influencers",
        "CREATE VIEW on_mine AS SELECT mine.*, n_users FROM mine JOIN latest_runs USING (symbol)",
    )
    rights = "SELECT relname, relacl::text, reloptions FROM pg_class "
    rights += "WHERE relacl IS NOT NULL AND relname !~ '^pg_'"
    if on_postgres:
        execute(
            old_store,
            "CREATE MATERIALIZED VIEW kept AS SELECT * FROM daily_sentiment",
            "GRANT SELECT ON latest_runs, latest_effects, on_mine TO pg_monitor",
            "GRANT SELECT (symbol) ON latest_users TO PUBLIC",
            "ALTER VIEW latest_runs SET (security_barrier)",
        )
        granted = sorted(rows(old_store, rights))
    columns, before = snapshot(old_store)

    # A name that the new version needs stops it, and nothing changes.
    for kind, ours in (("VIEW", {view.name for view in VIEWS}), ("TABLE", metadata.tables.keys())):
        name = min(ours - columns.keys())
        execute(old_store, f"CREATE {kind} {name} AS SELECT 1 AS mine")
        with pytest.raises(SonicError, match=f"was not changed.*{name}"):
            open_store(database_url)
        execute(old_store, f"DROP {kind} {name}")
    # Since 0.1.0, both of these views have the column.
    if not on_postgres and release.name == "0.1.0":
        execute(
            old_store, "CREATE VIEW unclear AS SELECT p_value FROM latest_effects, latest_users"
        )
        with pytest.raises(SonicError, match="Your view 'unclear' would stop working"):
            open_store(database_url)
        execute(old_store, "DROP VIEW unclear")
    assert snapshot(old_store) == (columns, before)

    store = open_store(database_url)
    new_columns, after = snapshot(store)[0], snapshot(store, columns)[1]
    assert {name for name in before if before[name] != after[name]} == {"alembic_version"}
    assert all(new_columns[name][: len(own)] == own for name, own in columns.items())
    filled = ["covered_ranges", "purged_users", "lexicon_terms", "on_mine"]
    if release.name != "0.1.0":
        filled += ["overviews", "latest_authors", "message_reactions"]
    assert [name for name in filled if not before[name]] == []
    assert rows(store, "SELECT id FROM messages WHERE body IS NULL")
    if on_postgres:
        assert sorted(rows(store, rights)) == granted
        assert rows(
            store, "SELECT has_column_privilege('public', 'latest_users', 'symbol', 'SELECT')"
        ) == [(True,)]
        execute(store, "REFRESH MATERIALIZED VIEW kept")
    assert rows(store, "SELECT username FROM message_mentions") == [("sim_000",)]
    assert "shows evidence of leading" in rows(store, "SELECT verdict FROM latest_runs")[0][0]

    # Half of the text is gone, so the lexicon that scored it goes on being used.
    code, _, err = cli("fit", SYMBOL)
    assert code == 0, err
    assert "the earlier edition" in err or release.name != "0.1.0"
    assert rows(store, "SELECT DISTINCT lexicon_checksum FROM runs") == rows(
        store, "SELECT lexicon_checksum FROM latest_runs"
    )
    assert cli("report", SYMBOL, "--run", 1).code == cli("export", SYMBOL, "--run", 1).code == 0

    ready = "SELECT sentiment FROM daily_sentiment WHERE symbol = 'READY' ORDER BY day"
    assert rows(store, ready) == [(0.5,), (-0.25,)]
    if release.name != "0.1.0":
        assert rows(store, "SELECT sum(n_likes), sum(n_replies) FROM latest_authors") == [(7, 1)]
        assert rows(store, "SELECT score FROM message_scores WHERE lexicon = 'theirs'") == [
            (0.125,)
        ]
