"""Finding stored runs by their symbol. A trial is found only by its number."""

from sqlalchemy import Connection, Engine, func, select

from pipeline.display.wording import listed
from pipeline.errors import SonicError
from pipeline.store.tables.results import purged_runs, run_users, runs
from pipeline.symbols import DEMO_SYMBOL, normalize_symbol


def latest_run_ids(engine: Engine) -> dict[str, int]:
    latest = select(runs.c.symbol, func.max(runs.c.id)).where(~runs.c.is_trial)
    with engine.connect() as connection:
        return dict(connection.execute(latest.group_by("symbol").order_by("symbol")).all())


def runs_changed_by_purges(connection: Connection) -> set[int]:
    """Those that were purged, or have lost a user."""
    n_left = select(func.count()).where(run_users.c.run_id == runs.c.id).scalar_subquery()
    thinned = select(runs.c.id).where(n_left < runs.c.n_users)
    return set(connection.scalars(thinned.union(select(purged_runs.c.id))))


def find_run(engine: Engine, symbol: str, run_id: int | None = None) -> int:
    """The symbol's run of that number, or its latest."""
    symbol = normalize_symbol(symbol)
    latest = latest_run_ids(engine)
    if run_id is None and symbol in latest:
        return latest[symbol]
    with engine.connect() as connection:
        own = select(runs.c.id).filter_by(symbol=symbol).order_by(runs.c.id.desc())
        run_ids: list[int] = list(connection.scalars(own))
    if run_id is not None and run_id in run_ids:
        return run_id
    if run_ids:
        lack = "only trial runs" if run_id is None else f"no run {run_id}"
        known = listed(list(map(str, run_ids)))
        raise SonicError(f"{symbol} has {lack}. Choose one that it has: {known}.")
    if symbol == DEMO_SYMBOL:
        raise SonicError(
            f"{symbol} is the demo's symbol, and `sonic demo` keeps a database of its own. "
            "Set SONIC_HOME to the folder `demo` in the home to use that."
        )
    others = f" There are runs of {', '.join(latest)}." if latest else ""
    raise SonicError(f"There is no run of {symbol} yet. Make one: `sonic run {symbol}`.{others}")
