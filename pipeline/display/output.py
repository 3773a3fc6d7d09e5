"""Output for the user: text that stays text, and files that are written whole or not at all."""

import re
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from pipeline.errors import SonicError

_CONTROL = re.compile(
    "[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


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
