"""Bytes to text, and text to lines, a piece at a time."""

import codecs
import io
import logging
import re
from collections.abc import Iterable, Iterator
from typing import IO

from pipeline.files.formats.batch import MAX_VALUE, MIB, Unreadable

logger = logging.getLogger(__name__)

PIECE_BYTES = MIB // 4
"""Small enough for a piece's text and rows to stay in the processor's cache."""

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
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x1a]")


def decode(stream: IO[bytes], name: str, encoding: str | None) -> Iterator[str]:
    """A byte-order mark settles the encoding, then `encoding`; else it is UTF-8."""
    data = stream.read(PIECE_BYTES)
    encoding = _marked_encoding(data) or encoding
    if not encoding and len(_BINARY.findall(data[:4096])) > max(4, len(data[:4096]) // 20):
        raise Unreadable("is not a kind of file that can be read. Save it as CSV or JSON.")
    decoder = codecs.getincrementaldecoder(encoding or "utf-8")()
    line, warned = 1, False
    while True:
        try:
            text = decoder.decode(data, final=not data)
        except UnicodeError as error:
            if encoding:
                raise Unreadable(
                    f"is not valid {encoding}. Name its encoding with --encoding, "
                    "or save it again as UTF-8."
                ) from error
            decoder.errors = "surrogateescape"
            text = _with_western_bytes(decoder.decode(data, final=not data), line)
            decoder.errors = "strict"
            if not warned:
                logger.warning(
                    "%s has bytes that are not UTF-8; they were read as Windows-1252. "
                    "--encoding names another code page.",
                    name,
                )
            warned = True
        # Files that were joined end to end have a mark at each seam.
        yield text.replace("\ufeff", "")
        if not data:
            return
        line += data.count(b"\n")
        data = stream.read(PIECE_BYTES)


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
                "as in --encoding cp1251 or --encoding gbk, or save the file again as UTF-8."
            )
        return stray.decode("cp1252")

    return _STRAY_BYTES.sub(western, text)


def line_blocks(chunks: Iterable[str]) -> Iterator[list[str]]:
    """Lines with their ends. A bare CR ends one only in a file whose first line ends so."""
    rest = ""
    bare_cr = None
    for chunk in chunks:
        text = rest + chunk
        if bare_cr is None and (first_end := re.search(r"[\r\n]", chunk)):
            bare_cr = not re.match(r"\r*(\n|$)", chunk[first_end.start() :])
        if "\r" in text:
            text = text.replace("\r\n", "\n")
            text = text.replace("\r", "\n") if bare_cr else text
        lines = io.StringIO(text).readlines() if "\n" in text else [text]
        rest = lines.pop() if lines and not lines[-1].endswith("\n") else ""
        if len(rest) > MAX_VALUE:
            raise Unreadable(
                f"has a line of more than {MAX_VALUE // MIB} MiB, the limit. "
                "Save it with one record on each line."
            )
        if lines:
            yield lines
    if rest:
        yield [rest]
