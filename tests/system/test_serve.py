"""One `sonic serve` with its own Prefect server, used and abused in the order of this file."""

import os
import re
from contextlib import suppress
from types import SimpleNamespace

import httpx
import pandas as pd
import psutil
import pytest
from playwright.sync_api import expect

from pipeline.simulated.crowd import SYMBOL
from pipeline.simulated.server import SimulatedApi
from pipeline.sources.importing import import_file
from pipeline.store import open_store
from tests.browser import browser  # noqa: F401
from tests.flows import market
from tests.pipeline.sources.archive.sources import archive_files
from tests.support import rows
from tests.system.postgres import Postgres, holding_up_writes
from tests.system.processes import (
    DIRECTLY,
    PATIENCE,
    PrefectApi,
    Process,
    add_namesakes,
    environment,
    free_port,
    is_alive,
    wait_until,
)
from tests.system.test_run import StuckApi

pytestmark = pytest.mark.system

PASSWORD, TOKEN = "pw-8d1f0c77", "token-51be9a20"
MARKUP = "<b>*x*</b> www.example.test"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder, port, crowd = tmp_path_factory.mktemp("serve"), free_port(), market.crowd()
    for message in crowd.messages:
        if message["user"]["id"] == min(crowd.followers.values()):
            message["user"]["username"] = MARKUP
    history = market.write_messages(folder / "history.jsonl", crowd.messages)
    with Postgres(PASSWORD) as postgres, SimulatedApi(crowd.messages) as api:
        url = f"postgresql://postgres:{PASSWORD}@127.0.0.1:{postgres.port}/postgres"
        (folder / ".env").write_text(
            f"SONIC_HOME=home\nSONIC_DATABASE_URL={url}\nSONIC_API_TOKEN={TOKEN}\n"
            f"SONIC_SYMBOLS=UNKNOWN,{SYMBOL}\nSONIC_COLLECT_CRON='* * * * *'\n"
            "SONIC_ANALYSE_CRON=off\n"
        )
        add_namesakes(folder)
        env = environment(SONIC_API_URL=api.url)
        with Process(["sonic", "serve", "--port", port], folder, env) as process:
            process.wait_for("Ctrl-C stops it")
            yield SimpleNamespace(
                process=process,
                prefect=PrefectApi(f"http://127.0.0.1:{port}"),
                postgres=postgres,
                api=api,
                store=open_store(url),
                folder=folder,
                env=env,
                history=history,
            )


@pytest.fixture
def with_history(served):
    import_file(served.store, served.history, SYMBOL)
    return served


def pause_collection(prefect):
    collect = prefect.deployment("collect")
    path = f"/deployments/{collect['id']}/schedules/{collect['schedules'][0]['id']}"
    prefect.call("PATCH", path, {"active": False})


def test_it_prints_its_address_and_serves_described_forms(served):
    assert f"Prefect UI: {served.prefect.address}\n" in served.process.output
    for name in ("collect", "watch", "analyse", "run", "backfill", "import", "archive"):
        schema = served.prefect.deployment(name)["parameter_openapi_schema"]
        assert not schema.get("required")
        assert all(field["description"] for field in schema["properties"].values())
    [schedule] = served.prefect.deployment("collect")["schedules"]
    assert (schedule["schedule"]["cron"], schedule["schedule"]["timezone"]) == ("* * * * *", "UTC")
    assert not served.prefect.deployment("analyse")["schedules"][0]["active"]


def test_an_automation_has_channels_to_choose_from(served):
    kinds = served.prefect.call(
        "POST",
        "/block_types/filter",
        {"block_schemas": {"block_capabilities": {"all_": ["notify"]}}},
    )
    assert {"slack-webhook", "custom-webhook"} <= {kind["slug"] for kind in kinds}


def test_other_web_pages_may_not_read_the_api(served):
    headers = {"Origin": "http://elsewhere.test"}
    answer = httpx.get(f"{served.prefect.address}/api/health", headers=headers, **DIRECTLY)
    assert "access-control-allow-origin" not in answer.headers


def test_the_schedule_fires_and_a_failing_symbol_does_not_stop_the_other(served):
    def started():
        return [run for run in served.prefect.runs("collect") if run["start_time"]]

    run = wait_until(started, "a scheduled run")[0]
    pause_collection(served.prefect)
    state, message = served.prefect.ending(run["id"])
    assert run["auto_scheduled"]
    assert state == "Failed"
    assert re.match(rf"UNKNOWN failed: .*\n{SYMBOL}: [1-9]\d* new messages", message)
    assert rows(served.store, "SELECT count(*) FROM messages")[0][0] > 0


def test_an_import_outlives_a_restart_of_postgresql(served, sqlite_store):
    messages = "SELECT id, user_id, body, label FROM messages ORDER BY id"
    with holding_up_writes(served.store, "imported_days") as wait_for_the_import:
        run_id = served.prefect.start("import", paths=["history.jsonl"])
        wait_for_the_import()
        assert len(rows(served.store, messages)) < 1000
        served.postgres.crash_and_restart()
    assert served.prefect.ending(run_id)[0] == "Completed"
    wait_until(lambda: "Trying again" in served.prefect.log(run_id), "the note of a retry")
    import_file(sqlite_store, served.history)
    assert rows(served.store, messages) == rows(sqlite_store, messages)


