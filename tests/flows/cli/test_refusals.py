"""What `sonic run` and `sonic serve` cannot work with, each told in one message."""

import socket
import sys
from datetime import timedelta

import pytest

from flows.deployments import cluster
from flows.service import connection
from pipeline.settings import Settings
from pipeline.simulated.server import Request, SimulatedApi
from tests.flows.prefect_setup import prefect_environment  # noqa: F401

both_commands = pytest.mark.parametrize("command", [("run", "XYZ"), ("serve",)])


def refusal(cli, *arguments):
    code, out, err = cli(*arguments)
    assert (code, out) == (1, "")
    [message] = err.splitlines()
    return message


class Answering(SimulatedApi):
    def __init__(self, status):
        super().__init__([])
        self.status = status

    def respond(self, request):
        request.rfile.read(int(request.headers.get("Content-Length", 0)))
        request.send(self.status, b"{}" if self.status != 200 else b"<html>")


@both_commands
def test_an_unreachable_prefect_server(cli, command, monkeypatch, closed_port):
    monkeypatch.setenv("PREFECT_API_URL", f"http://me:hunter2@127.0.0.1:{closed_port}/api")
    message = refusal(cli, *command)
    assert f"http://127.0.0.1:{closed_port}/api does not answer" in message
    assert "hunter2" not in message


@pytest.mark.parametrize(
    ("status", "words"),
    [
        (401, "PREFECT_API_AUTH_STRING"),
        (404, "is not a Prefect API"),
        (200, "is not a Prefect API"),
        (502, "HTTP 502"),
    ],
)
def test_a_server_that_turns_us_away(cli, monkeypatch, status, words):
    monkeypatch.setattr(Request, "do_POST", Request.do_GET, raising=False)
    with Answering(status) as server:
        monkeypatch.setenv("PREFECT_API_URL", server.url)
        assert words in refusal(cli, "run", "XYZ")


def test_a_prefect_address_with_no_scheme(cli, monkeypatch, closed_port):
    monkeypatch.setenv("PREFECT_API_URL", f"127.0.0.1:{closed_port}")
    assert "Write PREFECT_API_URL like" in refusal(cli, "run", "XYZ")


def test_a_taken_port(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        message = refusal(cli, "serve", "--port", port)
    assert f"Port {port} cannot be used" in message
    assert "--port" in message


@pytest.mark.parametrize("cron", ["hourly", "61 * * * *", "* * * *", "0 0 31 2 *", "* * * * * *"])
def test_a_bad_schedule(cli, monkeypatch, cron):
    monkeypatch.setenv("SONIC_ANALYSE_CRON", cron)
    assert f"SONIC_ANALYSE_CRON cannot be used: {cron!r}" in refusal(cli, "serve")


def test_the_default_schedules_and_the_time_between_collections():
    from flows.deployments.schedules import collection_interval, read_schedules

    analyse = read_schedules(Settings())["analyse"].schedule
    assert (analyse.cron.split()[2:], analyse.timezone) == (["*", "*", "1"], "UTC")
    assert collection_interval(Settings()) == timedelta(minutes=15)
    assert collection_interval(Settings(collect_cron="5 * * * *")) == timedelta(hours=1)


@both_commands
@pytest.mark.parametrize("address", ["tcp://127.0.0.1:{port}", "nonsense://127.0.0.1:{port}"])
def test_an_unreachable_dask_scheduler(cli, command, address, monkeypatch, closed_port):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    monkeypatch.setenv("SONIC_DASK_ADDRESS", address.format(port=closed_port))
    assert "No Dask scheduler answers" in refusal(cli, *command)


@both_commands
def test_a_missing_dask_extra(cli, command, monkeypatch, closed_port):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.setenv("SONIC_DASK_ADDRESS", f"tcp://127.0.0.1:{closed_port}")
    assert "`dask` extra" in refusal(cli, *command)


def test_a_served_address_is_offered_only_while_it_is_served(cli):
    with connection.only_serving_process() as publish:
        publish("http://127.0.0.1:4200/api")
        assert connection.served_api_url() == "http://127.0.0.1:4200/api"
        assert "already running" in refusal(cli, "serve")
    assert connection.served_api_url() is None
