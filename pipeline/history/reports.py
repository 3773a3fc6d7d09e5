"""Removing the reports that name a purged person, since `sonic serve` would go on showing them."""

import html
import re
from collections.abc import Collection
from pathlib import Path

_NOT_TEXT = re.compile(r"<style.*?</style>|<[^>]*>", re.DOTALL)


def remove_reports_naming(folder: Path, names: Collection[str]) -> list[Path]:
    if not names:
        return []
    # A point or a comma beside a number makes it part of a figure, and not an id.
    naming = re.compile(rf"(?<![\w.,])(?:{'|'.join(map(re.escape, names))})(?!\w|[.,]\d)")
    found = [page for page in sorted(folder.glob("*.html")) if naming.search(_text_of(page))]
    for page in found:
        page.unlink(missing_ok=True)
    return found


def _text_of(page: Path) -> str:
    return html.unescape(_NOT_TEXT.sub(" ", page.read_text("utf-8", "replace")))