def test_a_backfill_outlives_a_restart_of_postgresql(served):
    other = {"symbols": [{"symbol": "OTHER"}], "body": "up", "user": {"id": 1, "username": "other"}}
    posts = [
        {**message, **other, "id": message["id"] + 10**9}
        for message in market.crowd().messages[-300:]
    ]
    served.api.add(posts)
    with holding_up_writes(served.store, "messages") as wait_for_a_page:
        run_id = served.prefect.start("backfill", symbol="OTHER")
        wait_for_a_page()
        served.postgres.crash_and_restart()
    assert served.prefect.ending(run_id)[0] == "Completed"
    assert rows(served.store, "SELECT count(*) FROM message_symbols WHERE symbol = 'OTHER'") == [
        (300,)
    ]


def test_the_archive_deployment_reads_a_copy_of_the_archive(served):
    table = pd.DataFrame(
        {"message_id": [1], "user_id": [1], "created_at": ["2015-01-01T10:00:00Z"]}
    )
    table[["sentiment", "parent_message_id", "in_reply_to_message_id"]] = None
    for name, content in archive_files(
        table.assign(symbol_list="['OLD']", message_body="up"), 1, 1
    ).items():
        (served.folder / "copy" / name).parent.mkdir(parents=True)
        (served.folder / "copy" / name).write_bytes(content)
    run_id = served.prefect.start("archive", symbols=["OLD"], source="copy")
    state, message = served.prefect.ending(run_id)
    assert (state, "1 new" in message) == ("Completed", True), message
    assert rows(served.store, "SELECT body FROM messages WHERE id = 1") == [("up",)]


def test_a_run_started_from_its_form_leaves_artifacts(with_history, browser, tmp_path):  # noqa: F811
    prefect = with_history.prefect
    page = browser.new_page(viewport={"width": 1280, "height": 2000})
    page.route(lambda url: not url.startswith(prefect.address), lambda route: route.abort())
    page.set_default_timeout(1000 * PATIENCE)
    page.goto(f"{prefect.address}/v2/deployments/deployment/{prefect.deployment('run')['id']}/run")
    page.get_by_text("Length of one period of the panel.").wait_for()
    page.get_by_role("textbox", name="symbol").fill(SYMBOL.lower())
    page.get_by_role("switch", name="collect").click()
    page.screenshot(path=tmp_path / "form.png")
    with page.expect_response("**/create_flow_run") as submitted:
        page.get_by_role("button", name="Submit").click()
    assert submitted.value.ok
    [run] = prefect.runs("run")
    assert (run["parameters"]["symbol"], run["parameters"]["collect"]) == (SYMBOL.lower(), False)
    assert prefect.ending(run["id"])[0] == "Completed"

    for kind in ("verdict", "influencers", "communities", "theta"):
        page.goto(f"{prefect.address}/v2/runs/flow-run/{run['id']}")
        page.get_by_role("tab", name="Artifacts").click()
        page.get_by_role("heading", name=f"simulated-{kind}").click()
        shown = page.get_by_role("tabpanel", name="Artifact", exact=True)
        if kind == "theta":
            picture = shown.get_by_role("img", name="Θ").first
            picture.wait_for()
            wait_until(lambda p=picture: p.evaluate("img => img.naturalWidth > 300"), "the picture")
        else:
            shown.get_by_text(MARKUP, exact=True).first.wait_for()
            expect(shown.locator("b, em")).to_have_count(0)
            expect(shown.locator("a")).to_have_count(2 if kind == "verdict" else 0)
        if kind == "verdict":
            report, index = (link.get_attribute("href") for link in shown.locator("a").all())
        page.screenshot(path=tmp_path / f"{kind}.png")
    page.goto(index)
    page.screenshot(path=tmp_path / "index.png")
    page.locator(f"a[href='{report.rpartition('/')[2]}']").first.click()
    page.get_by_text(MARKUP).first.wait_for()
    assert page.url == report
    tasks = prefect.call("POST", "/task_runs/filter", {"flow_runs": {"id": {"any_": [run["id"]]}}})
    assert len(tasks) >= 4
    assert all(SYMBOL in task["name"] for task in tasks)
    page.close()


