"""Keeping each run's verdict beside it, so that SQL can show the answer."""

from sqlalchemy import Connection, func, select, update

from pipeline.display.verdict import Leader, word_verdict
from pipeline.store.tables.messages import users
from pipeline.store.tables.results import run_checks, run_members, run_users, runs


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
