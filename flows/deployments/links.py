"""The address of the Prefect UI."""

import os

from pipeline.display.output import without_login


def users_api_url() -> str | None:
    return os.environ.get("PREFECT_API_URL", "").strip().rstrip("/") or None


def ui_url(api_url: str) -> str:
    return os.environ.get("PREFECT_UI_URL") or without_login(api_url).removesuffix("/api")
