"""Writing and reading each symbol's latest overview."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from sqlalchemy import Engine, delete, func, select

from pipeline.overview.figures import Figures
from pipeline.overview.stream import KINDS_RECEIVED
from pipeline.store import writing
from pipeline.store.changes import MESSAGES_LOCK
from pipeline.store.people import purged_among, read_names
from pipeline.store.tables.messages import users
from pipeline.store.tables.overviews import (
    FEWEST_MESSAGES,
    overview_authors,
    overview_leads,
    overviews,
)
from pipeline.store.views.authors import LATEST_AUTHORS
from pipeline.store.writes import insert_columns

# As Python objects, rows take ten times the memory.
_ROWS_AT_ONCE = 20_000
_COLUMNS = [column for column in overview_authors.c if column.name != "symbol"]
# Stated, because a column that is all NULL or has no rows would have no type.
_TYPES = {
    **{column.name: "float64" for column in _COLUMNS},
    **dict.fromkeys(("user_id", "n_messages", "n_days"), "int64"),
    **dict.fromkeys(KINDS_RECEIVED, "Int64"),
    **dict.fromkeys(("feed_mark", "camp"), "str"),
    "switch_day": "datetime64[s]",
}


@dataclass(frozen=True, eq=False)
class Overview:
    symbol: str
    created_at: datetime
    lexicon: str
    figures: Figures
    everyone: pd.DataFrame
    """The rows of `overview_authors`, with `username`; `name`, which is the id where there is
    none; and `heard`, the sum of what they received."""

    @property
    def authors(self) -> pd.DataFrame:
        """Those of `latest_authors`."""
        return self.everyone[self.everyone["n_messages"] >= FEWEST_MESSAGES]

    @property
    def table(self) -> pd.DataFrame:
        """With the columns of `latest_authors`, the most prolific first."""
        days = {"first_day": self.figures.first_at.date(), "last_day": self.figures.last_at.date()}
        table = self.authors.assign(symbol=self.symbol, lexicon=self.lexicon, **days)
        return table[[column.name for column in LATEST_AUTHORS.columns]].reset_index(drop=True)


def save_overview(
    engine: Engine,
    symbol: str,
    lexicon: str,
    made_from: str,
    figures: Figures,
    authors: pd.DataFrame,
) -> Overview:
    """`authors` has the columns of `overview_authors`, and is in the order of their ids."""
    now = datetime.now(UTC).replace(microsecond=0)
    # A purge holds the same lock, and one may have come since the messages were read.
    with writing(engine, MESSAGES_LOCK) as connection:
        gone = purged_among(connection, dict.fromkeys(authors.index))
        for each in (overview_authors, overview_leads, overviews):
            connection.execute(delete(each).filter_by(symbol=symbol))
        connection.execute(
            overviews.insert().values(
                symbol=symbol,
                created_at=now,
                lexicon=lexicon,
                first_day=figures.first_at.date(),
                last_day=figures.last_at.date(),
                made_from=made_from,
                figures=figures.model_dump_json(),
            )
        )
        for lead in figures.price.leads if figures.price else ():
            connection.execute(overview_leads.insert().values(symbol=symbol, **lead.model_dump()))
        kept = authors.drop(list(gone)).reset_index()[list(_TYPES)].astype(_TYPES)
        rows = pa.Table.from_pandas(kept.assign(switch_day=kept["switch_day"].astype("str")))
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            part = rows.slice(start, _ROWS_AT_ONCE)
            part = part.append_column("symbol", pa.repeat(symbol, len(part)))
            insert_columns(connection, overview_authors, part, expect_new=True)
        names = read_names(connection, kept["user_id"].tolist())
    kept["username"] = kept["user_id"].map(names).astype("str")
    return Overview(symbol, now, lexicon, figures, _in_order(kept))


def load_overview(engine: Engine, symbol: str, at_hand: Overview | None = None) -> Overview | None:
    """One that is at hand is taken, unless it was replaced or has lost an author since."""
    query = (
        select(*_COLUMNS, users.c.username)
        .outerjoin_from(overview_authors, users, users.c.id == overview_authors.c.user_id)
        .where(overview_authors.c.symbol == symbol)
    )
    with engine.connect() as connection:
        row = connection.execute(select(overviews).filter_by(symbol=symbol)).first()
        if row is None:
            return None
        counted = select(func.count()).where(overview_authors.c.symbol == symbol)
        if at_hand and (at_hand.created_at, len(at_hand.everyone)) == (
            row.created_at,
            connection.scalar(counted),
        ):
            return at_hand
        with connection.execute(query) as result:
            # The driver's own tuples load several times as fast as SQLAlchemy's rows.
            parts = list(map(_as_frame, iter(partial(result.cursor.fetchmany, _ROWS_AT_ONCE), [])))
    authors = _in_order(pd.concat(parts or [_as_frame([])], ignore_index=True))
    figures = Figures.model_validate_json(row.figures)
    return Overview(symbol, row.created_at, row.lexicon, figures, authors)


def _in_order(authors: pd.DataFrame) -> pd.DataFrame:
    nameless = authors["user_id"][authors["username"].isna()]
    return authors.assign(
        name=authors["username"].fillna(nameless.astype("str")),
        heard=authors[KINDS_RECEIVED].astype(float).sum(axis=1).astype("int64"),
    ).sort_values(["n_messages", "user_id"], ascending=[False, True], ignore_index=True)


def _as_frame(rows: Sequence[Sequence[object]]) -> pd.DataFrame:
    types: dict[str, Any] = _TYPES | {"username": "str"}
    cells = np.array(rows, object).reshape(-1, len(types))
    return pd.DataFrame(
        {
            name: pd.Series(own.astype(float) if kind == "Int64" else own).astype(kind)
            for (name, kind), own in zip(types.items(), cells.T, strict=True)
        }
    )


def overview_symbols(engine: Engine) -> list[str]:
    with engine.connect() as connection:
        return sorted(connection.scalars(select(overviews.c.symbol)))
