"""The cache of days, which fills on first use, and the thread that a reply is in."""

from alembic import op
from sqlalchemy import BigInteger, Column, Date, Integer, LargeBinary, Text, text

from pipeline.store.migrations.steps import Id, key, required, table

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.create_table(
        "day_columns",
        key("symbol", Text),
        key("day", Date),
        key("lexicon", Text),
        required("packed", LargeBinary),
    )
    table("store_changes", key("id", Integer), required("n_changes", BigInteger))
    op.add_column("overviews", Column("made_from", Text))
    op.add_column("message_reactions", Column("thread_id", Id))
    for column in ("reply_to_id", "thread_id"):
        known = text(f"{column} IS NOT NULL")
        op.create_index(
            f"message_reactions_by_{column}",
            "message_reactions",
            [column],
            sqlite_where=known,
            postgresql_where=known,
        )
