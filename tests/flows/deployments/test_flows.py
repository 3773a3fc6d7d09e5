"""The flows from end to end, on one real Prefect server."""

import re

import pytest

from flows.deployments.links import ui_url
from flows.service import connection
from pipeline import stages
from pipeline.errors import ApiUnavailable, SonicError, TransientError
from pipeline.fit.runs import load_run
from pipeline.options import FitOptions
from pipeline.settings import Settings
from pipeline.simulated.crowd import SYMBOL
from pipeline.simulated.recovery import compare_with_planted
from pipeline.simulated.server import SimulatedApi
from pipeline.sources import collecting
from pipeline.sources.importing import import_file
from pipeline.store import open_store
from tests.flows import market
from tests.flows.conftest import KEY
from tests.flows.prefect_setup import prefect_environment  # noqa: F401
from tests.pipeline.markets import post, tagged_history
from tests.support import rows, save_history
from tests.system.postgres import Postgres
from tests.system.processes import (
    PrefectApi,
    Process,
    add_namesakes,
    environment,
    free_port,
    wait_until,
)

pytestmark = pytest.mark.system


@pytest.fixture(scope="module")
def server_url(prefect_environment):  # noqa: F811
    with connection.own_server(port=None) as server:
        yield connection.wait_for_api_url(server)


