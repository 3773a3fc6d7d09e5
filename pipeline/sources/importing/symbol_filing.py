"""Which symbols messages are filed under, and which symbols' days a table covers.

A history of AAL also names MSFT now and then, but it is no history of MSFT.
"""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import timedelta
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.arrow import (
    Array,
    Flags,
    any_entry,
    as_lists,
    distinct_pairs,
    flags,
    map_distinct,
    owners,
    values,
)
from pipeline.files.cell_columns import cashtag_lists
from pipeline.files.cells import read_symbols
from pipeline.messages import FIRST_DAY
from pipeline.symbols import CRYPTO_SUFFIX

logger = logging.getLogger(__name__)

# In a symbol's own stream, hardly a message in a thousand names only other symbols.
_STRAY_SHARE = 0.1
_ENOUGH_TO_TELL = 10
_MOST_EARLY_STRAYS = 1_000


class SymbolFiler:
    def __init__(self, given: str | None) -> None:
        self._given = given
        self._mixed = False
        self._n_not_given = self._n_unfiled = self._n_messages = 0
        self._mentions: Counter[str] = Counter()
        self._authors: set[str] = set()
        # Days are the bits of a number: a backup of the whole site has millions of such pairs.
        self._named_on: defaultdict[str, int] = defaultdict(int)
        self._stated_on: defaultdict[str, int] = defaultdict(int)
        # The symbol whose history the table may prove to be, and the messages that lack it.
        self._likely: str | None = None
        self._lacking: list[tuple[Array, list[str]]] = []
        self._n_strays = 0
        self._is_no_history = False

    def file_under(
        self, ids: Array, bodies: Array, times: Array, authors: Array, listed: Array, stated: Array
    ) -> Array:
        """Each message's symbols, given the file's list for it and its stream or symbol cell."""
        is_listed, is_stated = _has_any(listed), flags(stated.is_valid())
        named = listed
        if not is_listed.all():
            found = cashtag_lists(bodies)
            named = pc.if_else(is_listed, listed, found) if is_listed.any() else found
        days = pc.utf8_slice_codeunits(times, 0, 10)
        if len(self._authors) < 2:
            self._authors.update(values(pc.unique(authors)[:2]))
        subjects, is_open = self._as_on_stocktwits(stated, named), ~is_stated
        if default := self._default(named, is_stated):
            takes_it = is_open & (~is_listed | _names(named, default))
            subjects, is_open = pc.if_else(takes_it, default, subjects), is_open & ~takes_it
        rows = np.flatnonzero(flags(subjects.is_valid()))
        _note_days(self._stated_on, subjects.take(rows), days.take(rows))
        self._note_mentions(named.filter(is_open), days.filter(is_open))
        self._is_no_history |= bool(self._given or is_stated.any() or is_listed.any())
        if not self._is_no_history:
            self._note_lacking(ids, named, days)
        entries = pa.concat_arrays([named.flatten(), subjects.take(rows)])
        filed = as_lists(np.concatenate([owners(named), rows]), entries, len(named))
        self._n_unfiled += int(np.sum(~_has_any(filed)))
        self._n_not_given += int(np.sum(~_names(filed, self._given))) if self._given else 0
        return filed

    def _note_mentions(self, named: Array, days: Array) -> None:
        self._n_messages += len(named)
        self._mentions.update(values(named.flatten()))
        _note_days(self._named_on, named.flatten(), days.take(owners(named)))

    def _note_lacking(self, ids: Array, named: Array, days: Array) -> None:
        if self._likely is None and self._mentions:
            [(self._likely, _)] = self._mentions.most_common(1)
        if (lacks := ~_names(named, self._likely or "")).any():
            self._lacking.append((ids.filter(lacks), values(pc.unique(days.filter(lacks)))))
        self._n_strays += int(np.sum(lacks & _has_any(named)))
        if self._n_strays > max(_MOST_EARLY_STRAYS, _STRAY_SHARE * self._n_messages):
            self._is_no_history, self._lacking = True, []

    def settle(self) -> list[tuple[str, Array]]:
        """If the table proved to be one symbol's history: that symbol, with the ids of the
        messages that do not name it, such as those under an earlier ticker."""
        few = max(_STRAY_SHARE * self._n_messages, min(_ENOUGH_TO_TELL, self._n_messages / 4))
        self._is_no_history |= self._n_strays > few or self._is_one_users
        if self._is_no_history or not self._likely or self._most_named != [self._likely]:
            self._lacking = []
            return []
        self._n_unfiled = 0
        for day in {day for _, days in self._lacking for day in days}:
            self._named_on[self._likely] |= _day_bit(day)
        return [(self._likely, ids) for ids, _ in self._lacking]

    def subjects(self) -> list[str]:
        return list(self._stated_on or self._most_named or self._mentions)

    @property
    def _is_one_users(self) -> bool:
        return len(self._authors) == 1 and self._n_messages > 1

    @property
    def _most_named(self) -> list[str]:
        return [symbol for symbol, n in self._mentions.items() if 2 * n >= self._n_messages]

    def _default(self, named: Array, is_stated: Flags) -> str | None:
        """The given symbol, unless these messages are plainly about others."""
        if self._given is None:
            return None
        is_own = _names(named, self._given) | _names(named, self._given.removesuffix(CRYPTO_SUFFIX))
        n_strays, n_unstated = np.sum(_has_any(named) & ~is_own & ~is_stated), np.sum(~is_stated)
        if n_unstated >= _ENOUGH_TO_TELL:
            self._mixed = bool(n_strays >= max(_ENOUGH_TO_TELL, _STRAY_SHARE * n_unstated))
        return None if self._mixed else self._given

    def _as_on_stocktwits(self, stated: Array, named: Array) -> Array:
        """A file's `BTC` or `BTC-USD` is `BTC.X`; the first only if the message or user says so."""
        if stated.null_count == len(stated):
            return stated
        own = map_distinct(lambda cell: next(iter(read_symbols(cell)), None), stated, pa.string())
        coin = map_distinct(
            lambda s: s and s.removesuffix("-USD") + CRYPTO_SUFFIX, own, pa.string()
        )
        is_coin = flags(pc.ends_with(own, "-USD")) | flags(pc.equal(coin, self._given or ""))
        rows = owners(named)
        is_coin |= _names(named, coin.take(rows)) & ~_names(named, own.take(rows))
        return pc.if_else(is_coin, coin, own)

    def covered(self) -> Iterator[tuple[str, str]]:
        """The symbols that the table is about, each with the days on which it has messages."""
        days = self._stated_on.copy()
        most = self._most_named
        if not days and not self._is_one_users:
            days.update({symbol: self._named_on[symbol] for symbol in most or self._mentions})
        elif self._mixed and self._given in most:
            days[self._given] |= self._named_on[self._given]
        for symbol, bits in sorted(days.items()):
            while bits:
                offset = bits.bit_length() - 1
                bits ^= 1 << offset
                yield symbol, str(FIRST_DAY + timedelta(offset - 1))

    def log_assumptions(self, source: str) -> None:
        if self._given and self._n_not_given:
            logger.warning(
                "%s is not only about %s: %s of its messages do not name it, and were filed "
                "under their own symbols alone.",
                *(source, self._given, f"{self._n_not_given:,}"),
            )
        elif self._is_one_users and not self._stated_on:
            logger.info("%s has one author's posts alone, and so covers no symbol's days.", source)
        elif self._lacking:
            logger.info(
                "%s was taken as the history of %s, and %s of its messages that do not name it "
                "were filed under it too.",
                *(source, self._likely, f"{sum(len(ids) for ids, _ in self._lacking):,}"),
            )
        elif self._n_unfiled:
            logger.info(
                "%s: no symbol was found for %s of its messages. If the file is one symbol's "
                "history, import it with --symbol.",
                *(source, f"{self._n_unfiled:,}"),
            )


def _has_any(lists: Array) -> Flags:
    return flags(pc.greater(pc.list_value_length(lists), 0))


def _names(lists: Array, symbol: str | Array) -> Flags:
    return any_entry(lists, pc.equal(lists.flatten(), symbol))


def _note_days(bits: defaultdict[str, int], symbols: Array, days: Array) -> None:
    for symbol, day in distinct_pairs(symbols, days):
        bits[symbol] |= _day_bit(day)


@lru_cache(2**10)
def _day_bit(day: str) -> int:
    # The first day's early hours, east of Greenwich, fall on the day before.
    return 1 << ((FIRST_DAY.fromisoformat(day) - FIRST_DAY).days + 1)
