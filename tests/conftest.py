import gc
import logging
import os
import shutil
import socket
import threading
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import hypothesis
import pytest
from sqlalchemy import NullPool, create_engine, make_url

from flows import terminal
from flows.cli.main import main
from pipeline.store import open_store
from pipeline.store.migrate import migrate
from tests.webhook import webhook  # noqa: F401

os.environ.update(
    DO_NOT_TRACK="1", PREFECT_SERVER_ANALYTICS_ENABLED="false", AWS_EC2_METADATA_DISABLED="true"
)
if "PYTEST_XDIST_WORKER" in os.environ:
    # The workers already fill the cores, and BLAS's idle threads spin.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


def pytest_collection_finish():
    """Each full collection of garbage would otherwise walk through every imported library."""
    gc.freeze()
    gc.set_threshold(50_000)


def provided(variable, what):
    """Skip without it, except where SONIC_TEST_REQUIRE_ALL says that nothing may skip."""
    if not os.environ.get(variable):
        stop = pytest.fail if os.environ.get("SONIC_TEST_REQUIRE_ALL") else pytest.skip
        stop(f"set {variable} to {what}")
    return os.environ[variable]


@pytest.fixture(scope="session")
def reference_data():
    return Path(provided("SONIC_REFERENCE_DATA", "the folder of real data")).absolute()


@pytest.fixture(scope="session")
def closed_port():
    """A loopback port that is ours and refuses every connection."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch, closed_port):
    """Keep every test away from the user's home, .env and the real StockTwits."""
    for name in list(os.environ):
        if name.startswith("SONIC_") and not name.startswith(("SONIC_TEST_", "SONIC_REFERENCE_")):
            monkeypatch.delenv(name)
    monkeypatch.setenv("SONIC_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("SONIC_API_URL", f"http://127.0.0.1:{closed_port}/api/2")
    monkeypatch.setenv("SONIC_ARCHIVE_URL", f"http://127.0.0.1:{closed_port}/stocktwits-nyu")
    monkeypatch.setenv("SONIC_FIRESTREAM_URL", f"http://127.0.0.1:{closed_port}")
    monkeypatch.setenv("COLUMNS", "160")
    # Rich keeps the COLUMNS that it starts with, and xdist's workers inherit 80.
    for console in (terminal.out, terminal.err):
        monkeypatch.setattr(console, "_width", None)
    monkeypatch.chdir(tmp_path)
    return tmp_path / "home"


@pytest.fixture(scope="session")
def sqlite_template(tmp_path_factory):
    path = tmp_path_factory.mktemp("template") / "sonic.db"
    open_store(f"sqlite:///{path}")
    return path


@pytest.fixture(autouse=True)
def copied_schema(request, sqlite_template, monkeypatch):
    """A new SQLite store starts as a copy of a migrated one, which saves migrating it."""
    one_thread = threading.Lock()

    def copy_and_migrate(engine):
        with one_thread, suppress(OSError):
            if engine.dialect.name == "sqlite" and not Path(engine.url.database).exists():
                shutil.copyfile(sqlite_template, engine.url.database)
        migrate(engine)

    if not request.node.get_closest_marker("migrates"):
        monkeypatch.setattr("pipeline.store.engine.migrate", copy_and_migrate)


@contextmanager
def postgres_database(template="template1"):
    server = make_url(provided("SONIC_TEST_POSTGRES_URL", "a PostgreSQL server's address"))
    server = server.set(drivername="postgresql+psycopg")
    name = f"test_{uuid.uuid4().hex}"
    admin = create_engine(server, isolation_level="AUTOCOMMIT", poolclass=NullPool)
    with admin.connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name} TEMPLATE {template}")
    yield server.set(database=name).render_as_string(hide_password=False)
    with admin.connect() as connection:
        connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(scope="session")
def postgres_template():
    with postgres_database() as url:
        yield open_store(url).url.database


@pytest.fixture
def postgres_url(request):
    """An empty PostgreSQL database; or, if it is for `store`, a copy of a migrated one."""
    is_copy = "store" in request.fixturenames and not request.node.get_closest_marker("migrates")
    template = request.getfixturevalue("postgres_template") if is_copy else "template1"
    with postgres_database(template) as url:
        yield url


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request, home, monkeypatch):
    """Run the test on both databases. Commands use the same one."""
    on_sqlite = request.param == "sqlite"
    url = f"sqlite:///{home}/sonic.db" if on_sqlite else request.getfixturevalue("postgres_url")
    monkeypatch.setenv("SONIC_DATABASE_URL", url)
    return url


@pytest.fixture
def store(database_url):
    return open_store(database_url)


@pytest.fixture
def sqlite_store(home):
    """The default store, for tests in which the kind of database does not matter."""
    return open_store(f"sqlite:///{home}/sonic.db")


@pytest.fixture
def notes(caplog, monkeypatch):
    """What the stages tell the user, even after a command has taken over the logger."""
    monkeypatch.setattr(logging.getLogger("pipeline"), "propagate", True)
    caplog.set_level(logging.DEBUG)
    caplog.set_level(logging.DEBUG, "pipeline")
    return caplog


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run `sonic ARGUMENTS` in this process."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as exit_:
            main([str(argument) for argument in arguments])
        return Outcome(exit_.value.code or 0, *capsys.readouterr())

    return run
