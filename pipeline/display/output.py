"""Output for the user: text that stays text, files written whole, and the pages in `reports`."""

import html
import re
import uuid
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from pipeline.errors import SonicError

_CONTROL = re.compile(
    "[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)

INDEX = "index.html"
PAGE_NAME = re.compile(
    r"index\.html|author--?\d+\.html|[A-Z0-9][A-Z0-9._-]*-(?:run-\d+|rolling-\d+|overview)\.html"
)

_NOT_TEXT = re.compile(r"<style.*?</style>|<[^>]*>", re.DOTALL)


def printable(text: str) -> str:
    """Show escape codes and direction overrides in users' text instead of obeying them."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def without_login(url: str) -> str:
    return re.sub(r"^(\w+://)?.*@", r"\1", url)


def write_files(contents: Mapping[Path, bytes]) -> None:
    """No file is replaced until all have been written."""
    with ExitStack() as stack:
        for path, content in contents.items():
            draft = stack.enter_context(written_whole(path))
            draft.write(content)
            draft.close()


@contextmanager
def written_whole(path: Path) -> Iterator[BinaryIO]:
    """A draft that takes the file's place if the block ends well."""
    draft = path.parent / f".{uuid.uuid4().hex}.part"
    try:
        if path.exists() and not path.is_file():
            raise SonicError(f"{path} is not a file. Give the name of a file to write.")
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            yield file
        draft.replace(path)
    except OSError as error:
        reason = "its folder is a file" if isinstance(error, FileExistsError) else error.strerror
        raise SonicError(f"{path} cannot be written ({reason}). Choose another place.") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def report_name(symbol: str, run_id: int) -> str:
    return f"{symbol}-run-{run_id}.html"


def rolling_name(symbol: str, rolling_id: int) -> str:
    return f"{symbol}-rolling-{rolling_id}.html"


def overview_name(symbol: str) -> str:
    return f"{symbol}-overview.html"


def author_name(user_id: int) -> str:
    """By id, since a user chooses their name."""
    return f"author-{user_id}.html"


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
