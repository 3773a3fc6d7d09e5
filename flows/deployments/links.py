"""The addresses of the Prefect UI and of the reports."""

import os
from pathlib import Path

from pipeline.display.output import without_login
from pipeline.settings import Settings

REPORTS_PATH = "/reports"
_USUAL_ADDRESS = f"http://127.0.0.1:4200{REPORTS_PATH}"


def users_api_url() -> str | None:
    return os.environ.get("PREFECT_API_URL", "").strip().rstrip("/") or None


def ui_url(api_url: str) -> str:
    return os.environ.get("PREFECT_UI_URL") or without_login(api_url).removesuffix("/api")


def note_reports_address(settings: Settings, address: str) -> None:
    """For the links of later runs, those of `sonic run` too."""
    _note(settings).write_text(address)


def reports_address(settings: Settings) -> str:
    noted = _note(settings).read_text() if _note(settings).is_file() else None
    return (settings.reports_url or noted or _USUAL_ADDRESS).rstrip("/")


def _note(settings: Settings) -> Path:
    return settings.home / "reports-address.txt"
