"""Defaults for Prefect. It reads them on import, so they must be set before that."""

import os
from pathlib import Path

from dotenv import dotenv_values

from pipeline.settings import Settings

HISTORY_DAYS = 30


def prepare_prefect(settings: Settings, quiet: bool = False) -> None:
    """Set whatever the user has not. `quiet` keeps Prefect's log off the terminal, not the UI."""
    for name, value in dotenv_values(".env", encoding="utf-8-sig").items():
        if value and name.startswith(("PREFECT_", "DO_NOT_TRACK")):
            _set_default(name, value)
    defaults = {
        "DO_NOT_TRACK": "1",
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    }
    # A Prefect home of the user's own may hold other projects' runs, which are not ours to delete.
    if not os.environ.get("PREFECT_HOME"):
        defaults |= {
            "PREFECT_HOME": str(settings.home / "prefect"),
            "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",
            "PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD": f"P{HISTORY_DAYS}D",
        }
    if login := os.environ.get("PREFECT_SERVER_API_AUTH_STRING"):
        defaults["PREFECT_API_AUTH_STRING"] = login
    if quiet:
        defaults["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"
        defaults["PREFECT_LOGGING_HANDLERS_DEBUG_LEVEL"] = "CRITICAL"
    for name, value in defaults.items():
        _set_default(name, value)
    # The runner has another working folder.
    os.environ["PREFECT_HOME"] = str(prefect_home())
    prefect_home().mkdir(parents=True, exist_ok=True)


def prefect_home() -> Path:
    return Path(os.environ["PREFECT_HOME"]).expanduser().absolute()


def bypass_proxy_on_loopback() -> None:
    """A proxy that the environment names for the internet cannot reach this machine's server."""
    hosts = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
    if hosts != "*" and "127.0.0.1" not in hosts.split(","):
        os.environ["no_proxy"] = f"{hosts},127.0.0.1".lstrip(",")


def _set_default(name: str, value: str) -> None:
    os.environ[name] = os.environ.get(name) or value