@pytest.fixture(autouse=True)
def prefect(server_url, monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", server_url)
    return PrefectApi(ui_url(server_url))


def latest_run(prefect):
    return prefect.call("POST", "/flow_runs/filter", {"sort": "START_TIME_DESC"})[0]


def test_the_demo_finds_its_leaders_and_shows_in_the_ui(cli, prefect):
    code, out, err = cli("demo")
    assert code == 0, err
    assert "Found 2 of 2 planted leaders" in out
    assert "Cleared the planted reactor" in out
    assert "Panel: " in err
    run_id = latest_run(prefect)["id"]
    wait_until(lambda: "Panel: " in prefect.log(run_id), "the notes")
    kinds = ("verdict", "influencers", "communities", "theta", "overview")
    assert set(prefect.artifacts(run_id)) == {f"simulated-{kind}" for kind in kinds}
    assert "Found the planted early poster, sim_000, with 0 false alarms" in out
    assert "Found the planted event on SIM_NEWS, with 0 false alarms" in out


def test_the_watch_leaves_its_table_as_an_artifact(server_url, prefect, sqlite_store):
    from flows.deployments.analyses import watch_symbols

    sizes = enumerate([12] * 20 + [60])
    save_history(sqlite_store, [post(n, day, "up") for day, size in sizes for n in range(size)])
    with connection.using_api(server_url):
        assert watch_symbols(return_state=True).message == "XYZ was unusual on 2022-01-23."
    [artifact] = prefect.call(
        "POST", "/artifacts/filter", {"artifacts": {"key": {"any_": ["watchlist"]}}}
    )
    assert "/reports/#XYZ) | 2022-01-23 | busy, stale | 60 | 12 |" in artifact["data"]


def test_postgresql_gives_the_results_of_sqlite(
    cli, prefect, postgres_url, sqlite_store, monkeypatch, tmp_path
):
    crowd = market.crowd()
    history = market.write_messages(tmp_path / "all.jsonl", crowd.messages)
    older = market.write_messages(tmp_path / "older.jsonl", crowd.messages[:-600])
    monkeypatch.setenv("SONIC_DATABASE_URL", postgres_url)
    monkeypatch.setenv("SONIC_API_TOKEN", "token-51be9a20")
    with SimulatedApi(crowd.messages) as api:
        monkeypatch.setenv("SONIC_API_URL", api.url)
        code, _, err = cli("run", SYMBOL, "--from", older)
    assert code == 0, err
    store = open_store(postgres_url)
    assert rows(store, "SELECT count(*) FROM messages") == [(len(crowd.messages),)]
    assert market.results(store) == market.results_without_prefect(sqlite_store, history)
    recovery = compare_with_planted(crowd, load_run(store, 1))
    assert recovery.found_leaders == recovery.planted_leaders
    assert set(latest_run(prefect)["parameters"]) == {"symbol", "files", "collect", "options"}


def test_the_real_history_of_aal(cli, reference_data, sqlite_store):
    published = reference_data / "lexicons/l1_lexicon.csv"
    assert cli("lexicon", "install", "renault", "--file", published).code == 0
    names = ("AAL_20210101_20211231.csv.gz", "AAL_20220101_20220720.csv.gz")
    files = [word for name in names for word in ("--from", reference_data / "history" / name)]
    code, _, err = cli("run", "AAL", "--no-collect", *files)
    assert code == 0, err
    assert rows(sqlite_store, "SELECT count(*) FROM messages") == [(55_584,)]
    [(users, weeks, lexicon)] = rows(
        sqlite_store, "SELECT n_users, n_periods, lexicon FROM latest_runs"
    )
    assert (users, weeks, lexicon) == (
        pytest.approx(20, abs=5),
        pytest.approx(80, abs=2),
        "renault",
    )
    assert rows(sqlite_store, "SELECT * FROM latest_influencers")
    assert len(rows(sqlite_store, "SELECT * FROM latest_communities")) == 2 * users


def test_a_short_history_gets_the_overview_and_still_waits(cli, prefect, tmp_path, sqlite_store):
    short = market.write_messages(tmp_path / "short.jsonl", market.crowd().messages[:900])
    code, out, err = cli("run", SYMBOL, "--no-collect", "--from", short)
    assert code == 1
    assert "all authors: 900 messages" in out
    assert f"{SYMBOL}-overview.html" in out
    assert "a fit needs 50" in err.splitlines()[-1]
    assert latest_run(prefect)["state_name"] == "Waiting"
    assert set(prefect.artifacts(latest_run(prefect)["id"])) == {"simulated-overview"}
    assert rows(sqlite_store, "SELECT count(*) > 20 FROM latest_authors") == [(1,)]


def test_only_a_scheduled_analysis_passes_over_an_unchanged_panel(
    server_url, sqlite_store, tmp_path
):
    from prefect import tags

    from flows.deployments.analyses import analyse_symbols

    import_file(
        sqlite_store, market.write_messages(tmp_path / "all.jsonl", market.crowd().messages)
    )
    with connection.using_api(server_url):
        for run_tags, n_runs in ((["auto-scheduled"], 1), (["auto-scheduled"], 1), ([], 2)):
            with tags(*run_tags):
                assert analyse_symbols([SYMBOL], False, return_state=True).name == "Completed"
            assert rows(sqlite_store, "SELECT count(*) FROM runs") == [(n_runs,)]


def test_too_little_history_is_an_error_here_and_waiting_in_the_ui(cli, prefect):
    code, _, err = cli("run", "XYZ", "--no-collect")
    assert code == 1
    assert err.splitlines()[-1].startswith("Error: XYZ has 0 weeks")
    assert latest_run(prefect)["state_name"] == "Waiting"


@pytest.mark.parametrize(
    ("stage", "fault", "tries"),
    [
        ("choose_source", TransientError("Busy."), 3),
        ("choose_source", SonicError("Wrong."), 1),
        ("choose_source", ZeroDivisionError("a bug"), 1),
        ("collect", ApiUnavailable("The client has given up."), 1),
    ],
)
def test_only_transient_faults_are_retried(cli, prefect, monkeypatch, stage, fault, tries):
    from flows.deployments import tasks

    calls = []

    def fail(*_, **__):
        calls.append(stage)
        raise fault

    monkeypatch.setattr(collecting if stage == "collect" else stages, stage, fail)
    monkeypatch.setattr(tasks, "RETRY_SECONDS", [0, 0])
    code, _, err = cli("run", "XYZ", "--collect" if stage == "collect" else "--no-collect")
    assert (code, len(calls)) == (1, tries)
    assert str(fault) in err.splitlines()[-1]
    assert "Traceback" not in err
    assert latest_run(prefect)["state_name"] == "Failed"


def test_ctrl_c_behind_a_drivers_error_is_neither_retried_nor_passed_over(cli, monkeypatch):

    calls = []

    def interrupted(*_):
        calls.append(1)
        try:
            raise KeyboardInterrupt
        finally:
            raise TransientError("Busy.")

    monkeypatch.setattr(stages, "choose_source", interrupted)
    assert (cli("run", "XYZ", "--no-collect").code, len(calls)) == (130, 1)


def test_neither_a_failing_symbol_nor_failing_profiles_cost_a_fit(
    server_url, store, monkeypatch, tmp_path
):
    from flows.deployments.analyses import analyse_symbols

    def choose_source(engine, symbol, options, real=stages.choose_source):
        return real(engine, symbol, options) if symbol != "BAD" else fail()

    def fail(*_):
        raise SonicError("No good.")

    monkeypatch.setattr(stages, "choose_source", choose_source)
    monkeypatch.setattr(collecting, "refresh_profiles", fail)
    history = market.write_messages(tmp_path / "all.jsonl", market.crowd().messages)
    import_file(store, history)
    with connection.using_api(server_url):
        state = analyse_symbols(["bad, young", SYMBOL], return_state=True)
    assert state.is_failed()
    labels = [line.partition(":")[0] for line in state.message.splitlines()]
    assert labels == ["BAD failed", "YOUNG is waiting", SYMBOL]
    assert rows(store, "SELECT symbol FROM latest_runs") == [(SYMBOL,)]


def test_a_quiet_symbol_waits_and_a_failing_one_is_told_with_a_link(
    cli, server_url, prefect, sqlite_store, tmp_path, webhook
):
    from flows.deployments.analyses import analyse_symbols

    def analyse(**options):
        with connection.using_api(server_url):
            return analyse_symbols([SYMBOL], False, FitOptions(**options), return_state=True)

    few = [message for message in market.crowd().messages if message["user"]["id"] % 12 == 0]
    import_file(sqlite_store, market.write_messages(tmp_path / "few.jsonl", few), SYMBOL)
    view = "SELECT is_failing, waiting_for FROM symbol_status"
    state = analyse()
    assert (state.name, "too quiet" in state.message) == ("Waiting", True), state.message
    assert rows(sqlite_store, view) == [(False, state.message)]
    assert "too quiet" in cli("status").out
    assert "failing" not in cli("status", "--check").err
    assert webhook.received == []

    assert analyse(lexicon="no-such").is_failed()
    assert rows(sqlite_store, view) == [(True, None)]
    assert "no-such" in cli("status", "--check").err
    [alert] = webhook.received
    assert alert["type"] == "failure"
    assert alert["message"].endswith(f"{prefect.address}/runs/flow-run/{latest_run(prefect)['id']}")


def test_a_collection_waits_for_postgresql_and_tells_only_a_failure_that_lasts(
    server_url, monkeypatch, webhook
):
    from flows.deployments import gathering, tasks

    n_tries, tries_to_start = 0, None

    def counted(url):
        nonlocal n_tries
        n_tries += 1
        if n_tries == tries_to_start:
            postgres.start()
        return open_store(url)

    monkeypatch.setattr(gathering, "open_store", counted)
    monkeypatch.setattr(tasks, "RETRY_SECONDS", [0, 0])
    with (
        Postgres("pw") as postgres,
        SimulatedApi(market.crowd().messages[-50:]) as api,
        connection.using_api(server_url),
    ):
        url = f"postgresql://postgres:pw@127.0.0.1:{postgres.port}/postgres"
        monkeypatch.setenv("SONIC_DATABASE_URL", url)
        monkeypatch.setenv("SONIC_API_URL", api.url)
        for tries_to_start, ending, told in ((3, "Completed", []), (4, "Failed", ["failure"])):  # noqa: B007
            n_tries = 0
            postgres.stop()
            assert gathering.collect_symbols([SYMBOL], return_state=True).name == ending
            assert [alert["type"] for alert in webhook.received] == told
        postgres.start()
        assert rows(open_store(url), "SELECT count(*) FROM messages") == [(50,)]


def test_symbols_run_side_by_side_on_dask_with_the_same_results(
    server_url, home, monkeypatch, tmp_path
):
    from flows.deployments.analyses import analyse_symbols

    history = market.write_messages(tmp_path / "all.jsonl", market.crowd().messages)
    store, address = open_store(f"sqlite:///{home}/sonic.db"), f"tcp://127.0.0.1:{free_port()}"
    import_file(store, history, SYMBOL)
    twins = [
        m | {"id": m["id"] + 10**9, "symbols": [{"symbol": "TWIN"}]}
        for m in market.crowd().messages
    ]
    import_file(store, market.write_messages(tmp_path / "twins.jsonl", twins), "TWIN")
    monkeypatch.setenv("SONIC_DASK_ADDRESS", address)
    add_namesakes(tmp_path)
    env = environment()
    place = "--host", address, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    worker = "dask", "worker", address, "--host", "127.0.0.1", "--no-dashboard", "--no-nanny"
    with (
        Process(["dask", "scheduler", *place], tmp_path, env) as scheduler,
        Process(worker, tmp_path, env),
        connection.using_api(server_url),
    ):
        scheduler.wait_for("Register worker")
        state = analyse_symbols([SYMBOL, "TWIN", "YOUNG"], False, return_state=True)
    labels = [line.partition(":")[0] for line in state.message.splitlines()]
    assert labels == ["YOUNG is waiting", SYMBOL, "TWIN"], state.message
    monkeypatch.delenv("SONIC_DASK_ADDRESS")
    alone = open_store(f"sqlite:///{tmp_path}/alone.db")
    assert market.results(store) == market.results_without_prefect(alone, history)


def test_a_rolling_fit_on_dask_gives_the_same_results_and_is_purged_from_the_ui(
    cli, server_url, prefect, sqlite_store, monkeypatch, tmp_path
):
    from distributed import Client, LocalCluster

    from flows.deployments.analyses import analyse_symbols

    options = FitOptions(lexicon="tags", rolling=50, k=2)
    alone = stages.Job(Settings(home=tmp_path / "alone"), "XYZ", options)
    for store in (sqlite_store, alone.engine):
        save_history(store, tagged_history())
    stages.analyse(alone)
    place = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, processes=False, **place) as cluster,
        Client(cluster) as dask,
        connection.using_api(server_url),
    ):
        monkeypatch.setenv("SONIC_DASK_ADDRESS", cluster.scheduler_address)
        dask.get_task_stream()
        state = analyse_symbols(["XYZ"], False, options, return_state=True)
        assert state.is_completed(), state.message
        assert len(dask.get_task_stream()) >= 2
    monkeypatch.delenv("SONIC_DASK_ADDRESS")
    for table in ("latest_windows", "latest_pooled_users", "rolling_checks", "run_members"):
        query = f"SELECT * FROM {table} ORDER BY 1, 2, 3"
        assert rows(sqlite_store, query) == rows(alone.engine, query) != []

    run_id = latest_run(prefect)["id"]
    assert "`user1` (p = " in str(prefect.artifacts(run_id)["xyz-rolling"])
    assert cli("purge", "--user", "user1").code == 0
    shown = str([prefect.artifacts(run_id)["xyz-rolling"], prefect.state(run_id)])
    assert "has since been removed" in shown
    assert "user1" not in shown.replace("user10", "")


