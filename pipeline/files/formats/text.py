"""Bytes in any encoding to UTF-8, and that to blocks of whole lines."""

import codecs
import io
import logging
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import IO

import numpy as np
import pyarrow as pa

from pipeline.files.formats.batch import MAX_EMPTY_ROWS, MAX_VALUE, MIB, CountRows, Unreadable
from pipeline.options import spell

logger = logging.getLogger(__name__)

PIECE_BYTES = MIB // 4
_PIECES_IN_A_BLOCK = 16

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
# Western text has punctuation and an accent or two at a time. Other scripts fill whole words.
_WESTERN = re.compile(rb"(?:[\xc0-\xff]{0,2}(?:[\x80\x85\x91-\x97\x99\xa0-\xbf]|\Z))+")
_EMPTY = re.compile(rb'[\s,;|"]*+')
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x1a]")


def as_utf8(stream: IO[bytes], name: str, encoding: str | None) -> Iterator[bytes]:
    """Pieces of whole characters. A byte-order mark settles the encoding, then `encoding`."""
    data = stream.read(PIECE_BYTES)
    encoding = _marked_encoding(data) or encoding
    if not encoding and len(_BINARY.findall(data[:4096])) > max(4, len(data[:4096]) // 20):
        raise Unreadable("is not a kind of file that can be read. Save it as CSV or JSON.")
    decoder = codecs.getincrementaldecoder(encoding or "utf-8")()
    line, warned = 1, False
    while True:
        try:
            is_ready = encoding in (None, "utf-8") and not decoder.getstate()[0] and _is_utf8(data)
            text = data if is_ready else decoder.decode(data, not data).encode(errors="ignore")
        except UnicodeError as error:
            if encoding:
                raise Unreadable(
                    f"is not valid {encoding}. Name its encoding with {spell('encoding')}, "
                    "or save it again as UTF-8."
                ) from error
            decoder.errors = "surrogateescape"
            text = _with_western_bytes(decoder.decode(data, final=not data), line).encode()
            decoder.errors = "strict"
            if not warned:
                logger.warning(
                    "%s has bytes that are not UTF-8; they were read as Windows-1252. "
                    f"{spell('encoding')} names another code page.",
                    name,
                )
            warned = True
        # Files that were joined end to end have a mark at each seam.
        yield text.replace(codecs.BOM_UTF8, b"")
        if not data:
            return
        line += count_lines(data)
        data = stream.read(PIECE_BYTES)


def _is_utf8(data: bytes) -> bool:
    try:
        pa.array([data], pa.binary()).cast(pa.string())
    except pa.ArrowInvalid:
        return False
    return True


def count_lines(data: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if re.match(rb"(?:[\t-~]\0){8}", head):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(?:\0[\t-~]){8}", head) else None


def _with_western_bytes(text: str, first_line: int) -> str:
    def western(found: re.Match[str]) -> str:
        stray = found[0].encode(errors="surrogateescape")
        if not _WESTERN.fullmatch(stray):
            line = first_line + text.count("\n", 0, found.start())
            raise Unreadable(
                f"is not UTF-8 at line {line:,}, and its bytes do not tell the code page. Name it, "
                f"as in {spell(encoding='cp1251')} or {spell(encoding='gbk')}, or save the file "
                "again as UTF-8."
            )
        return stray.decode("cp1252")

    return _STRAY_BYTES.sub(western, text)


def line_blocks(head: bytes, pieces: Iterable[bytes], count_rows: CountRows) -> Iterator[bytes]:
    """Blocks of lines that each end in LF. A bare CR ends one only if it ends the first."""
    first_end = re.search(rb"\r*+\n|\r++(?!\Z)|\Z", head)
    has_bare_cr = bool(first_end and first_end[0].endswith(b"\r"))
    n_empty = 0
    for block in cut_at_lines(chain([head], pieces), b"\r" if has_bare_cr else b"\n"):
        lines = block.replace(b"\r\n", b"\n") if b"\r" in block else block
        lines = lines.replace(b"\r", b"\n") if has_bare_cr else lines
        n_lines = count_lines(lines)
        # No cell is this long, so these lines are not part of one.
        if len(lines) > MIB and _EMPTY.fullmatch(lines):
            n_empty += n_lines
        else:
            count_rows(n_lines)
            yield lines if lines.endswith(b"\n") else lines + b"\n"
        if n_empty > MAX_EMPTY_ROWS:
            raise Unreadable(
                f"has more than {MAX_EMPTY_ROWS:,} empty lines, the limit. Save it without them."
            )


def cut_at_lines(pieces: Iterable[bytes], line_end: bytes = b"\n") -> Iterator[bytes]:
    """The first block is short, since it serves to find out what the file is."""
    held: list[bytes | memoryview] = []
    size = line_size = wanted = 0
    for piece in pieces:
        end = piece.rfind(line_end) + 1
        size += len(piece)
        line_size = len(piece) - end if end else line_size + len(piece)
        if line_size > MAX_VALUE:
            raise Unreadable(
                f"has a line of more than {MAX_VALUE // MIB} MiB, the limit. "
                "Save it with one record on each line."
            )
        if end and size >= wanted:
            yield b"".join([*held, memoryview(piece)[:end]])
            held, size, wanted = [piece[end:]], line_size, _PIECES_IN_A_BLOCK * PIECE_BYTES
        else:
            held.append(piece)
    if size:
        yield b"".join(held)


def lines_of(block: bytes) -> list[str]:
    return io.StringIO(block.decode(errors="surrogateescape")).readlines()
