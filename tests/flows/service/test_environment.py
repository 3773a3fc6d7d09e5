import os
from pathlib import Path

import pytest

from flows.service.connection import bypass_proxy_on_loopback, prepare_prefect
from pipeline.settings import Settings


@pytest.fixture(autouse=True)
def _empty_environment(monkeypatch):
    monkeypatch.setattr(os, "environ", {})


def test_telemetry_is_off_and_old_runs_are_cleared(home):
    prepare_prefect(Settings(home=home))
    assert os.environ["DO_NOT_TRACK"] == "1"
    assert os.environ["PREFECT_SERVER_ANALYTICS_ENABLED"] == "false"
    assert os.environ["PREFECT_HOME"] == str(home / "prefect")
    assert "flow_runs" in os.environ["PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED"]


def test_the_environment_beats_the_file_which_beats_the_defaults(home):
    Path(".env").write_text("DO_NOT_TRACK=0\nPREFECT_API_URL=file\nOTHER=1\n", "utf-8-sig")
    os.environ["PREFECT_API_URL"] = "environment"
    prepare_prefect(Settings(home=home))
    assert (os.environ["DO_NOT_TRACK"], os.environ["PREFECT_API_URL"]) == ("0", "environment")
    assert "OTHER" not in os.environ


def test_nothing_is_cleared_from_a_prefect_home_of_the_users_own(home, tmp_path):
    os.environ["PREFECT_HOME"] = str(tmp_path / "mine")
    prepare_prefect(Settings(home=home))
    assert not [name for name in os.environ if "VACUUM" in name]


def test_loopback_joins_the_hosts_that_need_no_proxy():
    os.environ["NO_PROXY"] = "intranet"
    bypass_proxy_on_loopback()
    bypass_proxy_on_loopback()
    assert os.environ["no_proxy"] == "intranet,127.0.0.1"
