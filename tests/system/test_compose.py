"""docker-compose.yml, with no Docker engine: its configuration, and its services run locally."""

import re
import subprocess
from contextlib import ExitStack
from types import SimpleNamespace

import httpx
import psycopg
import pytest
from sqlalchemy import URL

from pipeline.simulated.crowd import SYMBOL
from pipeline.simulated.server import SimulatedApi
from pipeline.sources.importing import import_file
from pipeline.store import open_store, writing
from tests.browser import browser  # noqa: F401
from tests.flows import market
from tests.support import rows
from tests.system.compose import DOCKERFILE, LocalStack, compose_config, read_config
from tests.system.postgres import Postgres, holding_up_writes
from tests.system.processes import CHECKOUT, DIRECTLY, PATIENCE, PrefectApi, wait_until

pytestmark = pytest.mark.system

PASSWORDS = {
    "UI_PASSWORD": "ui@:/%41",
    "ANALYST_PASSWORD": 'analyst";--',
    "APP_DB_PASSWORD": "app@:/%41?",
    "POSTGRES_PASSWORD": "super#1",
}


def env_file(folder, more=""):
    """The example with its passwords filled in, and its Dask lines switched on."""
    text = (CHECKOUT / ".env.example").read_text().replace("#SONIC_DASK", "SONIC_DASK")
    for name, password in PASSWORDS.items():
        text = text.replace(f"\n{name}=\n", f"\n{name}='{password}'\n")
    (folder / "compose.env").write_text(text + more)
    return folder / "compose.env"


@pytest.mark.parametrize("name", PASSWORDS)
def test_it_refuses_to_start_without_a_password(tmp_path, name):
    done = compose_config(env_file(tmp_path, f"{name}=\n"))
    assert done.returncode != 0
    assert "copy .env.example to .env" in done.stderr


def test_it_is_closed_pinned_and_checked(tmp_path):
    config = read_config(env_file(tmp_path))
    services = config["services"]
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert len(ports) == 2
    assert all("127.0.0.1" in str(port) for port in ports)
    assert all("healthcheck" in service for service in services.values())
    assert set(config["volumes"]) == {"postgres", "prefect", "app"}
    images = [service["image"] for service in services.values() if "build" not in service]
    for image in (*images, *re.findall(r"^FROM (\S+)", DOCKERFILE, re.MULTILINE)):
        assert re.search(r":\d+\.\d+", image)
    assert re.findall(r"^USER (\S+)", DOCKERFILE, re.MULTILINE) == ["sonic"]


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    folder, messages = tmp_path_factory.mktemp("compose"), market.crowd().messages
    with ExitStack() as exits:
        api = exits.enter_context(SimulatedApi(messages))
        settings = (
            f"SONIC_API_URL={api.url}\nSONIC_SYMBOLS={SYMBOL}\nSONIC_REQUESTS_PER_HOUR=9000\n"
            "SONIC_COLLECT_CRON=off\nSONIC_ANALYSE_CRON=off\n"
        )
        config = read_config(env_file(folder, settings))
        variables = config["services"]["postgres"]["environment"]
        postgres = exits.enter_context(Postgres(variables["POSTGRES_PASSWORD"]))
        local = LocalStack(config, folder, postgres.port)
        # What the image's entry point does with a file in /docker-entrypoint-initdb.d.
        script = CHECKOUT / "deploy/postgres-init.sql"
        postgres.client("psql", "--no-psqlrc", "-v", "ON_ERROR_STOP=1", "-f", script, **variables)
        assert local.is_healthy("postgres")
        local.start(exits, "prefect")
        local.start(exits, "dask-scheduler")
        replicas = config["services"]["dask-worker"]["deploy"]["replicas"]
        workers = [local.start(exits, "dask-worker") for _ in range(replicas)]
        local.start(exits, "app")
        login = ("admin", PASSWORDS["UI_PASSWORD"])
        prefect = PrefectApi(f"http://127.0.0.1:{local.ports['4200']}", login)
        place = ("127.0.0.1", postgres.port, "sonic")
        store = open_store(URL.create("postgresql", "sonic", PASSWORDS["APP_DB_PASSWORD"], *place))
        import_file(store, market.write_messages(folder / "newer.jsonl", messages[300:]))
        assert prefect.ending(prefect.start("backfill"))[0] == "Completed"
        assert rows(store, "SELECT count(*) FROM messages") == [(len(messages),)]
        yield SimpleNamespace(
            prefect=prefect,
            workers=workers,
            scheduler=f"tcp://127.0.0.1:{local.ports['8786']}",
            postgres=postgres,
            store=store,
        )


