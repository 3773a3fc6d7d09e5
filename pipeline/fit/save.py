"""Writing a run, whole or not at all."""

import hashlib
from collections.abc import Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Engine, Table, bindparam, func, literal, select

import sonic
from pipeline.fit.checks import with_check_inputs
from pipeline.fit.lineage import inherit_lineages
from pipeline.panels import PanelPlan
from pipeline.store import insert_new, writing
from pipeline.store.tables import metadata, results
from pipeline.store.tables.messages import users
from pipeline.store.verdicts import fill_verdicts

_PROFILE_COUNTS = ("followers", "ideas", "likes")


def save_run(
    engine: Engine,
    plan: PanelPlan,
    panel: pd.DataFrame,
    analysis: "sonic.Analysis",
    returns: pd.Series | None = None,
    checks: pd.DataFrame | None = None,
) -> int:
    """`returns` are those that the analysis took as its controls."""
    digest = inputs_digest(plan, panel, returns)
    if checks is not None:
        digest = with_check_inputs(engine, plan, digest)
    with writing(engine, lock="runs") as connection:
        run_id = _insert_run(connection, plan, analysis, digest, returns is not None)
        tables = {
            results.run_notes: _notes(plan, analysis.notes),
            results.run_users: _users(connection, plan, panel, analysis),
            results.run_forecast_errors: _forecast_errors(analysis),
            results.run_checks: pd.DataFrame(checks),
        }
        for table, rows in tables.items():
            _insert(connection, table, rows, run_id=run_id)
        _insert_panel(connection, run_id, panel)
        for method, network in (("paper", analysis.paper), ("adjusted", analysis.adjusted)):
            for table, rows in _network_tables(connection, plan, method, network).items():
                _insert(connection, table, rows, run_id=run_id, method=method)
        fill_verdicts(connection)
    return run_id


def inputs_digest(plan: PanelPlan, panel: pd.DataFrame, returns: pd.Series | None) -> str:
    """Two runs with the same digest have the same results."""
    facts = (version("stocktwits-sonic"), plan.options.as_stored(), plan.source.lexicon)
    labels = (plan.periods, plan.user_ids, sorted(plan.feed_marks.items()))
    # Rounded, since the database may add a day's scores in another order.
    scores = (np.append(panel, [] if returns is None else returns).round(9) + 0.0).tobytes()
    return hashlib.sha256(repr((facts, labels)).encode() + scores).hexdigest()


def repeat_run(engine: Engine, plan: PanelPlan, earlier: int) -> int | None:
    """Store a run with the results of one that had the same inputs, unless that has been purged.

    Its notes on the data and its users' profiles are today's, as after a fit.
    """
    with writing(engine, lock="runs") as connection:
        row = connection.execute(select(results.runs).filter_by(id=earlier)).first()
        if row is None:
            return None
        run_id = _next_run_id(connection)
        own = {"id": run_id, "created_at": datetime.now(UTC), "is_trial": plan.options.trial}
        own |= {"lexicon_checksum": plan.source.checksum, "verdict": None}
        connection.execute(results.runs.insert().values(row._asdict() | own))
        for table in metadata.sorted_tables:
            if "run_id" in table.c and table is not results.run_notes:
                columns = [literal(run_id) if c.name == "run_id" else c for c in table.c]
                copied = select(*columns).where(table.c.run_id == earlier)
                connection.execute(table.insert().from_select(table.c.keys(), copied))
        of_fit = select(results.run_notes.c.note).filter_by(run_id=earlier, topic=results.FIT)
        notes = _notes(plan, connection.scalars(of_fit.order_by("position")).all())
        _insert(connection, results.run_notes, notes, run_id=run_id)
        renewal = results.run_users.update().filter_by(run_id=run_id, user_id=bindparam("id"))
        connection.execute(renewal, as_records(_profiles(connection, plan).reset_index(names="id")))
        fill_verdicts(connection)
    return run_id


def _next_run_id(connection: Connection) -> int:
    used = (select(func.max(table.c.id)) for table in (results.runs, results.purged_runs))
    return 1 + max(connection.scalar(highest) or 0 for highest in used)


def _notes(plan: PanelPlan, of_fit: Sequence[str]) -> pd.DataFrame:
    by_topic = {
        None: [plan.source.note, *plan.notes],
        results.GAPS: plan.gap_notes,
        results.AGE: [plan.age_note or ""],
        results.FEEDS: [plan.feed_note or ""],
        results.FIT: of_fit,
    }
    said = [(note, topic) for topic, notes in by_topic.items() for note in notes if note]
    return pd.DataFrame(said, columns=["note", "topic"]).assign(position=range(1, len(said) + 1))


