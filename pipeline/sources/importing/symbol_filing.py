"""Which symbols messages are filed under, and which symbols' days a table covers.

A history of AAL also names MSFT now and then, but it is no history of MSFT.
"""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import timedelta
from functools import lru_cache
from itertools import compress
from operator import not_

from pipeline.files.cells import read_symbols
from pipeline.files.formats.batch import USER_STREAM
from pipeline.messages import FIRST_DAY
from pipeline.symbols import cashtags

logger = logging.getLogger(__name__)

Symbols = tuple[str, ...]

# In a symbol's own stream, hardly a message in a thousand names only other symbols.
_STRAY_SHARE = 0.1
_ENOUGH_TO_TELL = 10
_MOST_EARLY_STRAYS = 1_000
_cashtags = lru_cache(2**12)(cashtags)


class SymbolFiler:
    def __init__(self, given: str | None) -> None:
        self._given = given
        self._mixed = False
        self._n_not_given = self._n_unfiled = self._n_messages = 0
        self._mentions: Counter[str] = Counter()
        self._authors: set[int | str] = set()
        # Days are the bits of a number: a backup of the whole site has millions of such pairs.
        self._named_on: defaultdict[str, int] = defaultdict(int)
        self._stated_on: defaultdict[str, int] = defaultdict(int)
        # The symbol whose history the table may prove to be, and the messages that lack it.
        self._likely: str | None = None
        self._lacking: list[tuple[int, str]] = []
        self._n_strays = 0
        self._is_no_history = False

    def file_under(
        self,
        ids: Sequence[int],
        bodies: Sequence[str],
        times: Sequence[str],
        authors: Sequence[int | str],
        listed: Sequence[Symbols],
        stated: Sequence[str | None],
    ) -> list[Symbols]:
        """Each message's symbols, given the file's list for it and its stream or symbol cell."""
        named = _named(bodies, listed)
        default = self._default(named, stated)
        days = [time[:10] for time in times]
        if len(self._authors) < 2:
            self._authors.update(authors)
        if default and not any(listed) and not any(stated):
            for day in set(days):
                self._stated_on[default] |= _day_bit(day)
            return [symbols if default in symbols else (*symbols, default) for symbols in named]
        kinds = list(zip(named, map(bool, listed), stated, days, strict=True))
        filed = {kind: self._file(*kind, default, count) for kind, count in Counter(kinds).items()}
        self._is_no_history |= bool(self._given) or any(stated) or any(listed)
        if not self._is_no_history:
            self._note_lacking(ids, named, days)
        return list(map(filed.__getitem__, kinds))

    def _note_lacking(self, ids: Sequence[int], named: list[Symbols], days: list[str]) -> None:
        if self._likely is None and self._mentions:
            [(self._likely, _)] = self._mentions.most_common(1)
        lacking = [row for row, symbols in enumerate(named) if self._likely not in symbols]
        self._lacking += [(ids[row], days[row]) for row in lacking]
        self._n_strays += sum(bool(named[row]) for row in lacking)
        if self._n_strays > max(_MOST_EARLY_STRAYS, _STRAY_SHARE * self._n_messages):
            self._is_no_history, self._lacking = True, []

    def settle(self) -> list[tuple[int, str, str]]:
        """If the table proved to be one symbol's history: the id, that symbol and the day of each
        message that does not name it, such as those under an earlier ticker."""
        few = max(_STRAY_SHARE * self._n_messages, min(_ENOUGH_TO_TELL, self._n_messages / 4))
        self._is_no_history |= self._n_strays > few or self._is_one_users
        if self._is_no_history or not self._likely or self._most_named != [self._likely]:
            self._lacking = []
            return []
        self._n_unfiled = 0
        for day in {day for _, day in self._lacking}:
            self._named_on[self._likely] |= _day_bit(day)
        return [(key, self._likely, day) for key, day in self._lacking]

    @property
    def _is_one_users(self) -> bool:
        return len(self._authors) == 1 and self._n_messages >= _ENOUGH_TO_TELL

    @property
    def _most_named(self) -> list[str]:
        return [symbol for symbol, n in self._mentions.items() if 2 * n >= self._n_messages]

    def _default(self, named: list[Symbols], stated: Sequence[str | None]) -> str | None:
        """The given symbol, unless these messages are plainly about others."""
        if self._given is None:
            return None
        spellings = {self._given, self._given.removesuffix(".X")}
        unstated = list(compress(named, map(not_, stated)))
        strays = sum(map(spellings.isdisjoint, filter(None, unstated)))
        if len(unstated) >= _ENOUGH_TO_TELL:
            self._mixed = strays >= max(_ENOUGH_TO_TELL, _STRAY_SHARE * len(unstated))
        return None if self._mixed else self._given

    def _file(
        self,
        symbols: Symbols,
        is_listed: bool,
        stated: str | None,
        day: str,
        default: str | None,
        count: int,
    ) -> Symbols:
        bit = _day_bit(day)
        if stated:
            own = () if stated == USER_STREAM else read_symbols(stated)
            subjects = tuple(self._as_on_stocktwits(symbol, symbols) for symbol in own)
        elif default and (default in symbols or not is_listed):
            subjects = (default,)
        else:
            subjects = ()
            self._n_messages += count
            for symbol in symbols:
                self._mentions[symbol] += count
                self._named_on[symbol] |= bit
        for subject in subjects:
            self._stated_on[subject] |= bit
            symbols += () if subject in symbols else (subject,)
        self._n_unfiled += 0 if symbols else count
        self._n_not_given += 0 if self._given in symbols else count
        return symbols

    def _as_on_stocktwits(self, symbol: str, named: Symbols) -> str:
        """A file's `BTC` or `BTC-USD` is `BTC.X`; the first only if the message or user says so."""
        coin = symbol.removesuffix("-USD") + ".X"
        is_coin = coin == self._given or (coin in named and symbol not in named)
        return coin if is_coin or symbol.endswith("-USD") else symbol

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
        elif self._lacking:
            logger.info(
                "%s was taken as the history of %s, and %s of its messages that do not name it "
                "were filed under it too.",
                *(source, self._likely, f"{len(self._lacking):,}"),
            )
        elif self._n_unfiled:
            logger.info(
                "%s: no symbol was found for %s of its messages. If the file is one symbol's "
                "history, import it with --symbol.",
                *(source, f"{self._n_unfiled:,}"),
            )


def _named(bodies: Sequence[str], listed: Sequence[Symbols]) -> list[Symbols]:
    # Cashtags mostly open a message, so the text up to the last one is short and often the same.
    heads = [body[: body.find(" ", body.rfind("$")) + 1 or None] for body in bodies]
    return [symbols or _cashtags(head) for symbols, head in zip(listed, heads, strict=True)]


@lru_cache(2**10)
def _day_bit(day: str) -> int:
    # The first day's early hours, east of Greenwich, fall on the day before.
    return 1 << ((FIRST_DAY.fromisoformat(day) - FIRST_DAY).days + 1)
