"""Child processes that say when they are ready, and never outlive their parent.

A child writes one line, `ready TEXT` or `error MESSAGE`, and stops when a line comes on its
standard input. If that closes without one, the parent was killed, and the child dies in the same
way. It has a session of its own, so Ctrl-C reaches only the parent, which stops the children in
order.
"""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import IO, Self

from pipeline.errors import SonicError

START_SECONDS = 300
STOP_SECONDS = 30


def check_system() -> None:
    if sys.platform == "win32":
        raise SonicError(
            "This command manages Prefect's processes in a way that needs Linux or macOS. On "
            "Windows, run it in WSL or with Docker Compose, or use the commands that need no "
            "Prefect: archive, import, collect, overview and fit."
        )


class Child:
    def __init__(
        self, module: str, *arguments: str, log: IO[bytes] | None = None, folder: Path | None = None
    ) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-m", module, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            cwd=folder,
            # Safe path: a flows.py in the working folder must not stand in for this package.
            env={**os.environ, "PYTHONSAFEPATH": "1", "TTY_COMPATIBLE": "0"},
            start_new_session=True,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        assert self._process.stdin
        with self._process:
            try:
                with suppress(BrokenPipeError):
                    os.write(self._process.stdin.fileno(), b"\n")
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(STOP_SECONDS)
            finally:
                _kill_session(self._process.pid)

    @property
    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def wait_until_ready(self) -> str | None:
        """What the child announced, or None if it died or hung."""
        assert self._process.stdout
        limit = threading.Timer(START_SECONDS, _kill_session, [self._process.pid])
        limit.start()
        try:
            for line in self._process.stdout:
                word, _, text = line.decode(errors="replace").strip().partition(" ")
                if word == "error":
                    raise SonicError(text)
                if word == "ready":
                    return text
            return None
        finally:
            limit.cancel()


def announce(word: str, text: str = "") -> None:
    """Answer `wait_until_ready`. Nobody reads standard output after that, so it is shut."""
    with suppress(BrokenPipeError):
        os.write(1, f"\n{word} {' '.join(text.splitlines())}\n".encode(errors="replace"))
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def stop_with_parent() -> None:
    def watch() -> None:
        # An orderly stop would show runs as Cancelled, as though someone had wanted that.
        if os.read(0, 1):
            os.kill(os.getpid(), signal.SIGTERM)
            time.sleep(STOP_SECONDS)
        _kill_session(os.getpid())

    threading.Thread(target=watch, daemon=True).start()


def _kill_session(leader: int) -> None:
    with suppress(OSError):
        os.killpg(leader, signal.SIGKILL)