def as_records(rows: pd.DataFrame) -> list[Any]:
    return rows.astype(object).where(rows.notna(), None).to_dict("records")


def _insert(connection: Connection, table: Table, rows: pd.DataFrame, **shared: Any) -> None:
    if len(rows):
        connection.execute(table.insert().values(shared), as_records(rows))


def _insert_run(
    connection: Connection,
    plan: PanelPlan,
    analysis: "sonic.Analysis",
    digest: str,
    price_controls: bool,
) -> int:
    run_id = _next_run_id(connection)
    first_day, last_day = plan.days
    connection.execute(
        results.runs.insert().values(
            id=run_id,
            symbol=plan.source.symbol,
            created_at=datetime.now(UTC),
            code_version=version("stocktwits-sonic"),
            options=plan.options.as_stored(),
            is_trial=plan.options.trial,
            inputs_digest=digest,
            price_controls=price_controls,
            seed=plan.options.seed,
            lexicon=plan.source.lexicon,
            lexicon_checksum=plan.source.checksum,
            period=plan.options.period,
            first_day=first_day,
            last_day=last_day,
            n_users=len(plan.user_ids),
            n_periods=len(plan.periods),
            min_p=plan.min_p,
            n_shuffles=analysis.n_shuffles,
            detectable_effect=analysis.detectable_effect,
        )
    )
    return run_id


def _insert_panel(connection: Connection, run_id: int, panel: pd.DataFrame) -> None:
    rows = [
        (run_id, user_id, str(period), score)
        for user_id, scores in panel.items()
        for period, score in scores.dropna().items()
    ]
    insert_new(connection, results.run_panels, ("run_id", "user_id", "period_start", "score"), rows)


def _users(
    connection: Connection, plan: PanelPlan, panel: pd.DataFrame, analysis: "sonic.Analysis"
) -> pd.DataFrame:
    return _profiles(connection, plan).assign(
        user_id=plan.user_ids,
        p_hat=panel.notna().mean().to_numpy(),
        p_value=np.asarray(analysis.p_values),
        leads=np.asarray(analysis.p_values) <= sonic.SIGNIFICANCE,
        feed_mark=pd.Series(plan.feed_marks, dtype=object),
    )


def _profiles(connection: Connection, plan: PanelPlan) -> pd.DataFrame:
    columns = ("id", *_PROFILE_COUNTS, "profile_seen_at")
    found = connection.execute(select(*users.c[columns]).where(users.c.id.in_(plan.user_ids)))
    rows = pd.DataFrame(found.all(), columns=columns, dtype=object).set_index("id")
    rows = rows.reindex(plan.user_ids)
    for count in _PROFILE_COUNTS:
        rows[f"{count}_percentile"] = rows[count].astype(float).rank(method="max", pct=True)
    return rows


def _forecast_errors(analysis: "sonic.Analysis") -> pd.DataFrame:
    return pd.DataFrame(
        {"model": model, "error": error, "paper_loss": analysis.paper_losses.get(model)}
        for model, error in analysis.forecast_errors.items()
    )


def _network_tables(
    connection: Connection, plan: PanelPlan, method: str, network: "sonic.Network"
) -> dict[Table, pd.DataFrame]:
    members = pd.DataFrame(
        {
            "user_id": plan.user_ids,
            "community": network.labels + 1,
            "membership_agreement": network.membership_agreement,
            "strength": network.strength,
            "influencer_agreement": network.influencer_agreement,
            "forecast": network.forecast,
        }
    )
    influential = members["strength"].where(members["strength"] > 0)
    members["rank"] = influential.rank(method="first", ascending=False).astype("Int64")

    by_user = dict(zip(plan.user_ids, members["community"], strict=True))
    lineages = inherit_lineages(connection, plan.source.symbol, method, by_user)
    communities = members.groupby("community", as_index=False).agg(
        n_members=("user_id", "size"), forecast=("forecast", "mean")
    )
    effects = pd.DataFrame(
        {
            "user_id": plan.user_ids[user],
            "community": label + 1,
            "effect": network.effects[label, user],
        }
        for label, user in np.argwhere(network.effects).tolist()
        if label + 1 in lineages
    )
    stability = pd.DataFrame(
        {"n_communities": k, "window_number": window, "distance": distance}
        for k, distances in network.stability.items()
        for window, distance in enumerate(distances, 2)
    )
    model = ("n_communities", "penalty", "objective", "stable")
    return {
        results.run_models: pd.DataFrame([{name: getattr(network, name) for name in model}]),
        results.run_members: members,
        results.run_communities: communities.assign(lineage=communities["community"].map(lineages)),
        results.run_effects: effects,
        results.run_stability: stability,
    }
