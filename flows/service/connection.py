"""Setting Prefect up, and finding a server: the user's, that of `sonic serve`, or a new one."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from dotenv import dotenv_values
from filelock import FileLock, Timeout

from flows.deployments.links import ui_url, users_api_url
from flows.service.children import Child, check_system
from flows.terminal import waiting
from pipeline.display.output import without_login
from pipeline.errors import SonicError
from pipeline.settings import Settings

HISTORY_DAYS = 30


def prepare_prefect(settings: Settings) -> None:
    """Set whatever the user has not, before Prefect is imported, which is when it reads them."""
    for name, value in dotenv_values(".env", encoding="utf-8-sig").items():
        if value and name.startswith(("PREFECT_", "DO_NOT_TRACK")):
            _set_default(name, value)
    defaults = {
        "DO_NOT_TRACK": "1",
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        # Prefect's log stays off the terminal, but not out of the UI.
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
        "PREFECT_LOGGING_HANDLERS_DEBUG_LEVEL": "CRITICAL",
    }
    # A Prefect home of the user's own may hold other projects' runs, which are not ours to delete.
    if not os.environ.get("PREFECT_HOME"):
        defaults |= {
            "PREFECT_HOME": str(settings.home / "prefect"),
            "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",
            "PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD": f"P{HISTORY_DAYS}D",
        }
    if login := os.environ.get("PREFECT_SERVER_API_AUTH_STRING"):
        defaults["PREFECT_API_AUTH_STRING"] = login
    for name, value in defaults.items():
        _set_default(name, value)
    # The runner has another working folder.
    os.environ["PREFECT_HOME"] = str(prefect_home())
    prefect_home().mkdir(parents=True, exist_ok=True)


def prefect_home() -> Path:
    return Path(os.environ["PREFECT_HOME"]).expanduser().absolute()


def bypass_proxy_on_loopback() -> None:
    """A proxy that the environment names for the internet cannot reach this machine's server."""
    hosts = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
    if hosts != "*" and "127.0.0.1" not in hosts.split(","):
        os.environ["no_proxy"] = f"{hosts},127.0.0.1".lstrip(",")


def _set_default(name: str, value: str) -> None:
    os.environ[name] = os.environ.get(name) or value


def served_api_url() -> str | None:
    """The server of a `sonic serve` that is running on this home now."""
    try:
        with _serving_lock():
            return None
    except Timeout:
        bypass_proxy_on_loopback()
        path = prefect_home() / "serving.txt"
        return (path.exists() and path.read_text()) or None


@contextmanager
def only_serving_process() -> Iterator[Callable[[str], object]]:
    """Refuse a second `sonic serve`. Gives the function that tells other commands the address."""
    try:
        held = _serving_lock().acquire(timeout=1)
    except Timeout:
        url = served_api_url()
        place = f" (see {ui_url(url)})" if url else ""
        raise SonicError(
            f"`sonic serve` is already running on this home{place}. Use that one, or stop it first."
        ) from None
    path = prefect_home() / "serving.txt"
    with held:
        path.write_text("")
        yield lambda url: path.write_text(without_login(url))


def _serving_lock() -> FileLock:
    return FileLock(prefect_home() / "serving.lock", timeout=0)


@contextmanager
def own_server(port: int | None) -> Iterator[Child]:
    """Start a server without waiting for it. With a port, it has the UI and the scheduler."""
    bypass_proxy_on_loopback()
    with (
        (prefect_home() / "server.log").open("wb" if port is not None else "ab") as log,
        Child("flows.service.server", *([] if port is None else [str(port)]), log=log) as server,
    ):
        yield server


def wait_for_api_url(server: Child) -> str:
    if url := server.wait_until_ready():
        return url
    home = prefect_home()
    raise SonicError(
        f"Prefect's server did not start; {home / 'server.log'} says why. If its database is "
        f"damaged or from a newer Prefect, delete {home / 'prefect.db'}, which holds only the "
        "UI's history."
    )


@contextmanager
def using_any_server(meanwhile: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Point Prefect at the user's server, that of `sonic serve`, or one started for the block."""
    with ExitStack() as stack:
        with waiting("Starting Prefect"):
            if url := users_api_url() or served_api_url():
                meanwhile()
            else:
                check_system()
                server = stack.enter_context(own_server(port=None))
                meanwhile()
                url = wait_for_api_url(server)
            stack.enter_context(using_api(url))
        yield


@contextmanager
def using_api(url: str) -> Iterator[None]:
    """Point Prefect at a server, having checked that it answers and lets us in."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import temporary_settings

    check_api(url)
    with temporary_settings({"api.url": url}):
        try:
            yield
        finally:
            # Both send in the background, and the server may be about to stop.
            APILogWorker.drain_all(timeout=10)
            EventsWorker.drain_all(timeout=10)


def check_api(url: str) -> None:
    import httpx
    from prefect import get_client
    from prefect.settings import temporary_settings

    place = f"The Prefect server at {without_login(url)}"
    otherwise = "or unset it to have a server started on this machine."
    not_an_api = SonicError(
        f"{without_login(url)} is not a Prefect API. Write PREFECT_API_URL like "
        f"http://127.0.0.1:4200/api, {otherwise}"
    )
    try:
        with (
            temporary_settings(
                {"api.url": url, "client.max_retries": 0, "api.request_timeout": 20}
            ),
            get_client(sync_client=True) as client,
        ):
            client.read_flows(limit=1)
            client.raise_for_api_version_mismatch()
    except (httpx.UnsupportedProtocol, httpx.InvalidURL, ValueError):
        raise not_an_api from None
    except httpx.HTTPStatusError as error:
        status = error.response.status_code
        if status in (401, 403):
            raise SonicError(
                f"{place} refused the login. Set PREFECT_API_AUTH_STRING to its USER:PASSWORD "
                "(for Prefect Cloud, set PREFECT_API_KEY)."
            ) from None
        if status < 500:
            raise not_an_api from None
        raise SonicError(f"{place} is failing (HTTP {status}). Look at its log.") from None
    except httpx.HTTPError as error:
        raise SonicError(
            f"{place} does not answer ({error or type(error).__name__}). Start it, correct "
            f"PREFECT_API_URL, {otherwise}"
        ) from None
    except RuntimeError as error:
        raise SonicError(f"{place} cannot be used. {error} Use a Prefect 3 server.") from None
