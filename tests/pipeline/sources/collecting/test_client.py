import gzip
import json
import threading
import traceback
from datetime import date

import pytest

from pipeline.errors import SonicError, TransientError
from pipeline.settings import Settings
from pipeline.sources.collecting import client, collect
from tests.pipeline.sources.collecting import api as fake
from tests.pipeline.sources.collecting.api import FaultyApi, ids, settings_for, stored_ids, stream

JAN_2 = date(2024, 1, 2)
TOKEN = "s3cret-t0ken"


def refusal(store, api, symbol="XYZ", **settings):
    with pytest.raises(SonicError) as caught:
        collect(store, settings_for(api, **settings), symbol)
    assert not isinstance(caught.value, TransientError)
    return caught.value


@pytest.mark.parametrize("fault", fake.PASSING.values(), ids=fake.PASSING)
def test_a_passing_fault_does_not_end_the_walk(sqlite_store, fault):
    with FaultyApi(stream(60), [None, fault, fault]) as api:
        collected = collect(sqlite_store, settings_for(api), "XYZ", JAN_2)
    assert collected.complete
    assert collected.requests == len(api.seen)
    assert set(ids(stream(36, first=24))) <= set(stored_ids(sqlite_store))


def test_retries_back_off_then_give_up_and_keep_what_came(sqlite_store, clock):
    with (
        FaultyApi(stream(60), [None, *[fake.error(503)] * 9]) as api,
        pytest.raises(TransientError, match="6 attempts ended in HTTP 503"),
    ):
        collect(sqlite_store, settings_for(api), "XYZ")
    assert clock.sleeps == [0.5, 1, 2, 4, 8]
    assert len(stored_ids(sqlite_store)) == 30


@pytest.mark.parametrize("cap", [None, 1])
def test_a_refused_connection_fails_soon_whatever_the_cap(sqlite_store, clock, closed_port, cap):
    settings = Settings(api_url=f"http://me:hunter2@127.0.0.1:{closed_port}/api/2")
    with pytest.raises(TransientError, match=f"at 127.0.0.1:{closed_port} .* no connection"):
        collect(sqlite_store, settings, "XYZ", max_requests=cap)
    assert sum(clock.sleeps) <= 1.5


def silent(api, request):
    threading.Event().wait(0.5)


def dripping(api, request):
    request.send(200, b"", {"Content-Length": "9999"})
    while not threading.Event().wait(0.02):
        request.wfile.write(b" ")


@pytest.mark.parametrize("fault", [silent, dripping])
def test_a_slow_answer_times_out(sqlite_store, monkeypatch, fault):
    monkeypatch.setattr(client, "ANSWER_SECONDS", 0.1)
    with FaultyApi([], [fault] * 3) as api, pytest.raises(TransientError, match="a timeout"):
        collect(sqlite_store, settings_for(api), "XYZ")


def test_an_answer_is_unpacked_only_up_to_a_limit(sqlite_store):
    page = json.dumps({"messages": stream(3)}).encode()
    padded, plain = (gzip.compress(body, 1) for body in (page + b" " * 2**25, page))
    faults = [fake.raw(200, body, {"Content-Encoding": "gzip"}) for body in (padded, plain)]
    with FaultyApi([], faults) as api:
        collected = collect(sqlite_store, settings_for(api), "XYZ", JAN_2)
    assert (collected.new, collected.requests) == (3, 2)


@pytest.mark.parametrize(
    ("fault", "remedy"),
    [
        (fake.error(401), "Put a token in SONIC_API_TOKEN"),
        (fake.error(404, http_status=200), "has no symbol XYZ"),
        (fake.raw(404, b"<html>nginx</html>"), "check SONIC_API_URL"),
        (fake.error(400), "HTTP 400"),
        (fake.error(403), "forbids"),
        (fake.raw(403, fake.CHALLENGE), "Cloudflare challenge.*sonic import"),
        (fake.raw(503, fake.CHALLENGE), "Cloudflare challenge"),
        (fake.raw(200, b"", {"cf-mitigated": "challenge"}), "Cloudflare challenge"),
        (fake.raw(302, b"", {"Location": "//["}), "redirect"),
    ],
)
def test_a_refusal_stops_at_once_with_its_remedy(sqlite_store, fault, remedy):
    with FaultyApi(stream(5), [fault]) as api, pytest.raises(SonicError, match=remedy) as caught:
        collect(sqlite_store, settings_for(api), "XYZ")
    assert not isinstance(caught.value, TransientError)
    assert len(api.seen) == 1


@pytest.mark.parametrize(
    ("typed", "advice"),
    [("btc-usd", "try BTC.X."), ("ETHUSDT", "try ETH.X."), ("BRK-B", "try BRK.B."), ("Q", "spell")],
)
def test_an_unknown_symbol_gets_a_suggestion(sqlite_store, typed, advice):
    with FaultyApi([]) as api:
        assert advice in str(refusal(sqlite_store, api, typed))


def test_requests_name_the_project_and_send_only_what_is_set(
    sqlite_store, monkeypatch, closed_port
):
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{closed_port}")
    with FaultyApi(stream(40)) as api:
        collect(sqlite_store, settings_for(api), "XYZ", max_requests=1)
        collect(sqlite_store, settings_for(api, api_token=f"{TOKEN}\n"), "XYZ", max_requests=2)
    paths, headers = zip(*api.seen, strict=True)
    assert [path.rpartition("/")[2] for path in paths] == ["XYZ.json"] * 2 + ["XYZ.json?max=1100"]
    assert headers[0]["User-Agent"].startswith("stocktwits-sonic/")
    assert [each.get("Authorization") for each in headers] == [None, *[f"Bearer {TOKEN}"] * 2]


def test_the_token_reaches_no_log_error_or_other_host(sqlite_store, notes):
    echo = f"Bad token {TOKEN}"
    with FaultyApi(stream(5)) as elsewhere, FaultyApi([]) as api:
        api.faults.extend([*[fake.error(500, echo)] * 4, fake.error(401, echo)])
        api.faults.append(fake.raw(307, b"", {"Location": f"{elsewhere.url}?t={TOKEN}"}))
        tokens = [TOKEN, TOKEN, f"{TOKEN}\nX: y", f"{TOKEN}é"]
        errors = [refusal(sqlite_store, api, api_token=token) for token in tokens]
    assert (len(api.seen), elsewhere.seen) == (6, [])
    assert "Bad token [token]" in notes.text
    told = [notes.text, *("".join(traceback.format_exception(error)) for error in errors)]
    assert TOKEN not in "".join(told)
