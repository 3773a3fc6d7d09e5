"""The child process that is our Prefect server.

Given a port, it has the UI, the scheduler and the reports. Without one it only records runs.
In a container it runs by itself: `python -m flows.service.server PORT HOST`.
"""

import gc
import os
import socket
import sys

from filelock import FileLock

from flows.service.children import announce, stop_with_parent
from flows.service.connection import prefect_home


def main(port: int | None, host: str | None) -> None:
    if host is None:
        stop_with_parent()
    prefect_home().mkdir(parents=True, exist_ok=True)
    try:
        listener = socket.create_server((host or "127.0.0.1", port or 0))
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        announce(
            "error",
            f"Port {port} cannot be used ({reason}). Choose another with --port or, if a Prefect "
            f"server is there, use it: set PREFECT_API_URL=http://127.0.0.1:{port}/api.",
        )
        return
    address = f"http://127.0.0.1:{listener.getsockname()[1]}"
    for name, value in _defaults(address, temporary=port is None).items():
        os.environ.setdefault(name, value)
    _serve(listener, address, temporary=port is None)


def _defaults(address: str, temporary: bool) -> dict[str, str]:
    return {
        "PREFECT_SERVER_UI_ENABLED": str(not temporary),
        # Otherwise any web page open on this machine could call the API.
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": address,
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        # The usual place is inside the installed package, which may be read-only.
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(prefect_home() / "ui"),
        # Leases kept in memory are forgotten at a restart, and their slots are never freed.
        "PREFECT_SERVER_CONCURRENCY_LEASE_STORAGE": (
            "prefect.server.concurrency.lease_storage.filesystem"
        ),
        # An automation can notify only through a block. Prefect's note that it has registered them
        # outlives its database, so it is not trusted.
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": str(not temporary),
        "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
    }


def _serve(listener: socket.socket, address: str, temporary: bool) -> None:
    # Loading Prefect makes a great many objects and next to no garbage.
    gc.disable()
    import uvicorn
    from prefect.server.api.server import create_app

    from flows.service.reports import with_reports
    from flows.service.retrying import retrying_when_busy
    from pipeline.settings import load_settings

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            # Two servers that create Prefect's database at once would trip over each other.
            with FileLock(prefect_home() / "start.lock"):
                await super().startup(sockets)
            gc.freeze()
            gc.enable()
            if self.started:
                announce("ready", f"{address}/api")

    app = retrying_when_busy(create_app(ephemeral=temporary))
    if not temporary:
        app = with_reports(app, load_settings().home)
    config = uvicorn.Config(app, log_level="warning", lifespan="on", timeout_graceful_shutdown=5)
    Server(config).run([listener])


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else None, sys.argv[2] if sys.argv[2:] else None)
