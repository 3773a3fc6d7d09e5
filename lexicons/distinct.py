"""The distinct words of many texts, found in their bytes: a Python string for each use is slow.

Arrow is handed bare buffers, since its own conversions load pandas and refuse half an emoji.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise, repeat
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from lexicons.words import END_OF_WORD, LONGEST_WORD, PLAIN, words_of

Integers = NDArray[np.int64]

# A call to NLTK costs more than a word does, but it gives up on a call that takes seconds.
_BYTES_PER_GROUP = 8_000
_ASCII = [chr(code) for code in range(128)]
_SPACES = "".join(filter(str.isspace, _ASCII)).encode()
_ONE_WORD_A_LINE = bytes.maketrans(_SPACES, END_OF_WORD.encode() * len(_SPACES))
# A text rule passes quickly over a group without its sign, so words are grouped by their
# rarest byte: plain, other ASCII, the start of an entity, @, not ASCII. No token depends on this.
_RARITY = bytes(
    [{"&": 2, "@": 3}.get(sign, sign.lower() not in PLAIN) for sign in _ASCII] + [4] * 128
)


class Distinct(NamedTuple):
    groups: list[str]
    """The distinct words, each followed by END_OF_WORD."""
    uses: Integers
    """For each word that was given, its number among the distinct ones."""


def distinct_words(texts: Sequence[str]) -> tuple[Distinct, Integers]:
    """With them, how many words there are up to the end of each text."""
    encoded = _utf8(texts)
    for at in np.flatnonzero(_sizes(encoded) > LONGEST_WORD):
        [encoded[at]] = _utf8([" ".join(words_of(texts[at]))])
    lines = _lines(b" ".join([*encoded, b""]).translate(_ONE_WORD_A_LINE))
    return _distinct(lines), np.searchsorted(_offsets(lines), np.cumsum(_sizes(encoded) + 1))


def distinct_lines(groups: Iterable[str]) -> Distinct:
    return _distinct(_lines(b"".join(_utf8(groups))))


def _distinct(lines: Any) -> Distinct:
    found = lines.dictionary_encode()
    rarities = np.frombuffer(_content(found.dictionary).translate(_RARITY), np.uint8)
    order = np.maximum.reduceat(rarities, _offsets(found.dictionary)[:-1]).argsort(kind="stable")
    ordered = found.dictionary.take(
        pa.Array.from_buffers(pa.int64(), len(order), [None, pa.py_buffer(order)])
    )
    content, offsets = _content(ordered), _offsets(ordered)
    starts = offsets[:-1][np.diff(offsets[:-1] // _BYTES_PER_GROUP, prepend=-1) > 0]
    groups = [content[a:b] for a, b in pairwise([*starts, offsets[-1]])]
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return Distinct(
        [group.decode(errors="surrogatepass") for group in groups],
        places[np.frombuffer(found.indices.buffers()[1], np.int32, len(lines))],
    )


def _utf8(texts: Iterable[str]) -> list[bytes]:
    return list(map(str.encode, texts, repeat("utf-8"), repeat("surrogatepass")))


def _sizes(encoded: list[bytes]) -> Integers:
    return np.fromiter(map(len, encoded), np.int64, len(encoded))


def _lines(content: bytes) -> Any:
    is_start = np.ones(len(content) + 1, bool)
    np.equal(np.frombuffer(content, np.uint8), ord(END_OF_WORD), out=is_start[1:])
    offsets = np.flatnonzero(is_start)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(content)]
    return pa.Array.from_buffers(pa.large_binary(), len(offsets) - 1, buffers)


def _offsets(lines: Any) -> Integers:
    return np.frombuffer(lines.buffers()[1], np.int64, len(lines) + 1)


def _content(lines: Any) -> bytes:
    return bytes(lines.buffers()[2][: _offsets(lines)[-1]])