def test_a_runner_killed_in_mid_fit_leaves_no_half_run(with_history, sqlite_store):
    prefect, store, process = with_history.prefect, with_history.store, with_history.process
    edited = {"refresh_profiles": False}
    path = f"/deployments/{prefect.deployment('analyse')['id']}"
    prefect.call("PATCH", path, {"parameters": edited})
    pause_collection(prefect)
    before = rows(store, "SELECT id FROM runs"), market.results(store)
    with holding_up_writes(store, "run_stability") as wait_for_the_fit:
        killed = prefect.start("analyse")
        wait_for_the_fit()
        # Runs do not pile up behind a busy one.
        assert prefect.ending(prefect.start("analyse"))[0] == "Cancelled"
        assert (rows(store, "SELECT id FROM runs"), market.results(store)) == before
        runner = process.member("flows.service.runner")
        its_runs = runner.children(recursive=True)
        runner.kill()
        process.wait_for("Serving again")
        wait_until(lambda: not any(map(is_alive, its_runs)), "its runs to end")
    assert prefect.ending(killed)[0] == "Crashed"
    assert (rows(store, "SELECT id FROM runs"), market.results(store)) == before
    assert prefect.deployment("analyse")["parameters"] == edited
    assert not prefect.deployment("collect")["schedules"][0]["active"]

    state, message = prefect.ending(prefect.start("analyse"))
    assert state == "Waiting"
    assert "UNKNOWN is waiting" in message
    assert len(rows(store, "SELECT id FROM runs")) == len(before[0]) + 1
    expected = market.results_without_prefect(sqlite_store, with_history.history)
    assert market.results(store) == expected


def test_a_second_one_on_the_same_home_is_refused(served):
    with Process(["sonic", "serve", "--port", free_port()], served.folder, served.env) as second:
        assert second.wait() == 1
    assert f"already running on this home (see {served.prefect.address})" in second.output


def test_ctrl_c_stops_all_that_it_started_and_no_secret_is_left(with_history):
    with holding_up_writes(with_history.store, "run_stability") as wait_for_the_fit:
        with_history.prefect.start("analyse", refresh_profiles=False)
        wait_for_the_fit()
        assert with_history.process.press_ctrl_c() == 0
    output = with_history.process.output
    assert output.endswith("Stopped.\n")
    assert "Trying again" not in output.partition("Stopping.")[2]
    assert "Traceback" not in output
    files = [path for path in (with_history.folder / "home/prefect").glob("*") if path.is_file()]
    kept = b"".join(path.read_bytes() for path in files) + output.encode()
    assert b"Panel: " in kept.removesuffix(output.encode())
    assert PASSWORD.encode() not in kept
    assert TOKEN.encode() not in kept


def test_it_outlives_a_dead_server_and_a_full_disk_and_a_kill_leaves_no_process(
    tmp_path, home, closed_port
):
    port = free_port()
    env = environment(
        SONIC_HOME=home,
        SONIC_API_URL=f"http://127.0.0.1:{closed_port}/api/2",
        SONIC_COLLECT_CRON="off",
        SONIC_ANALYSE_CRON="off",
    )
    with Process(["sonic", "serve", "--port", port], tmp_path, env) as process:
        process.wait_for("Ctrl-C stops it")
        process.member("flows.service.server").kill()
        process.wait_for("Serving again")

        # A limit on the size of files stands in for a full disk, which only root could arrange.
        for limit, words in ((2**17, "is full"), (psutil.RLIM_INFINITY, "has room again")):
            for member in process.family():
                with suppress(psutil.NoSuchProcess):
                    member.rlimit(psutil.RLIMIT_FSIZE, (limit, psutil.RLIM_INFINITY))
            process.wait_for(words)
        wait_until(lambda: process.output.count("Serving again") == 2, "the second restart")
        assert PrefectApi(f"http://127.0.0.1:{port}").deployment("collect")["name"] == "collect"
        parent, *children = process.family()
        parent.kill()
        assert len(children) >= 2
        wait_until(lambda: not any(map(is_alive, children)), "its children to end")


def test_a_run_under_a_killed_service_is_crashed_and_a_forms_alert_links_to_its_run(
    tmp_path,
    home,
    webhook,
    browser,  # noqa: F811
):
    port = free_port()
    prefect = PrefectApi(f"http://127.0.0.1:{port}")
    with StuckApi() as api:
        env = environment(
            SONIC_HOME=home,
            SONIC_API_URL=api.url,
            SONIC_NOTIFY_URL=os.environ["SONIC_NOTIFY_URL"],
            SONIC_COLLECT_CRON="off",
            SONIC_ANALYSE_CRON="off",
        )
        with Process(["sonic", "serve", "--port", port], tmp_path, env) as process:
            process.wait_for("Ctrl-C stops it")
            run_id = prefect.start("collect")
            assert api.asked.wait(PATIENCE), process.output
            parent, *children = process.family()
            parent.kill()
            wait_until(lambda: not any(map(is_alive, children)), "its children to end")
        api.released.set()
    with Process(["sonic", "serve", "--port", port], tmp_path, env) as process:
        process.wait_for("Ctrl-C stops it")
        assert prefect.state(run_id)["name"] == "Crashed"

        run_id = prefect.start("analyse", symbols=["XYZ"], options={"lexicon": "imported"})
        assert prefect.ending(run_id)[1].endswith("or leave out lexicon.")
        page = browser.new_page()
        page.route(lambda url: not url.startswith(prefect.address), lambda route: route.abort())
        page.goto(webhook.received[0]["message"].rpartition(" ")[2])
        name = prefect.call("GET", f"/flow_runs/{run_id}")["name"]
        page.get_by_text(name).first.wait_for(timeout=1000 * PATIENCE)
        page.close()
