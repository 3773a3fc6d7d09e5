"""How this project speaks HTTP: whom it trusts, where a login may go, and what it calls itself."""

import logging
import ssl
import time
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import requests
import urllib3
from requests.adapters import HTTPAdapter
from urllib3.util import create_urllib3_context

from pipeline.errors import SonicError

_TRUST_IT = (
    "If a proxy or your own authority signs it, set SSL_CERT_FILE to a PEM file that holds that "
    "authority's certificate."
)
# By OpenSSL's codes: not valid yet, expired, and made out to another name or address.
_REMEDIES = {
    **dict.fromkeys((9, 10), "Check this machine's clock; otherwise the server must renew it."),
    **dict.fromkeys((62, 64), "Check the address, and any proxy on the way to it."),
}


class TooLong(TimeoutError):
    """An answer has more bytes than were allowed, and may have no end."""


TOO_SLOW = (TimeoutError, requests.Timeout, urllib3.exceptions.ReadTimeoutError)
FAILED = (OSError, urllib3.exceptions.HTTPError)
"""What a request or the reading of its answer may raise; the second holds the first."""


def plain_session(address: str, follows_redirects: bool = False) -> requests.Session:
    """A request raises a SonicError if the server's certificate is not trusted.

    A redirect might lead a login to another host, and would pass by a budget of requests.
    """
    session = requests.Session() if follows_redirects else _SessionThatStays()
    session.mount("https://", _Https())
    # A proxy from the environment could not reach a server on this machine.
    session.trust_env = urlsplit(address).hostname not in ("127.0.0.1", "localhost", "::1")
    session.headers["User-Agent"] = (
        f"stocktwits-sonic/{version('stocktwits-sonic')} (research tool)"
    )
    return session


def keep_addresses_out_of_logs() -> None:
    """urllib3 logs the path and query of a request, which may hold a key."""
    for name in ("connection", "connectionpool", "poolmanager", "response"):
        logging.getLogger(f"urllib3.{name}").disabled = True


def read_whole(response: requests.Response, most_bytes: int, deadline: float) -> bytes:
    """A streamed answer. Raises TooLong or TimeoutError at a limit, and passes urllib3's errors on.

    The timeout of requests is for each read, so it would let an endless answer go on.
    """
    content = bytearray()
    while part := response.raw.read1(2**16, decode_content=True):
        content += part
        if len(content) > most_bytes:
            raise TooLong
        if time.monotonic() > deadline:
            raise TimeoutError
    return bytes(content)


class _SessionThatStays(requests.Session):
    def get_redirect_target(self, resp: requests.Response) -> None:
        return None


class _Https(HTTPAdapter):
    @cached_property
    def _context(self) -> ssl.SSLContext:
        """requests ignores SSL_CERT_FILE and the system's authorities. It adds its own to these."""
        context = create_urllib3_context()
        context.load_default_certs()
        return context

    def build_connection_pool_key_attributes(self, *args: Any, **options: Any) -> Any:
        host, pool = super().build_connection_pool_key_attributes(*args, **options)
        return host, {**pool, "ssl_context": self._context}

    def cert_verify(self, conn: Any, url: str, verify: Any, cert: Any) -> None:
        if isinstance(verify, str) and not Path(verify).exists():
            raise SonicError(
                f"REQUESTS_CA_BUNDLE or CURL_CA_BUNDLE names {verify}, which does not exist. "
                "Correct or unset it."
            )
        super().cert_verify(conn, url, verify, cert)  # type: ignore[no-untyped-call]

    def send(self, request: requests.PreparedRequest, *args: Any, **options: Any) -> Any:
        try:
            return super().send(request, *args, **options)
        except requests.ConnectionError as error:
            cause: BaseException | None = error
            while cause and not isinstance(cause, ssl.SSLCertVerificationError):
                cause = cause.__cause__ or cause.__context__
            if not isinstance(cause, ssl.SSLCertVerificationError):
                raise
            # Only the host is named, since the rest of an address may hold a key.
            raise SonicError(
                f"The TLS certificate of {urlsplit(request.url or '').hostname} is not trusted "
                f"({cause.verify_message.rstrip('.')}). "
                f"{_REMEDIES.get(cause.verify_code, _TRUST_IT)}"
            ) from None
