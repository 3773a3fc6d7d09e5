"""Keeping each run's verdict beside it, so that SQL can show the answer."""

import json
from collections.abc import Callable

from sqlalchemy import Connection, func, select, update

from pipeline.display.verdict import Leader, Pooled, word_verdict
from pipeline.display.wording import count
from pipeline.store.tables.messages import users
from pipeline.store.tables.results import run_checks, run_members, run_users, runs
from pipeline.store.tables.rolling import (
    rolling_checks,
    rolling_fits,
    rolling_users,
    rolling_windows,
)


def fill_verdicts(connection: Connection) -> None:
    """Word the verdict of every run that has none: a new run, an upgraded one or a purged one."""
    for run in connection.execute(select(runs).where(runs.c.verdict.is_(None))).all():
        smallest_p = connection.scalar(
            select(func.min(run_users.c.p_value)).filter_by(run_id=run.id)
        )
        leaders = _leaders(connection, run.id)
        verdict = word_verdict(
            run.symbol,
            leaders,
            smallest_p,
            run.detectable_effect,
            run.leader_removed,
            run.price_controls,
        )
        connection.execute(update(runs).filter_by(id=run.id).values(verdict=verdict))
    unworded = select(rolling_fits.c.id).where(rolling_fits.c.verdict.is_(None))
    for number in connection.scalars(unworded).all():
        verdict = pooled_verdict(connection, number)
        connection.execute(update(rolling_fits).filter_by(id=number).values(verdict=verdict))


def pooled_verdict(
    connection: Connection, rolling_id: int, shown: Callable[[str], str] = str
) -> str:
    """`shown` writes a user's name."""
    fit = connection.execute(select(rolling_fits).filter_by(id=rolling_id)).one()
    run_ids = select(rolling_windows.c.run_id).filter_by(rolling_id=rolling_id)
    priced = connection.scalars(select(runs.c.price_controls).where(runs.c.id.in_(run_ids))).all()
    marked = run_users.c.run_id.in_(run_ids), run_users.c.feed_mark.is_not(None)
    feeds = set(connection.scalars(select(run_users.c.user_id).where(*marked)))
    everyone = connection.execute(
        select(*rolling_users.c["user_id", "p_value", "leads"], users.c.username)
        .outerjoin(users, users.c.id == rolling_users.c.user_id)
        .where(rolling_users.c.rolling_id == rolling_id)
        .order_by(*rolling_users.c["p_value", "user_id"])
    ).all()
    outcomes = select(rolling_checks.c.outcome).filter_by(rolling_id=rolling_id)
    leaders = [
        Leader(
            shown(user.username or str(user.user_id)),
            user.p_value,
            user.user_id in feeds,
            connection.scalars(outcomes.filter_by(user_id=user.user_id)).all(),
        )
        for user in everyone
        if user.leads
    ]
    options = json.loads(fit.options)
    return word_verdict(
        fit.symbol,
        leaders,
        everyone[0].p_value if everyone else None,
        fit.detectable_effect,
        fit.leader_removed,
        all(priced),
        Pooled(len(priced), count(options["rolling"], options["period"]), fit.longest_stay),
    )


def _leaders(connection: Connection, run_id: int) -> list[Leader]:
    """The strongest first."""
    query = (
        select(run_users.c.user_id, run_users.c.p_value, run_users.c.feed_mark, users.c.username)
        .join_from(run_users, run_members, run_members.c.user_id == run_users.c.user_id)
        .outerjoin(users, users.c.id == run_users.c.user_id)
        .where(run_users.c.run_id == run_id, run_users.c.leads)
        .where(run_members.c.run_id == run_id, run_members.c.method == "adjusted")
        .order_by(run_members.c.strength.desc(), run_users.c.user_id)
    )
    outcomes = select(run_checks.c.outcome).filter_by(run_id=run_id)
    return [
        Leader(
            name or str(user_id),
            p_value,
            mark is not None,
            connection.scalars(outcomes.filter_by(user_id=user_id)).all(),
        )
        for user_id, p_value, mark, name in connection.execute(query).all()
    ]
