"""Whether a run allowed for the price, and how each overview's mood relates to it."""

from alembic import op
from sqlalchemy import Boolean, Column, Double, Integer, Text, false

from pipeline.store.migrations.steps import key, required, table

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.add_column("runs", Column("price_controls", Boolean, nullable=False, server_default=false()))
    table(
        "overview_leads",
        key("symbol", Text),
        key("lead_days", Integer),
        required("correlation", Double),
        required("p_value", Double),
        required("n_days", Integer),
        required("low", Double),
        required("high", Double),
        required("partial_correlation", Double),
    )
