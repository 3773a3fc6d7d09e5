"""The distinct words of many texts, found in their bytes: a Python string for each use is slow.

Arrow is handed bare buffers, since its own conversions load pandas and refuse half an emoji.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from lexicons.words import END_OF_WORD, LONGEST_WORD, PLAIN, words_of

Array = Any  # pyarrow has no type annotations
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


def word_lines(texts: Sequence[str]) -> tuple[Array, Integers]:
    """The texts' words, each with END_OF_WORD, and how many there are up to each text's end."""
    if max(map(len, texts)) > LONGEST_WORD:
        texts = [" ".join(words_of(text)) for text in texts]
    encoded = [text.encode("utf-8", "surrogatepass") for text in texts]
    lines = _lines(b" ".join([*encoded, b""]).translate(_ONE_WORD_A_LINE))
    text_ends = np.cumsum(np.fromiter(map(len, encoded), np.int64) + 1)
    return lines, np.searchsorted(_offsets(lines), text_ends)


def as_lines(group: str) -> Array:
    return _lines(group.encode("utf-8", "surrogatepass"))


def distinct(parts: Sequence[Array]) -> tuple[list[str], Iterator[Integers]]:
    """The distinct lines, joined in groups; and for each part, its lines' numbers among them."""
    found = pa.chunked_array(parts).dictionary_encode().chunks
    lines = found[-1].dictionary
    rarities = np.frombuffer(_content(lines).translate(_RARITY), np.uint8)
    order = np.maximum.reduceat(rarities, _offsets(lines)[:-1]).argsort(kind="stable")
    lines = lines.take(pa.Array.from_buffers(pa.int64(), len(order), [None, pa.py_buffer(order)]))
    content, offsets = _content(lines), _offsets(lines)
    starts = offsets[:-1][np.diff(offsets[:-1] // _BYTES_PER_GROUP, prepend=-1) > 0]
    groups = [content[a:b] for a, b in pairwise([*starts, offsets[-1]])]
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    uses = (places.take(np.frombuffer(p.indices.buffers()[1], np.int32, len(p))) for p in found)
    return [group.decode("utf-8", "surrogatepass") for group in groups], uses


def _lines(content: bytes) -> Array:
    offsets = np.append(0, np.flatnonzero(np.frombuffer(content, np.uint8) == ord(END_OF_WORD)) + 1)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(content)]
    return pa.Array.from_buffers(pa.large_binary(), len(offsets) - 1, buffers)


def _offsets(lines: Array) -> Integers:
    return np.frombuffer(lines.buffers()[1], np.int64, len(lines) + 1)


def _content(lines: Array) -> bytes:
    return bytes(lines.buffers()[2][: _offsets(lines)[-1]])
