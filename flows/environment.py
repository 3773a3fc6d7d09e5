"""Defaults for Prefect. It reads them on import, so they must be set before that."""

import os

from dotenv import dotenv_values

from pipeline.settings import Settings


def prepare_prefect(settings: Settings, quiet: bool = False) -> None:
    """Set whatever the user has not. `quiet` keeps Prefect's log off the terminal, not the UI."""
    defaults = {
        "DO_NOT_TRACK": "1",
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "PREFECT_HOME": str(settings.home / "prefect"),
        # A first start creates Prefect's database, which can outlast the usual 20 seconds.
        "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
        "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
        "PREFECT_LOGGING_EXTRA_LOGGERS": "pipeline",
        "PREFECT_LOGGING_TO_API_WHEN_MISSING_FLOW": "ignore",
    }
    if quiet:
        defaults["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"
    in_file = dotenv_values(".env", encoding="utf-8-sig")
    for name, value in defaults.items():
        os.environ.setdefault(name, in_file.get(name) or value)
