"""The reports are served behind the UI's login, and nothing else is."""

import http.client
from contextlib import closing
from types import SimpleNamespace

import pytest

from flows.service.reports import serving_reports


@pytest.fixture
def get(home):
    (home / "reports").mkdir(parents=True)
    for name in (
        "reports/index.html",
        "reports/BTC.X-run-3.html",
        "reports/notes.html",
        "sonic.db",
    ):
        (home / name).write_text(name)
    (home / "reports/XYZ-run-1.html").symlink_to(home / "sonic.db")
    with serving_reports(home, 0) as address:

        def request(path, **headers):
            with closing(http.client.HTTPConnection(address.split("/")[2])) as connection:
                connection.request("GET", path, headers=headers)
                answer = connection.getresponse()
                return answer.status, answer.read().decode()

        yield request


def test_only_reports_are_served(get):
    assert get("/reports/") == (200, "reports/index.html")
    assert get("/reports/BTC.X-run-3.html") == (200, "reports/BTC.X-run-3.html")
    for name in (
        "../sonic.db",
        "%2e%2e/sonic.db",
        "notes.html",
        "XYZ-run-1.html",
        "demo/../../sonic.db",
    ):
        assert get(f"/reports/{name}")[0] == 404


def test_the_login_is_asked_for(get, monkeypatch):
    monkeypatch.setenv("PREFECT_SERVER_API_AUTH_STRING", "admin:pw")
    assert get("/reports/")[0] == get("/reports/", Authorization="Basic YTpi")[0] == 401
    assert get("/reports/", Authorization="Basic YWRtaW46cHc=")[0] == 200


@pytest.mark.parametrize("command", [["serve"], ["demo"]])
def test_windows_is_refused_at_once(cli, monkeypatch, command):
    monkeypatch.setattr("flows.service.children.sys", SimpleNamespace(platform="win32"))
    code, _, err = cli(*command)
    assert (code, "WSL" in err) == (1, True)
