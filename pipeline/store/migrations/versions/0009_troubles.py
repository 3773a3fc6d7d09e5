"""Which analyses and archive downloads fail or wait."""

from sqlalchemy import Boolean, Text

from pipeline.store.migrations.steps import Time, key, required, table

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    table(
        "troubles",
        key("symbol", Text),
        key("job", Text),
        required("ended_at", Time),
        required("is_waiting", Boolean),
        required("reason", Text),
    )