def test_a_purge_clears_the_ui_and_leaves_no_dead_link(
    cli, server_url, prefect, sqlite_store, home, tmp_path, monkeypatch, closed_port
):
    history = market.write_messages(tmp_path / "all.jsonl", market.crowd().messages)
    flow_runs = []
    for _ in "12":
        assert cli("run", SYMBOL, "--no-collect", "--from", history).code == 0
        flow_runs.append(latest_run(prefect)["id"])
    name = load_run(sqlite_store, 2).leaders["name"].iloc[0]

    def shown():
        artifacts = [prefect.artifacts(run_id) for run_id in flow_runs]
        pages = [page.read_text() for page in (home / "reports").iterdir()]
        return artifacts, str([artifacts, list(map(prefect.state, flow_runs)), pages])

    (_, before), _ = shown()
    monkeypatch.setenv("PREFECT_API_URL", f"http://127.0.0.1:{closed_port}/api")
    code, out, _ = cli("purge", "--user", name)
    assert (code, "not cleared" in out, f"`sonic purge --user={name}`" in out) == (0, True, True)
    assert name in shown()[1]

    monkeypatch.setenv("PREFECT_API_URL", server_url)
    assert "Cleared " in cli("purge", f"--user={name}").out
    (older, latest), everything = shown()
    assert name not in everything
    assert set(older) <= {"simulated-overview"}
    assert set(latest) == set(before)
    # The picture has the names drawn in it.
    assert latest["simulated-theta"]["data"] != before["simulated-theta"]["data"]
    links = re.findall(r"SIMULATED-[\w-]+\.html", everything)
    assert set(links) == {"SIMULATED-run-2.html", "SIMULATED-overview.html"}
    assert all((home / "reports" / link).exists() for link in links)


