"""The watchlist's page, which is also the front page of the folder `reports`."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from sqlalchemy import Engine, select, union

from pipeline.display.output import INDEX, overview_name, report_name, rolling_name, write_files
from pipeline.display.wording import count, signed
from pipeline.overview.unusual import DAYS_BACK, FEWEST_DAYS
from pipeline.report.rendering import render
from pipeline.rolling import latest_rolling_ids
from pipeline.settings import Settings
from pipeline.store.tables.collection import collections
from pipeline.store.tables.overviews import overviews
from pipeline.store.tables.results import runs
from pipeline.symbols import DEMO_SYMBOLS
from pipeline.watch.rows import ChartDay, Row, headline, load_watchlist


def write_index(engine: Engine, settings: Settings) -> list[Row]:
    """It also has the symbols that are not followed, but have a result or a failure to show."""
    fitted = select(runs.c.symbol).where(~runs.c.is_trial)
    with engine.connect() as connection:
        others = connection.scalars(
            union(fitted, select(overviews.c.symbol), select(collections.c.symbol))
        ).all()
    rows = load_watchlist(engine, others={*others, *latest_rolling_ids(engine)})
    write_watchlist(engine, settings, rows, settings.reports / INDEX)
    return rows


def write_watchlist(engine: Engine, settings: Settings, rows: Sequence[Row], path: Path) -> None:
    is_beside = path.absolute().parent == settings.reports
    rolling_ids = latest_rolling_ids(engine)

    def link(name: str) -> str | None:
        page = settings.reports / name
        return None if not page.is_file() else name if is_beside else page.as_uri()

    entries = [
        {
            "row": row,
            "bars": _bars(row.figures.chart if row.figures else []),
            "report": row.run and link(report_name(row.symbol, row.run.id)),
            "rolling": link(rolling_name(row.symbol, rolling_ids.get(row.symbol, 0))),
            "overview": link(overview_name(row.symbol)),
        }
        for row in rows
    ]
    page = render(
        "index.html",
        entries=entries,
        headline=headline(rows),
        now=datetime.now(UTC),
        n_days=DAYS_BACK,
        fewest_days=FEWEST_DAYS,
        simulated=bool(rows) and all(row.symbol in DEMO_SYMBOLS for row in rows),
    )
    write_files({path: page.encode()})


def _bars(days: Sequence[ChartDay]) -> list[dict[str, Any]]:
    """A bar of authors for each whole day, as a share of the highest, and a dot for its mood."""
    most = max((day.n_authors for day in days), default=0) or 1
    moods = [day.mood for day in days if day.mood is not None] or [0]
    # Not finer than this, or a steady mood would look wild.
    middle, reach = (min(moods) + max(moods)) / 2, max(np.ptp(moods), 0.4)
    return [
        {
            "at": DAYS_BACK - 1 - (days[-1].day - day.day).days,
            "height": day.n_authors / most,
            "mood": None if day.mood is None else 0.5 + (day.mood - middle) / reach,
            "kinds": day.kinds,
            "label": f"{day.day}: {count(day.n_authors, 'author')}"
            + ("" if day.mood is None else f", mood {signed(day.mood)}"),
        }
        for day in days
    ]
