"""Small builders that tests share."""

from sqlalchemy import text

from pipeline.messages import Message
from pipeline.store import insert_new, writing
from pipeline.store.messages import save_messages
from pipeline.store.tables.messages import imported_days


def message(id, user_id=1, created_at="2024-01-01 12:00:00", body="$XYZ up", **fields):
    fields = {"label": None, "symbols": ("XYZ",), "username": f"user{user_id}", **fields}
    return Message(id, user_id, created_at, body, **fields)


def save(store, messages):
    with writing(store) as connection:
        return save_messages(connection, messages)


def rows(store, sql, **parameters):
    with store.connect() as connection:
        return [tuple(row) for row in connection.execute(text(sql), parameters)]


def save_history(store, messages):
    """Save messages as an import would: their days count as covered."""
    days = {(symbol, m.created_at[:10]) for m in messages for symbol in m.symbols}
    with writing(store) as connection:
        save_messages(connection, messages)
        insert_new(connection, imported_days, ("symbol", "day"), sorted(days))
