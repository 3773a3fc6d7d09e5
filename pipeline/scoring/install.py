"""Putting a published lexicon, or a user's own, into the store."""

import hashlib
import time
from pathlib import Path

import requests
from sqlalchemy import Engine

from lexicons import Lexicon
from lexicons.files import BUILT_IN, parse, read_file
from lexicons.table import MAX_BYTES
from pipeline.errors import SonicError
from pipeline.scoring.choice import check_own_name
from pipeline.scoring.faults import lexicon_faults
from pipeline.scoring.published import PUBLISHED, terms_sha256
from pipeline.scoring.stored import save_lexicon
from pipeline.web import plain_session

_SILENCE_SECONDS = 20
_DOWNLOAD_SECONDS = 120


def install_lexicon(engine: Engine, name: str, file: Path | None = None) -> tuple[Lexicon, bool]:
    """Give the lexicon, and whether it is new or changed. A failure leaves the store as it was."""
    with lexicon_faults():
        if name in PUBLISHED:
            read, origin = _published(name, file), PUBLISHED[name].credit
        elif name in BUILT_IN:
            raise SonicError(f"{name} ships with this package. Just use it: --lexicon {name}")
        elif file is None:
            raise SonicError(
                f"There is no published lexicon {name[:80]!r}. Install {' or '.join(PUBLISHED)}, "
                "or add --file to install your own."
            )
        else:
            check_own_name(name)
            read, origin = read_file(file), f"the file {file.name}"
    lexicon = Lexicon(name, read.weights, read.rules)
    return lexicon, save_lexicon(engine, lexicon, origin)


def _published(name: str, file: Path | None) -> Lexicon:
    if file is None:
        return parse(_download(name), name, PUBLISHED[name].url)
    lexicon = read_file(file)
    if terms_sha256(lexicon) != PUBLISHED[name].terms_sha256:
        raise SonicError(
            f"{file} is not the published {name} lexicon: the checksum of its {len(lexicon):,} "
            f"terms and weights differs. Use the file at {PUBLISHED[name].url} or install this "
            f"one under a name of its own: sonic lexicon install my-{name} --file FILE"
        )
    return lexicon


def _download(name: str) -> bytes:
    url, expected = PUBLISHED[name].url, PUBLISHED[name].file_sha256
    remedy = f"Try again, or fetch it another way and run: sonic lexicon install {name} --file FILE"
    try:
        content = _fetch(url)
    except requests.RequestException as error:
        raise SonicError(f"Cannot download {url} ({_reason(error)}). {remedy}") from None
    if (found := hashlib.sha256(content).hexdigest()) != expected:
        raise SonicError(
            f"The download from {url} has the wrong checksum: its SHA-256 starts {found[:12]}, "
            f"not {expected[:12]}. Nothing was installed. {remedy}"
        )
    return content


def _fetch(url: str) -> bytes:
    deadline = time.monotonic() + _DOWNLOAD_SECONDS
    content = bytearray()
    with (
        plain_session(url, follows_redirects=True) as session,
        session.get(url, stream=True, timeout=_SILENCE_SECONDS) as response,
    ):
        response.raise_for_status()
        for piece in response.iter_content(4096):
            content += piece
            if len(content) > MAX_BYTES:
                break  # the checksum will refuse it
            if time.monotonic() > deadline:
                raise requests.Timeout
    return bytes(content)


def _reason(error: requests.RequestException) -> str:
    """In our words: the library's own may quote a proxy's address with its password."""
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return f"HTTP {error.response.status_code}"
    if isinstance(error, requests.Timeout):
        return "it took too long"
    return "the connection failed"
