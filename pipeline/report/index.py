"""The index of the folder `reports`: each symbol with its latest verdict."""

from datetime import UTC, datetime

from sqlalchemy import Engine, select

from pipeline.days.freshness import Freshness, read_freshness
from pipeline.display.output import INDEX, overview_name, report_name, write_files
from pipeline.fit.runs import latest_run_ids
from pipeline.report.rendering import render
from pipeline.settings import Settings
from pipeline.store.tables.collection import collections
from pipeline.store.tables.overviews import overviews
from pipeline.store.tables.results import runs


def write_index(engine: Engine, settings: Settings) -> None:
    latest = select(*runs.c["symbol", "id", "created_at", "verdict"]).where(
        runs.c.id.in_(latest_run_ids(engine).values())
    )
    with engine.connect() as connection:
        run_of = {run.symbol: run for run in connection.execute(latest)}
        others = connection.scalars(select(overviews.c.symbol).union(select(collections.c.symbol)))
        symbols, fresh = sorted({*run_of, *others}), read_freshness(connection)

    def if_written(name: str) -> str | None:
        return name if (settings.reports / name).is_file() else None

    entries = [
        {
            "symbol": symbol,
            "run": (run := run_of.get(symbol)),
            "report": run and if_written(report_name(symbol, run.id)),
            "overview": if_written(overview_name(symbol)),
            "fresh": fresh.get(symbol, Freshness(is_stale=False)),
        }
        for symbol in symbols
    ]
    page = render("index.html", entries=entries, now=datetime.now(UTC), simulated=False)
    write_files({settings.reports / INDEX: page.encode()})
