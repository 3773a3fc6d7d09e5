"""`sonic run` as a process, with a Prefect server of its own."""

import sqlite3
import threading
from contextlib import closing

import loky
import pytest

from pipeline.simulated.server import SimulatedApi
from pipeline.sources.importing import import_file
from tests.support import rows
from tests.system.processes import PATIENCE, Process, add_namesakes, environment, wait_until

pytestmark = pytest.mark.system


class StuckApi(SimulatedApi):
    def __init__(self):
        super().__init__([])
        self.asked, self.released = threading.Event(), threading.Event()

    def respond(self, request):
        self.asked.set()
        self.released.wait(PATIENCE)


def states(home):
    with closing(sqlite3.connect(home / "prefect/prefect.db")) as prefect:
        return [name for (name,) in prefect.execute("SELECT state_name FROM flow_run")]


def test_ctrl_c_ends_it_quietly_with_its_server(tmp_path, home):
    with StuckApi() as api:
        env = environment(SONIC_HOME=home, SONIC_API_URL=api.url)
        with Process(["sonic", "run", "XYZ"], tmp_path, env) as process:
            assert api.asked.wait(PATIENCE), process.output
            assert len(process.family()) > 1
            assert process.press_ctrl_c() == 130
        api.released.set()
    assert len(process.output.splitlines()) <= 1, process.output
    assert states(home) == ["Crashed"]


def test_two_first_runs_at_once_each_end_with_one_message(tmp_path, home, closed_port):
    add_namesakes(tmp_path)
    env = environment(SONIC_HOME=home, SONIC_API_URL=f"http://127.0.0.1:{closed_port}/api/2")
    with (
        Process(["sonic", "run", "XYZ", "--no-collect"], tmp_path, env) as short,
        Process(["sonic", "run", "XYZ"], tmp_path, env) as offline,
    ):
        assert (short.wait(), offline.wait()) == (1, 1)
    assert short.output.splitlines()[-1].startswith("Error: XYZ has 0 weeks")
    assert f"127.0.0.1:{closed_port}" in offline.output.splitlines()[-1]
    for output in (short.output, offline.output):
        assert "Traceback" not in output
        assert " | " not in output
    assert sorted(states(home)) == ["Failed", "Waiting"]


def test_a_users_own_pipeline_py_does_not_reach_the_scoring_workers(tmp_path, home, sqlite_store):
    add_namesakes(tmp_path)
    n_messages = 300_000
    posts = (f"{n + 1},7,2024-01-02T10:00:00Z,{'time to buy ' * 9}\n" for n in range(n_messages))
    (tmp_path / "many.csv").write_text("id,user_id,time,text\n" + "".join(posts))
    import_file(sqlite_store, tmp_path / "many.csv", "XYZ", score=False)
    command = ["sonic", "overview", "XYZ"]
    with Process(command, tmp_path, environment(SONIC_HOME=home)) as process:
        if loky.cpu_count() > 1:
            wait_until(lambda: process.has_member("LokyProcess") or not process.is_running, "it")
            assert process.is_running, process.output
        assert process.wait() == 0
    assert "Own " not in process.output
    assert rows(sqlite_store, "SELECT count(*) FROM message_scores") == [(n_messages,)]
