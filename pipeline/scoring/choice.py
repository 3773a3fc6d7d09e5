"""From what the user typed, or left out, to a lexicon."""

import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import Engine

from lexicons import Lexicon
from lexicons.files import BUILT_IN, read_built_in, read_file
from pipeline.days.coverage import ALL_DAYS, Span
from pipeline.errors import SonicError
from pipeline.options import spell
from pipeline.scoring.editions import fuller_edition
from pipeline.scoring.install import PUBLISHED, lexicon_faults
from pipeline.scoring.stored import StoredEntry, save_lexicon, stored_entries, stored_lexicon
from pipeline.scoring.tags import TAGS_ENTRY, count_textless
from pipeline.store.tables.days import IMPORTED
from pipeline.store.tables.lexicons import TAGS
from pipeline.symbols import is_crypto

BUILT_IN_ORIGIN = "ships with this package"


# Each stage asks for its lexicon, and checking one's terms takes a while.
_built_in = cache(read_built_in)


class ChosenLexicon(NamedTuple):
    name: str
    checksum: str
    note: str
    """One line for the user: which lexicon was taken, and how to get the other."""


def choose_lexicon(
    engine: Engine, symbol: str, name: str | None, span: Span = ALL_DAYS
) -> ChosenLexicon:
    """Settle on a lexicon, by name, by path or by default, and see that the store has it."""
    if (
        name is None
        and (counts := count_textless(engine, symbol, span))
        and (entry := textless_source(engine, TAGS))
    ):
        note = "Scores: the authors' own tags, since {:,} of the {:,} messages have no text."
        return ChosenLexicon(TAGS, entry.checksum, note.format(*counts))
    if name is not None and (entry := textless_source(engine, name)):
        return ChosenLexicon(name, entry.checksum, f"Scores: {name}, from {entry.origin}.")
    note = ""
    if is_default := name is None:
        name, note = default_lexicon(engine, crypto=is_crypto(symbol))
    lexicon = ensure_stored(engine, str(name))
    if is_default and (earlier := fuller_edition(engine, symbol, lexicon.name)):
        note = (
            f"Lexicon: {earlier}, the earlier edition that scored {symbol} before its text was "
            f"purged. For today's, which leaves those days out: {spell(lexicon=lexicon.name)}"
        )
        lexicon = ensure_stored(engine, earlier)
    note = note or f"Lexicon: {lexicon.name} ({len(lexicon):,} terms)."
    return ChosenLexicon(lexicon.name, lexicon.checksum, note)


def textless_source(engine: Engine, name: str) -> StoredEntry | None:
    """The tags or imported scores that a name stands for. A user's lexicon called `tags` wins."""
    entry = stored_entries(engine).get(name)
    if entry and entry.reads_text:
        return None
    if name == TAGS and (entry is None or entry.rules == TAGS):
        return None if Path(name).is_file() else TAGS_ENTRY
    return entry


def default_lexicon(engine: Engine, crypto: bool) -> tuple[str, str]:
    """The published lexicon if it is installed, else the built-in one; and a line saying so."""
    paper, ours = ("crypto", "builtin-crypto") if crypto else ("renault", "builtin-stocks")
    if paper in stored_entries(engine):
        other = spell(lexicon=ours)
        return paper, f"Lexicon: {paper}, as in the paper. For the built-in one: {other}"
    install = spell(command=f"sonic lexicon install {paper}")
    return ours, f"Lexicon: {ours}." + (install and f" For the paper's: {install}")


def available_lexicons(engine: Engine) -> dict[str, StoredEntry]:
    built_in = {name: StoredEntry.of(read_built_in(name), BUILT_IN_ORIGIN) for name in BUILT_IN}
    stored = stored_entries(engine)
    return built_in | stored | built_in | {TAGS: stored.get(TAGS, TAGS_ENTRY)}


def ensure_stored(engine: Engine, name: str) -> Lexicon:
    """Also renews a stored lexicon whose file, package or tokenizer has changed since."""
    lexicon, origin = find_lexicon(engine, name)
    save_lexicon(engine, lexicon, origin)
    return lexicon


def find_lexicon(engine: Engine, name: str) -> tuple[Lexicon, str]:
    """The lexicon that a name or path stands for, and where it is from. Stores nothing."""
    if name in BUILT_IN:
        return _built_in(name), BUILT_IN_ORIGIN
    if entry := textless_source(engine, name):
        raise SonicError(
            f"{name} stands for {entry.origin}, and cannot score a text. "
            f"Name a lexicon, such as {BUILT_IN[0]}."
        )
    stored = stored_entries(engine)
    if name in stored and stored[name].reads_text:
        return stored_lexicon(engine, name), stored[name].origin
    if name in PUBLISHED:
        raise SonicError(
            f"The lexicon {name} is not installed. Run `sonic lexicon install {name}`, which "
            "downloads it, or add --file with a copy."
        )
    if name == IMPORTED:
        raise SonicError(
            f"{name!r} stands for the ready scores of `sonic import-panel` and cannot score text. "
            f"Name a lexicon, such as {BUILT_IN[0]}."
        )
    # Any text may be typed here, and pathlib raises on "~nobody" and on a name that is too long.
    path = Path(os.path.expanduser(name))  # noqa: PTH111
    if not name or not os.path.exists(path):  # noqa: PTH110
        raise SonicError(
            f"There is no lexicon or file {name[:200]!r}. "
            f"Give a file's path or one of: {', '.join(sorted({*BUILT_IN, *stored, TAGS}))}."
        )
    with lexicon_faults():
        read = read_file(path)
    # The prefix keeps a file that is called renault.csv from replacing the installed lexicon.
    return Lexicon(f"file:{path.name}", read.weights, read.rules), f"the file {path.name}"
