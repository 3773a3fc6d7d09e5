"""The pages in the folder `reports`: their names, and removing those that name a person."""

import html
import re
from collections.abc import Collection
from pathlib import Path

INDEX = "index.html"
PAGE_NAME = re.compile(r"index\.html|[A-Z0-9][A-Z0-9._-]*-(?:run-\d+|overview)\.html")

_NOT_TEXT = re.compile(r"<style.*?</style>|<[^>]*>", re.DOTALL)


def report_name(symbol: str, run_id: int) -> str:
    return f"{symbol}-run-{run_id}.html"


def overview_name(symbol: str) -> str:
    return f"{symbol}-overview.html"


def naming_any(names: Collection[str]) -> re.Pattern[str]:
    # A point or a comma beside a number makes it part of a figure, and not an id.
    return re.compile(rf"(?<![\w.,])(?:{'|'.join(map(re.escape, names))})(?!\w|[.,]\d)")


def remove_reports_naming(folder: Path, names: Collection[str]) -> list[Path]:
    if not names:
        return []
    naming = naming_any(names)
    found = [page for page in sorted(folder.glob("*.html")) if naming.search(_text_of(page))]
    for page in found:
        page.unlink(missing_ok=True)
    return found


def _text_of(page: Path) -> str:
    return html.unescape(_NOT_TEXT.sub(" ", page.read_text("utf-8", "replace")))