def test_the_import_flow_takes_the_inbox_and_goes_on_past_a_bad_file(server_url, home, store):
    from flows.deployments.gathering import import_files

    with connection.using_api(server_url):
        assert import_files(return_state=True).message.startswith("Nothing to import")
        (home / "inbox").mkdir(parents=True)
        (home / "inbox/a.csv").write_text("no,such\ncolumns,here\n")
        market.write_messages(home / "inbox/b.jsonl", market.crowd().messages[:50])
        (home / "inbox/BTC-USD.csv").write_text("Date,Close\n2023-03-01,10\n")
        state = import_files(return_state=True)
    assert state.is_failed()
    assert "a.csv failed" in state.message
    assert rows(store, "SELECT count(*) FROM messages") == [(50,)]
    assert rows(store, "SELECT symbol, close FROM daily_prices") == [("BTC.X", 10)]


def test_an_analysis_fetches_prices_first_and_goes_on_without_them(
    server_url, prefect, sqlite_store, price_service, tmp_path
):
    from flows.deployments.analyses import analyse_symbols

    import_file(sqlite_store, market.write_messages(tmp_path / "a.jsonl", market.crowd().messages))
    price_service["AAL"] = 200, ["Date,Close\n2023-03-01,10\n"]
    price_service[SYMBOL] = 200, [f"The key {KEY} has reached its limit."]
    with connection.using_api(server_url):
        analyse_symbols([SYMBOL, "AAL"], refresh_profiles=False, return_state=True)
    assert rows(sqlite_store, "SELECT symbol FROM daily_prices") == [("AAL",)]
    assert rows(sqlite_store, "SELECT symbol FROM latest_runs") == [(SYMBOL,)]
    run = latest_run(prefect)
    wait_until(lambda: "were not fetched" in prefect.log(run["id"]), "the warning")
    assert KEY not in f"{run} {prefect.log(run['id'])} {prefect.artifacts(run['id'])}"


