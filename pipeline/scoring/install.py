"""Putting a published lexicon, or a user's own, into the store."""

import hashlib
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import Engine

from lexicons import Lexicon, LexiconError
from lexicons.files import BUILT_IN, parse, read_file
from lexicons.table import MAX_BYTES
from pipeline.errors import SonicError
from pipeline.scoring.stored import save_lexicon
from pipeline.store.tables.days import IMPORTED

_SILENCE_SECONDS = 20
_DOWNLOAD_SECONDS = 120
_OWN_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")


class Published(NamedTuple):
    credit: str
    url: str
    file_sha256: str
    terms_sha256: str
    """Of the terms and weights alone, which recognises a copy however it was saved."""


# The paper's two lexicons state no licence, so they are fetched on request, and not shipped.
PUBLISHED = {
    "renault": Published(
        "Renault (2017), L1",
        "https://raw.githubusercontent.com/dballinari/Sentiment-Renault-Dictionary/"
        "2cd1414b7360c76208c299f47202a1de28da5ecd/Dictionary/l1_lexicon.csv",
        "5078dd438a743c73cf1873e0787a70bccb5b6256907fcc037613ad0fa71a4640",
        "4d84b7fb3be480cc4060479b5ae6b4e0b5f9b54822a0621f530b705f90d8472e",
    ),
    "crypto": Published(
        "Chen, Després, Guo and Renault (2019)",
        "https://raw.githubusercontent.com/dang-trung/crypto-sentiment-index/"
        "1a7c50c64e5c9e2d42e3228bed10754c81aee221/data/00_external/crypto_lexicon.csv",
        "ff50ad63b609f4d8bd50f3d147e0417129454d8dc1b2614d6b89ff5bd6f143ad",
        "9dadb51c2fff94b4d9dec7223db46606689d5861f676951f0188337b5667092a",
    ),
}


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


def check_own_name(name: str) -> None:
    """Refuse a name that a user's own lexicon may not take."""
    if name.lower() in (*BUILT_IN, *PUBLISHED, IMPORTED):
        raise SonicError(f"The name {name} is reserved. Choose another, such as my-{name}.")
    if not _OWN_NAME.fullmatch(name):
        raise SonicError(
            f"{name[:80]!r} cannot name a lexicon. Use up to 64 letters, digits, - and _."
        )


@contextmanager
def lexicon_faults() -> Iterator[None]:
    """`lexicons` knows nothing of the pipeline, so its error is passed on as ours."""
    try:
        yield
    except LexiconError as error:
        raise SonicError(str(error)) from None


def _published(name: str, file: Path | None) -> Lexicon:
    if file is None:
        return parse(_download(name), name, PUBLISHED[name].url)
    lexicon = read_file(file)
    lines = (f"{term}\t{weight:.9f}" for term, weight in sorted(lexicon.weights.items()))
    if hashlib.sha256("\n".join(lines).encode()).hexdigest() != PUBLISHED[name].terms_sha256:
        raise SonicError(
            f"{file} is not the published {name} lexicon: the checksum of its {len(lexicon):,} "
            f"terms and weights differs. Use the file at {PUBLISHED[name].url} or install this "
            f"one under a name of its own: sonic lexicon install my-{name} --file FILE"
        )
    return lexicon


def _download(name: str) -> bytes:
    # Not at the top: choosing a lexicon needs no network library.
    from pipeline.web import FAILED, TOO_SLOW, plain_session, read_whole

    url, expected = PUBLISHED[name].url, PUBLISHED[name].file_sha256
    remedy = f"Try again, or fetch it another way and run: sonic lexicon install {name} --file FILE"
    deadline = time.monotonic() + _DOWNLOAD_SECONDS
    try:
        with (
            plain_session(url, follows_redirects=True) as session,
            session.get(url, stream=True, timeout=_SILENCE_SECONDS) as response,
        ):
            if not response.ok:
                raise SonicError(f"Cannot download {url} (HTTP {response.status_code}). {remedy}")
            content = read_whole(response, MAX_BYTES, deadline)
    except FAILED as error:
        # In our words: the library's own may quote a proxy's address with its password.
        is_slow = isinstance(error, TOO_SLOW)
        reason = "it took too long, or has no end" if is_slow else "the connection failed"
        raise SonicError(f"Cannot download {url} ({reason}). {remedy}") from None
    if (found := hashlib.sha256(content).hexdigest()) != expected:
        raise SonicError(
            f"The download from {url} has the wrong checksum: its SHA-256 starts {found[:12]}, "
            f"not {expected[:12]}. Nothing was installed. {remedy}"
        )
    return content
