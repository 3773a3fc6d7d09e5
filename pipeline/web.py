"""HTTP for requests that carry a login."""

from importlib.metadata import version
from urllib.parse import urlsplit

import requests


class _Session(requests.Session):
    def get_redirect_target(self, resp: requests.Response) -> None:
        """Follow no redirect: it might lead to another host, and would pass by a budget."""


def plain_session(address: str) -> requests.Session:
    """It follows no redirect, and names this project."""
    session = _Session()
    # A proxy from the environment could not reach a server on this machine.
    session.trust_env = urlsplit(address).hostname not in ("127.0.0.1", "localhost", "::1")
    session.headers["User-Agent"] = (
        f"stocktwits-sonic/{version('stocktwits-sonic')} (research tool)"
    )
    return session
