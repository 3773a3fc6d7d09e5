"""Daily prices."""

from sqlalchemy import Column, Date, Double, Text

from pipeline.store.migrations.steps import key, required, table

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    table(
        "prices",
        key("symbol", Text),
        key("day", Date),
        required("close", Double),
        Column("volume", Double),
        Column("daily_return", Double),
    )
