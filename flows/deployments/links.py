"""The addresses at which `sonic serve` shows the reports."""

from pathlib import Path

from pipeline.settings import Settings

REPORTS_PATH = "/reports"
_USUAL_ADDRESS = f"http://127.0.0.1:4200{REPORTS_PATH}"


def note_reports_address(settings: Settings, address: str) -> None:
    """For the links of later runs, those of `sonic run` too."""
    _note(settings).write_text(address)


def reports_address(settings: Settings) -> str:
    noted = _note(settings).read_text() if _note(settings).is_file() else None
    return (settings.reports_url or noted or _USUAL_ADDRESS).rstrip("/")


def _note(settings: Settings) -> Path:
    return settings.home / "reports-address.txt"
