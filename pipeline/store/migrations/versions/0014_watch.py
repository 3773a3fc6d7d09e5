"""The watchlist and the unusual days."""

from alembic import op
from sqlalchemy import Column, Date, Double, ForeignKeyConstraint, Integer, Text

from pipeline.store.migrations.steps import Time, key, required, table

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    day = ("symbol", "day", "lexicon")
    op.create_table(
        "day_tallies",
        key("symbol", Text),
        key("day", Date),
        key("lexicon", Text),
        required("n_messages", Integer),
        required("n_authors", Integer),
        required("n_scored", Integer),
        required("mood", Double),
        required("squares", Double),
        required("first_second", Integer),
        required("last_second", Integer),
        ForeignKeyConstraint(day, [f"day_columns.{name}" for name in day], ondelete="CASCADE"),
        sqlite_with_rowid=False,
    )
    table(
        "watch_events",
        key("symbol", Text),
        key("day", Date),
        key("kind", Text),
        required("value", Double),
        required("usual", Double),
    )
    table(
        "watched_symbols",
        key("symbol", Text),
        required("watched_at", Time),
        required("lexicon", Text),
        Column("day", Date),
        Column("n_authors", Integer),
        Column("usual_authors", Double),
        Column("mood", Double),
        Column("usual_mood", Double),
        required("figures", Text),
    )
