"""Replies, likes, reshares and mentions, and where imported days are from."""

import re

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Text, text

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
    _find_mentions()


def _find_mentions() -> None:
    database = op.get_bind()
    mention = re.compile(r"@(?<![\w@/.]@)([A-Za-z0-9_]{1,40})")
    read = text(
        "SELECT id, body FROM messages WHERE id > :after AND body LIKE '%@%' ORDER BY id LIMIT 9000"
    )
    write = text("INSERT INTO message_mentions VALUES (:id, :name)")
    after = -(2**63) + 1
    while some := database.execute(read, {"after": after}).all():
        after = some[-1].id
        names = {(key, name.lower()) for key, body in some for name in mention.findall(body)}
        if names:
            database.execute(write, [{"id": key, "name": name} for key, name in sorted(names)])
