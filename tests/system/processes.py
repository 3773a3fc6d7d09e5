"""Real processes for the system tests. Waits are long and bounded, for slow, busy machines."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil
import pytest

CHECKOUT = Path(__file__).parents[2]
PATIENCE = 480
DIRECTLY = {"timeout": PATIENCE, "trust_env": False}


def needed(found, remedy):
    if not found:
        (pytest.fail if os.environ.get("SONIC_TEST_REQUIRE_ALL") else pytest.skip)(remedy)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.5)
    return result


def environment(programs=Path(sys.executable).parent, **variables):
    """This process's environment without its settings, and with `programs` first on the path."""
    settings = ("SONIC_", "PREFECT_", "PG", "DASK_", "PYTHON", "VIRTUAL_ENV")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(settings)}
    return {
        **kept,
        "PATH": f"{programs}{os.pathsep}{os.environ['PATH']}",
        "COLUMNS": "160",
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        **{name: str(value) for name, value in variables.items()},
    }


def add_namesakes(folder):
    """A user's own files that have our packages' names, and end whatever imports them."""
    for name in ("flows", "pipeline", "sonic", "lexicons"):
        (folder / f"{name}.py").write_text(
            f"import os; print('Own {name}.py', flush=True); os._exit(9)"
        )


def run(command, folder, env):
    """The output of a command that must succeed."""
    with Process(command, folder, env) as process:
        assert process.wait(2 * PATIENCE) == 0, process.output
        return process.output


class Process:
    """A command in a process group of its own, as a shell would start it."""

    def __init__(self, command, folder, env):
        program = shutil.which(command[0], path=env["PATH"])
        self._log = Path(folder) / f"{Path(program).name}-{time.monotonic_ns()}.log"
        with self._log.open("wb") as log:
            self._process = psutil.Popen(
                [program, *map(str, command[1:])],
                cwd=folder,
                env=env,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                process_group=0,
                # A shell's background jobs, and so perhaps these tests, ignore Ctrl-C.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    @property
    def output(self):
        return self._log.read_text()

    @property
    def is_running(self):
        return self._process.poll() is None

    def family(self):
        return [self._process, *self._process.children(recursive=True)] if self.is_running else []

    def member(self, module):
        [child] = [child for child in self._process.children() if module in child.cmdline()]
        return child

    def has_member(self, word):
        with suppress(psutil.NoSuchProcess):
            return any(word in " ".join(member.cmdline()) for member in self.family())

    def wait(self, seconds=PATIENCE):
        return self._process.wait(seconds)

    def wait_for(self, text):
        wait_until(lambda: text in self.output or not self.is_running, repr(text))
        assert text in self.output, self.output

    def press_ctrl_c(self):
        """The exit status, once the command and all that it had started have ended."""
        family = self.family()
        os.killpg(self._process.pid, signal.SIGINT)
        status = self.wait()
        wait_until(lambda: not any(map(is_alive, family)), "its children to end")
        return status

    def kill(self):
        for member in self.family():
            with suppress(psutil.NoSuchProcess):
                member.kill()
        self.wait()


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class PrefectApi:
    def __init__(self, address, auth=None):
        self.address = address
        self._options = {"auth": auth, **DIRECTLY}

    def call(self, method, path, body=None):
        def answer():
            response = httpx.request(
                method, f"{self.address}/api{path}", json=body, **self._options
            )
            # 503 is how the server says that its SQLite file is busy.
            return response.status_code != 503 and response

        response = wait_until(answer, path)
        assert response.is_success, response.text
        return response.json() if response.content else None

    def deployment(self, name):
        return self.call("GET", f"/deployments/name/{name}/{name}")

    def start(self, name, **parameters):
        path = f"/deployments/{self.deployment(name)['id']}/create_flow_run"
        return self.call("POST", path, {"parameters": parameters})["id"]

    def state(self, run_id):
        return self.call("GET", f"/flow_runs/{run_id}")["state"]

    def ending(self, run_id):
        """The name and message of the run's final state."""
        final = ("COMPLETED", "FAILED", "CRASHED", "CANCELLED")
        wait_until(lambda: self.state(run_id)["type"] in final, "the run to end")
        state = self.state(run_id)
        return state["name"], state["message"]

    def runs(self, name):
        wanted = {"deployments": {"name": {"any_": [name]}}, "sort": "EXPECTED_START_TIME_ASC"}
        return self.call("POST", "/flow_runs/filter", wanted)

    def artifacts(self, run_id):
        found = self.call("POST", "/artifacts/filter", {"flow_runs": {"id": {"any_": [run_id]}}})
        return {artifact["key"]: artifact for artifact in found if artifact["key"]}

    def log(self, run_id):
        found = self.call("POST", "/logs/filter", {"logs": {"flow_run_id": {"any_": [run_id]}}})
        return "\n".join(line["message"] for line in found)
