"""Rolling fits."""

from typing import Any

from sqlalchemy import Boolean, Column, Date, Double, ForeignKey, Integer, Text, false

from pipeline.store.migrations.steps import Id, Time, key, required, table

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    table(
        "rolling_fits",
        key("id", Id),
        required("symbol", Text),
        required("created_at", Time),
        required("options", Text),
        required("n_users", Integer),
        required("longest_stay", Integer),
        required("n_shuffles", Integer),
        Column("detectable_effect", Double),
        Column("verdict", Text),
        required("notes", Text),
        _flag("is_trial"),
        _flag("leader_removed"),
        required("inputs_digest", Text),
    )
    table(
        "rolling_windows",
        _rolling_id(),
        key("first_day", Date),
        required("last_day", Date),
        Column("run_id", Id, ForeignKey("runs.id")),
        Column("reason", Text),
    )
    table(
        "rolling_users",
        _rolling_id(),
        key("user_id", Id),
        required("n_windows", Integer),
        required("p_value", Double),
        _flag("leads"),
    )
    table(
        "rolling_checks",
        _rolling_id(),
        key("user_id", Id),
        key("position", Integer),
        required("kind", Text),
        required("choice", Text),
        required("outcome", Text),
        Column("p_value", Double),
        required("data_share", Double),
    )


def _rolling_id() -> Column[Any]:
    return key("rolling_id", Id, ForeignKey("rolling_fits.id", ondelete="CASCADE"))


def _flag(name: str) -> Column[bool]:
    return Column(name, Boolean, nullable=False, server_default=false())