def test_the_ui_asks_for_the_password(stack, browser):  # noqa: F811
    address = stack.prefect.address
    assert httpx.post(f"{address}/api/flows/filter", **DIRECTLY).status_code == 401
    page = browser.new_page()
    page.route(lambda url: not url.startswith(address), lambda route: route.abort())
    page.set_default_timeout(1000 * PATIENCE)
    page.goto(f"{address}/v2/deployments")
    page.locator("input[type=password]").fill(f"admin:{PASSWORDS['UI_PASSWORD']}")
    page.keyboard.press("Enter")
    page.get_by_role("link", name="Deployments").first.click()
    page.get_by_text("backfill").first.wait_for()
    page.close()


def as_analyst(stack, database="sonic"):
    login = {"user": "analyst", "password": PASSWORDS["ANALYST_PASSWORD"], "dbname": database}
    return psycopg.connect(host="127.0.0.1", port=stack.postgres.port, autocommit=True, **login)


def test_the_analyst_reads_the_views_and_can_do_nothing_else(stack):
    with as_analyst(stack) as analyst:
        assert analyst.execute("SELECT count(*) FROM messages").fetchone()[0] > 10_000
        analyst.execute("SELECT * FROM latest_influencers")
        for sql in ("DELETE FROM messages", "CREATE TABLE t (x int)", "DROP VIEW latest_runs"):
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                analyst.execute(sql)
    with pytest.raises(psycopg.OperationalError, match="permission denied"):
        as_analyst(stack, "prefect")


def test_a_lost_dask_worker_changes_no_result(stack, sqlite_store, tmp_path):
    from distributed import Client

    # The backfill has scored the messages, and this is to be done on the workers.
    with writing(stack.store) as connection:
        for table in ("message_scores", "day_columns"):
            connection.exec_driver_sql(f"DELETE FROM {table}")
    with (
        Client(stack.scheduler, timeout=PATIENCE, set_as_default=False) as dask,
        holding_up_writes(stack.store, "run_stability") as wait_for_the_fit,
    ):
        dask.get_task_stream()
        run_id = stack.prefect.start("analyse")
        wait_for_the_fit()
        finished_on_workers = dask.get_task_stream()
        [busy] = [address for address, tasks in dask.processing().items() if tasks]
        pid = dask.run(lambda: __import__("os").getpid(), workers=[busy])[busy]
        [worker] = [w for w in stack.workers if pid in [process.pid for process in w.family()]]
        worker.kill()
        assert rows(stack.store, "SELECT * FROM latest_runs") == []
    assert stack.prefect.ending(run_id)[0] == "Completed"
    # The one chunk of scoring, and the panel.
    assert len(finished_on_workers) == 2
    assert wait_until(lambda: stack.prefect.log(run_id).count("Panel: "), "the notes") == 1
    artifacts = stack.prefect.artifacts(run_id)
    assert len(artifacts) == 5
    report = re.search(r"\((http://.*?)\)", artifacts["simulated-verdict"]["data"])[1]
    assert httpx.get(report, **DIRECTLY).status_code == 401
    assert SYMBOL in httpx.get(report, auth=("admin", PASSWORDS["UI_PASSWORD"]), **DIRECTLY).text
    assert rows(stack.store, "SELECT count(*) FROM runs") == [(1,)]
    history = market.write_messages(tmp_path / "history.jsonl", market.crowd().messages)
    assert market.results(stack.store) == market.results_without_prefect(sqlite_store, history)
    scores = "SELECT message_id, score FROM message_scores ORDER BY message_id"
    assert rows(stack.store, scores) == rows(sqlite_store, scores)


def test_a_restore_is_all_or_nothing_and_keeps_views_and_rights(stack, tmp_path):
    def sql(statement):
        stack.postgres.client("psql", "--username", "sonic", "--command", statement, **app_login)

    def restore(content):
        script, env = CHECKOUT / "deploy/restore.sh", stack.postgres.environment()
        return subprocess.run(["sh", script], input=content, env=env, capture_output=True)

    def contents():
        stack.store.dispose()
        scores = rows(stack.store, "SELECT * FROM message_scores ORDER BY message_id")
        return market.results(stack.store), scores, rows(stack.store, "SELECT * FROM mine")

    app_login = {"PGPASSWORD": PASSWORDS["APP_DB_PASSWORD"]}
    sql("CREATE VIEW mine AS SELECT count(*) AS n FROM messages, latest_runs")
    stack.postgres.client("pg_dump", "--format", "custom", "--file", tmp_path / "dump", "sonic")
    dump, dumped = (tmp_path / "dump").read_bytes(), contents()
    sql("DELETE FROM message_scores WHERE message_id % 2 = 0")
    changed = contents()
    assert changed != dumped

    assert b"Nothing was restored" in restore(dump[: len(dump) * 3 // 4]).stderr
    assert contents() == changed
    assert rows(stack.store, "SELECT * FROM pg_database WHERE datname ~ 'sonic_'") == []
    assert restore(dump).returncode == 0
    assert contents() == dumped
    test_the_analyst_reads_the_views_and_can_do_nothing_else(stack)
