"""The cache of days, which fills on first use, and the thread that a reply is in."""

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Date, Integer, LargeBinary, Text, text

from pipeline.store.migrations.steps import Id, key, required, table

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.create_table(
        "day_columns",
        key("symbol", Text),
        key("day", Date),
        key("lexicon", Text),
        required("is_readable", Boolean),
        required("digest", Text),
        required("messages", LargeBinary),
        required("received", LargeBinary),
        required("mentions", Text),
    )
    table("store_changes", key("id", Integer), Column("n_renamings", BigInteger))
    op.add_column("overviews", Column("made_from", Text))
    op.add_column("message_reactions", Column("thread_id", Id))
    for name in ("reply_to_id", "thread_id"):
        _index_where(
            f"message_reactions_by_{name}", "message_reactions", name, f"{name} IS NOT NULL"
        )
    _index_where("messages_without_text", "messages", "id", "body = ''")


def _index_where(name: str, table_name: str, column: str, condition: str) -> None:
    where = text(condition)
    op.create_index(name, table_name, [column], sqlite_where=where, postgresql_where=where)
