"""What real Apprise sends, and that alerts, `status --check` and `symbol_status` agree."""

import pytest

from pipeline.alerts import Alert, linking_to, record_outcome, send, tell_verdict
from pipeline.errors import SonicError, TooQuiet
from pipeline.settings import load_settings
from pipeline.store import writing
from pipeline.store.tables.results import runs
from tests.pipeline.stored_runs import (
    network,
    run_with_leader,
    run_without_leader,
    save_market,
    store_run,
)
from tests.support import rows
from tests.webhook import TOKEN

RUN = "http://127.0.0.1:4200/runs/flow-run/1-2"


def test_a_verdict_is_told_when_its_leaders_change_and_until_it_arrives(
    sqlite_store, webhook, notes
):
    save_market(sqlite_store, names={2: "@everyone <b>x</b>"})
    steps = [
        run_without_leader,
        run_without_leader,
        run_with_leader,
        run_with_leader,
        run_with_leader,
    ]
    for step, status, n_received in zip(
        steps, (200, 200, 500, 200, 200), (0, 0, 0, 1, 1), strict=True
    ):
        webhook.status = status
        step(sqlite_store)
        tell_verdict(sqlite_store, load_settings(), "XYZ")
        assert len(webhook.received) == n_received
    assert webhook.received[0]["message"].startswith("@\u200beveryone <b>x</b> (p = 0.004")
    assert "did not take the message" in notes.text
    assert TOKEN not in notes.text


def test_a_new_leader_must_allow_for_the_number_of_symbols(store, webhook):
    save_market(store)
    run_without_leader(store)
    with writing(store) as connection:
        [first] = connection.execute(runs.select()).mappings()
        others = [{**first, "id": -n, "symbol": f"S{n}"} for n in range(1, 20)]
        connection.execute(runs.insert(), others)
    model = network([1] * 10, {(2, 1): 0.5})
    for p_value, n_received in ((0.004, 0), (0.002, 1), (0.01, 1), (0.001, 1), (0.3, 2)):
        store_run(store, model, model, {2: p_value})
        tell_verdict(store, load_settings(), "XYZ")
        assert len(webhook.received) == n_received
        [(corrected,)] = rows(store, "SELECT leader_p_value FROM watchlist")
        assert corrected == pytest.approx(min(20 * p_value, 1))


@pytest.mark.parametrize(
    ("address", "field", "expected"),
    [
        ("json://{}/x", "message", f"a_b `c`.\n\nThe run: {RUN}"),
        ("json://{}/x?format=markdown", "message", f"```\na_b 'c'.\n```\n\n[Open the run]({RUN})"),
        ("rocket://a/b@{}/#c", "text", f"# Title\n```\na_b 'c'.\n```\n\n[Open the run]({RUN})"),
    ],
)
def test_each_service_gets_the_text_whole_with_its_link(
    webhook, monkeypatch, address, field, expected
):
    monkeypatch.setenv("SONIC_NOTIFY_URL", address.format(f"127.0.0.1:{webhook.server_port}"))
    with linking_to(RUN):
        assert send(load_settings(), Alert("failure", "Title", "a_b `c`."))
    assert [body[field].replace("\r", "") for body in webhook.received] == [expected]


@pytest.mark.parametrize("job", ["analysis", "archive download"])
def test_a_failure_shows_in_all_three_and_waiting_in_none(cli, store, webhook, job):
    save_market(store)
    quiet, broken = TooQuiet("Too quiet."), SonicError("Broken.")
    view = "SELECT is_failing, failing_job, last_error, waiting_for FROM symbol_status"
    for error in (quiet, broken, broken, quiet, broken, None):
        record_outcome(load_settings(), job, "XYZ", error)
        waiting = "Too quiet." if error is quiet and job == "analysis" else None
        expected = (True, job, "Broken.") if error is broken else (False, None, None)
        assert rows(store, view) == [(*expected, waiting)]
        said = cli("status", "--check").err
        assert (f"XYZ is failing in its {job}: Broken." in said) == (error is broken)
        assert ("Too quiet." in cli("status").out) == bool(waiting)
    assert [body["type"] for body in webhook.received] == ["failure", "success"] * 2
    assert "has to wait. Too quiet." in webhook.received[1]["message"]
