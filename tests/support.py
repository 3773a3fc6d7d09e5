"""Small builders that tests share."""

from sqlalchemy import text

from pipeline.messages import Message
from pipeline.store import writing
from pipeline.store.messages import save_messages


def message(id, user_id=1, created_at="2024-01-01 12:00:00", body="$XYZ up", **fields):
    fields = {"label": None, "symbols": ("XYZ",), "username": f"user{user_id}", **fields}
    return Message(id, user_id, created_at, body, **fields)


def save(store, messages):
    with writing(store) as connection:
        return save_messages(connection, messages)


def rows(store, sql, **parameters):
    with store.connect() as connection:
        return [tuple(row) for row in connection.execute(text(sql), parameters)]
