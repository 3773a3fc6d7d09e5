import pytest
from sqlalchemy import inspect

from pipeline.store import writing
from pipeline.store.tables import metadata
from pipeline.store.views import VIEWS


def index_of(index):
    conditions = {key: str(value) for key, value in index.get("dialect_options", {}).items()}
    return index | {"dialect_options": conditions}


def schema_of(connection):
    inspector = inspect(connection)
    on_sqlite = connection.dialect.name == "sqlite"
    return {
        name: (
            [column | {"type": str(column["type"])} for column in inspector.get_columns(name)],
            inspector.get_pk_constraint(name),
            inspector.get_foreign_keys(name),
            [index_of(index) for index in inspector.get_indexes(name)],
            inspector.get_table_options(name) if on_sqlite else inspector.get_table_comment(name),
        )
        for name in set(inspector.get_table_names()) - {"alembic_version"}
    }


@pytest.mark.migrates
def test_the_migrations_build_exactly_the_declared_tables(store):
    with writing(store) as connection:
        migrated = schema_of(connection)
        for view in reversed(VIEWS):
            connection.exec_driver_sql(f"DROP VIEW {view.name}")
        metadata.drop_all(connection)
        metadata.create_all(connection)
        declared = schema_of(connection)
    assert set(migrated) == set(metadata.tables)
    assert migrated == declared
