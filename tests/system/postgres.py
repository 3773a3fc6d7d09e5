"""A PostgreSQL server of a test's own, which it may restart."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.support import rows
from tests.system.processes import PATIENCE, environment, free_port, needed, run, wait_until


class Postgres:
    def __init__(self, password):
        installed = Path("/usr/lib/postgresql").glob("*/bin/initdb")
        initdb = max(installed, default=None) or shutil.which("initdb")
        self.programs = Path(needed(initdb, "install PostgreSQL's server")).resolve().parent
        self.port = free_port()
        self._password = password
        # PostgreSQL refuses to run as root.
        self._user = "postgres" if os.geteuid() == 0 else None

    def __enter__(self):
        self._folder = Path(tempfile.mkdtemp(prefix="sonic-postgres-"))
        (self._folder / "password").write_text(self._password)
        if self._user:
            for path in (self._folder, self._folder / "password"):
                shutil.chown(path, self._user)
        login = ("--username=postgres", "--auth=scram-sha-256", "--pwfile=password")
        self._run("initdb", *login, "--encoding=UTF8", "--no-sync")
        self.start()
        return self

    def __exit__(self, *_):
        self._control("stop", "--mode=immediate")
        shutil.rmtree(self._folder)

    def stop(self):
        self._control("stop")

    def start(self):
        self._control("start")

    def crash_and_restart(self):
        self._control("restart", "--mode=immediate")

    def client(self, *command, **variables):
        """Run psql or one of its kin as the superuser."""
        run(command, self._folder, self.environment(**variables))

    def environment(self, **variables):
        login = {"PGHOST": "127.0.0.1", "PGPORT": self.port, "PGUSER": "postgres"}
        return environment(self.programs, **{"PGPASSWORD": self._password, **login, **variables})

    def _control(self, *action):
        options = f"-p {self.port} -k {self._folder} -c listen_addresses=127.0.0.1 -c fsync=off"
        self._run("pg_ctl", *action, "--log=log", f"--timeout={PATIENCE}", "-o", options)

    def _run(self, program, *arguments):
        done = subprocess.run(
            [self.programs / program, "-D", self._folder / "data", *arguments],
            cwd=self._folder,
            env=environment(),
            user=self._user,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr


@contextmanager
def holding_up_writes(store, table):
    """Stops whoever next writes to a table in mid-transaction. Gives the wait for that moment."""
    held_up = f"SELECT 1 FROM pg_locks WHERE NOT granted AND relation = '{table}'::regclass"
    with store.connect() as connection:
        connection.exec_driver_sql(f"LOCK TABLE {table} IN SHARE MODE")
        try:
            yield lambda: wait_until(lambda: rows(store, held_up), f"a write to {table}")
        finally:
            # Not a rollback, which would fail if the server has been restarted.
            connection.invalidate()
