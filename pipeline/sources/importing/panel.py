"""Ready scores, a row per user and a column per day, to the store."""

import logging
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from itertools import pairwise
from pathlib import Path
from typing import Any, get_args

from sqlalchemy import Connection, Engine, delete

from pipeline.display.progress import Progress, no_progress
from pipeline.display.wording import count
from pipeline.errors import SonicError
from pipeline.files.cells import is_id, is_missing, read_id, read_name
from pipeline.files.formats import Batch, read_batches
from pipeline.files.inputs import DEFAULT_READ_OPTIONS, ReadOptions
from pipeline.files.names import usual_field
from pipeline.files.times import DateOrder, orders_shown, read_moment
from pipeline.messages import MalformedMessage
from pipeline.store import insert_new, writing
from pipeline.store.changes import MESSAGES_LOCK
from pipeline.store.messages import save_users
from pipeline.store.people import purged_among
from pipeline.store.surrogate_ids import UserIds
from pipeline.store.tables.days import IMPORTED, summed_days, user_days
from pipeline.symbols import normalize_symbol

logger = logging.getLogger(__name__)

_USER_FIELDS = ("user_id", "user", "id", "username")
_MAX_SCORE = 1e6
_LIKE_A_DATE = re.compile(r"\d+[-/.]\w")
_SHAPE = "A panel has a row per user and a column per day, under a header of dates."


@dataclass(frozen=True)
class PanelCounts:
    n_users: int
    n_scores: int
    days: list[date]
    n_replaced_days: int

    def __str__(self) -> str:
        replaced = f" They replace those stored for {self.n_replaced_days:,} of the days."
        return (
            f"{count(self.n_scores, 'score')} of {count(self.n_users, 'user')} on "
            f"{len(self.days):,} days, {min(self.days)} to {max(self.days)}."
        ) + (replaced if self.n_replaced_days else "")


def import_panel(
    engine: Engine,
    path: Path,
    symbol: str,
    progress: Progress = no_progress,
    read_options: ReadOptions = DEFAULT_READ_OPTIONS,
) -> PanelCounts:
    """Store a panel in one transaction, in place of any ready scores for its days."""
    symbol = normalize_symbol(symbol)
    with writing(engine, MESSAGES_LOCK) as connection:
        loader = None
        for batch in read_batches(path, _field_of, read_options.encoding, progress):
            if batch.unread:
                reason, example = batch.unread[0]
                raise SonicError(
                    f"{batch.source} has a row with {reason}: {example[:40]!r}. Mend or remove it."
                )
            loader = loader or _Loader(connection, symbol, batch, read_options)
            loader.load(batch)
        if loader is None or not loader.n_scores.total():
            raise SonicError(f"{path} holds no scores. {_SHAPE}")
        return loader.finish()


class _Loader:
    def __init__(
        self, connection: Connection, symbol: str, first: Batch, read_options: ReadOptions
    ) -> None:
        self._connection, self._symbol, self._names = connection, symbol, first.names
        self._days = _day_columns(first, read_options.date_order)
        self._user_column, self._name_column = _user_columns(first, self._days)
        self._user_ids = UserIds(connection)
        self._seen: set[int] = set()
        self._n_users = 0
        self._sums = dict.fromkeys(map(str, self._days.values()), 0.0)
        self.n_scores: Counter[str] = Counter()
        for table in (user_days, summed_days):
            held = delete(table).filter_by(symbol=symbol, lexicon=IMPORTED)
            deleted = connection.execute(held.where(table.c.day.in_(self._days.values())))
        self._n_replaced_days = deleted.rowcount

    def load(self, batch: Batch) -> None:
        if batch.names != self._names:
            raise SonicError(
                f"{batch.source} has other columns than the table before it. Import each by itself."
            )
        users = dict(self._users(batch))
        gone = purged_among(self._connection, users)
        rows = []
        for index, day in zip(self._days, self._sums, strict=True):
            for user_id, cell in zip(users, batch.columns[index], strict=True):
                try:
                    score = _score(cell)
                except ValueError:
                    raise SonicError(
                        f"In {batch.source}, {str(cell)[:40]!r} for user "
                        f"{users[user_id] or user_id} on {day} is not a usable score. "
                        "Write a number such as -0.25, or leave the cell empty."
                    ) from None
                if score and user_id not in gone:
                    rows.append((self._symbol, IMPORTED, day, user_id, score))
                    self._sums[day] += score
                    self.n_scores[day] += 1
        columns = ("symbol", "lexicon", "day", "user_id", "score")
        insert_new(self._connection, user_days, columns, rows)
        save_users(self._connection, {key: users[key] for key in users.keys() - gone})
        self._n_users += len(users) - len(gone)

    def finish(self) -> PanelCounts:
        columns = ("symbol", "lexicon", "day", "lexicon_checksum", "id_digest")
        figures = ("n_messages", "n_scored", "mean_score")
        rows = [
            (self._symbol, IMPORTED, day, "", 0, n, n, total / n if n else None)
            for day, total in self._sums.items()
            for n in [self.n_scores[day]]
        ]
        insert_new(self._connection, summed_days, columns + figures, rows)
        days = list(self._days.values())
        return PanelCounts(self._n_users, self.n_scores.total(), days, self._n_replaced_days)

    def _users(self, batch: Batch) -> Iterator[tuple[int, str | None]]:
        blank = [None] * len(batch)
        ids = blank if self._user_column is None else batch.columns[self._user_column]
        names = blank if self._name_column is None else batch.columns[self._name_column]
        for cell, name in zip(ids, map(read_name, names), strict=True):
            try:
                user_id = read_id(cell, "user id")
            except MalformedMessage as fault:
                raise SonicError(
                    f"{batch.source} has a bad row ({fault}: {str(cell)[:40]!r}). "
                    "Mend or remove it."
                ) from None
            if user_id is None and name is None:
                raise SonicError(f"{batch.source} has a row with no user. Mend or remove it.")
            user_id = self._user_ids(name or "") if user_id is None else user_id
            if user_id in self._seen:
                raise SonicError(
                    f"{batch.source} has two rows for user {name or user_id}. Keep only one."
                )
            self._seen.add(user_id)
            yield user_id, name


