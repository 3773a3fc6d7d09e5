"""Compose's services as local processes: their own commands and environments, on loopback."""

import re
import shutil
import subprocess

import yaml

from tests.system.processes import (
    CHECKOUT,
    Process,
    environment,
    free_port,
    needed,
    wait_until,
)

DOCKERFILE = (CHECKOUT / "Dockerfile").read_text()
_HOSTS = re.compile(r"\b(postgres|prefect|dask-scheduler)(?=:\d{4})|0\.0\.0\.0")
_PORT = re.compile(r"(?:^|(?<=:))(?:5432|4200|8080|8786|8787|8790)\b")


def compose_config(env_file):
    """The finished command, whose output is the file as Compose itself reads it."""
    for command in (["docker-compose"], ["docker", "compose"]):
        if shutil.which(command[0]) and _quietly([*command, "version"]).returncode == 0:
            files = ["--file", CHECKOUT / "docker-compose.yml", "--env-file", env_file]
            return _quietly([*command, *files, "--profile", "dask", "config"])
    return needed(None, "install Docker Compose (no engine is needed)")


def read_config(env_file):
    done = compose_config(env_file)
    assert done.returncode == 0, done.stderr
    return yaml.safe_load(done.stdout)


def _mount(volume):
    """Its source and target, as either version of Compose writes them."""
    return (
        volume.split(":")[:2] if isinstance(volume, str) else (volume["source"], volume["target"])
    )


def _quietly(command):
    return subprocess.run(command, env=environment(), capture_output=True, text=True)


class LocalStack:
    def __init__(self, config, folder, postgres_port):
        self.services = config["services"]
        self.ports = {port: free_port() for port in ("4200", "8080", "8786", "8787")}
        self.ports["5432"] = postgres_port
        self._folder = folder

    def start(self, exits, name):
        """The service's process, once its own health check passes."""
        service = self.services[name]
        self.ports["8790"] = free_port()
        mounts = {"/data": self._folder / name} | {
            target: self._folder / volume
            for volume, target in map(_mount, service.get("volumes", []))
        }
        data = mounts["/data"]
        data.mkdir(exist_ok=True)
        variables = dict(re.findall(r"^ENV (\w+)=(\S+)$", DOCKERFILE, re.MULTILINE))
        variables |= service.get("environment", {})
        # Compiling again for each service would take minutes and show nothing.
        del variables["NUMBA_CACHE_DIR"]
        env = environment(**{key: self.local(value, mounts) for key, value in variables.items()})
        command = [self.local(word, mounts) for word in service["command"]]
        process = exits.enter_context(Process(command, data, env))
        wait_until(lambda: self.is_healthy(name) or not process.is_running, f"{name}'s health")
        assert process.is_running, process.output
        return process

    def is_healthy(self, name):
        kind, *command = self.services[name]["healthcheck"]["test"]
        assert kind == "CMD"
        return _quietly([self.local(word) for word in command]).returncode == 0

    def local(self, text, mounts=()):
        text = _PORT.sub(lambda port: str(self.ports[port[0]]), _HOSTS.sub("127.0.0.1", text))
        for target in mounts:
            text = re.sub(f"^{target}", str(mounts[target]), text)
        return text
