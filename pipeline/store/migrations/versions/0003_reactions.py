"""Replies, likes, reshares and mentions, and where imported days are from."""

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Text

from pipeline.store.migrations.steps import Id, key, required, table

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("imported_days", Column("source", Text))
    table(
        "message_reactions",
        key("message_id", Id),
        required("has_links", Boolean),
        Column("reply_to_id", Id),
        Column("n_replies", BigInteger),
        Column("n_likes", BigInteger),
        Column("n_reshares", BigInteger),
    )
    table("message_mentions", key("message_id", Id), key("username", Text))