def _score(cell: Any) -> float:
    """0 where the user did not post."""
    try:
        score = float(cell)
    except (TypeError, ValueError):
        score = 0 if is_missing(cell) else float(_respelled(str(cell)))
    if abs(score) > _MAX_SCORE:
        raise ValueError(cell)
    return 0 if math.isnan(score) else score


def _respelled(number: str) -> str:
    """A spreadsheet may save -0.5 as −0,5 or (0.5) or 0.5-."""
    number = unicodedata.normalize("NFKC", number).strip().replace(",", ".").replace("−", "-")
    return re.sub(r"^\((.+)\)$|^(.+)-$", r"-\1\2", number)


def _day(name: str, order: DateOrder | None) -> date | None:
    # R turns the name 2024-01-31 into X2024.01.31.
    try:
        moment = read_moment(re.sub(r"^X(?=\d{4}\.)", "", name), order)
    except MalformedMessage:
        return None
    day = moment.date() if isinstance(moment, datetime) else moment
    return day if 1990 <= day.year < 2100 else None


def _field_of(name: str) -> str | None:
    if usual_field(name) in _USER_FIELDS:
        return "user"
    return "day" if _day(name, "month-first") or _day(name, "day-first") else None


def _day_columns(batch: Batch, order: DateOrder | None) -> dict[int, date]:
    dated = [index for index, name in enumerate(batch.names) if _field_of(name) == "day"]
    if len(dated) < 2:
        raise SonicError(f"{batch.source} has no header of dates. {_SHAPE}")
    order = order or _order([batch.names[index] for index in dated], batch.source)
    days = {}
    for index, name in enumerate(batch.names):
        if day := _day(name, order):
            days[index] = day
        elif index in dated or (name and dated[0] < index < dated[-1]) or _LIKE_A_DATE.match(name):
            raise SonicError(
                f"In {batch.source}, the column {name[:40]!r} is not a date like the others. "
                "Write them all one way, best as 2024-01-31."
            )
    day, n_columns = Counter(days.values()).most_common(1)[0]
    if n_columns > 1:
        raise SonicError(f"{batch.source} has {n_columns} columns for {day}. Keep only one.")
    return days


def _order(names: list[str], source: str) -> DateOrder | None:
    """The order that a date proves, else the one in which the columns run day after day."""
    shown = orders_shown(names)
    unclear = shown.pop(None, None)
    if shown or not unclear:
        return next(iter(shown), None)
    for order in get_args(DateOrder):
        days = sorted(filter(None, (_day(name, order) for name in names)))
        if all((after - before).days <= 4 for before, after in pairwise(days)):
            return order  # type: ignore[no-any-return]
    raise SonicError(
        f"In {source}, {unclear!r} could have the day or the month first, and the other dates do "
        "not settle it. Say which with --date-order day-first or --date-order month-first."
    )


def _user_columns(batch: Batch, days: dict[int, date]) -> tuple[int | None, int | None]:
    """The column of user ids and the column of names; one may be None."""
    others = [index for index in range(len(batch.names)) if index not in days]
    fields = {usual_field(batch.names[index]): index for index in reversed(others)}
    known = [fields[field] for field in _USER_FIELDS if field in fields]
    filled = [index for index in others if not all(map(is_missing, batch.columns[index]))]
    if not known and not filled:
        raise SonicError(f"{batch.source} has no column of user ids or names. {_SHAPE}")
    if not known and len(filled) != 1:
        raise SonicError(
            f"{batch.source} does not say which column has the users. Call it user_id."
        )
    ids = names = None
    for index in reversed(known or filled):
        cells = batch.columns[index]
        if index != fields.get("username") and 2 * sum(map(is_id, cells)) >= len(cells):
            ids = index
        else:
            names = index
    if unused := [batch.names[i] for i in filled if i not in (ids, names) and batch.names[i]]:
        logger.info("%s: left out the columns %s.", batch.source, ", ".join(unused)[:200])
    return ids, names
