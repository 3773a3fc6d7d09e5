"""The views. They hold no data, so every migration replaces them with these definitions."""

from sqlalchemy import Connection

from pipeline.store.views import authors, history, latest, latest_details, sentiment, status

VIEWS = [
    *latest.VIEWS,
    *latest_details.VIEWS,
    *history.VIEWS,
    *sentiment.VIEWS,
    *authors.VIEWS,
    *status.VIEWS,
]


def create_views(connection: Connection) -> None:
    for view in VIEWS:
        connection.exec_driver_sql(
            f"CREATE VIEW {view.name} AS {view.select(connection.dialect.name)}"
        )


def drop_views(connection: Connection) -> None:
    for view in reversed(VIEWS):
        connection.exec_driver_sql(f"DROP VIEW IF EXISTS {view.name}")
