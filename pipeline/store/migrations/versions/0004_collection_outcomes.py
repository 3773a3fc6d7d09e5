"""How each collection ended, and which instrument answered."""

from sqlalchemy import Column, Integer, Text

from pipeline.store.migrations.steps import Id, Time, key, required, table

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    table(
        "collections",
        key("symbol", Text),
        key("number", Id),
        required("ended_at", Time),
        required("n_new", Integer),
        Column("error", Text),
    )
    table("instruments", key("symbol", Text), required("id", Id), Column("title", Text))
