"""Writing files for the user, whole or not at all."""

import uuid
from collections.abc import Mapping
from pathlib import Path

from pipeline.errors import SonicError


def write_files(contents: Mapping[Path, bytes]) -> None:
    """No file is replaced until all have been written."""
    drafts: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            if path.exists() and not path.is_file():
                raise SonicError(f"{path} is not a file, so it cannot be replaced. Choose another.")
            path.parent.mkdir(parents=True, exist_ok=True)
            with (path.parent / f".{uuid.uuid4().hex}.part").open("xb") as draft:
                drafts[path] = Path(draft.name)
                draft.write(content)
        for path, written in drafts.items():
            written.replace(path)
    except OSError as error:
        reason = "its folder is a file" if isinstance(error, FileExistsError) else error.strerror
        raise SonicError(f"{path} cannot be written ({reason}). Choose another place.") from None
    finally:
        for written in drafts.values():
            written.unlink(missing_ok=True)