def test_a_new_runner_tidies_up_after_a_killed_one(server_url, prefect):
    from flows.service.runner import register

    def scheduled(hour):
        state = {
            "type": "SCHEDULED",
            "state_details": {"scheduled_time": f"2020-01-06T0{hour}:00Z"},
        }
        path = f"/deployments/{prefect.deployment('analyse')['id']}/create_flow_run"
        body = {"state": state, "tags": ["auto-scheduled"]}
        return prefect.call("POST", path, body)["id"]

    with connection.using_api(server_url):
        register()
        abandoned, missed, last_missed = map(scheduled, (1, 2, 3))
        prefect.call("POST", f"/flow_runs/{abandoned}/set_state", {"state": {"type": "PENDING"}})
        assert prefect.deployment("analyse")["global_concurrency_limit"]["active_slots"] == 1
        register()
    assert prefect.deployment("analyse")["global_concurrency_limit"]["active_slots"] == 0
    states = [prefect.state(run_id)["type"] for run_id in (abandoned, missed, last_missed)]
    assert states == ["CRASHED", "CANCELLED", "SCHEDULED"]
    assert len(prefect.runs("analyse")) == 4


def test_a_schedule_edited_in_the_ui_stands_until_its_setting_changes(
    server_url, prefect, monkeypatch
):
    from flows.service import runner

    def timetable(setting):
        monkeypatch.setenv("SONIC_COLLECT_CRON", setting)
        with connection.using_api(server_url):
            return set(runner.register()[1]["collect"].split(", "))

    monkeypatch.setattr(runner, "FLOWS", [runner.collect_symbols])
    assert timetable("off") == {"on demand"}
    assert timetable("5 * * * *") == {"5 * * * * (UTC)"}
    collect = prefect.deployment("collect")
    [schedule] = collect["schedules"]
    path = f"/deployments/{collect['id']}/schedules"
    edited = {"cron": "7 * * * *", "timezone": "Asia/Tokyo"}
    prefect.call("PATCH", f"{path}/{schedule['id']}", {"schedule": edited})
    prefect.call("POST", path, [{"schedule": {"interval": 7200}}])
    assert timetable("5 * * * *") == {"7 * * * * (Asia/Tokyo)", "every 2:00:00"}
    assert timetable("9 * * * *") == {"9 * * * * (UTC)", "every 2:00:00"}
    prefect.call("POST", f"/deployments/{collect['id']}/pause_deployment")
    assert timetable("9 * * * *") == {"on demand"}
