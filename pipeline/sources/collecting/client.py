"""Requests to StockTwits. The retries are not urllib3's, since each must pass the budget."""

import logging
import re
import time
from collections import Counter
from datetime import datetime
from typing import Any, NamedTuple, Self
from urllib.parse import urlsplit

import requests
import urllib3

from pipeline.display.wording import count
from pipeline.errors import ApiUnavailable, SonicError
from pipeline.settings import Settings
from pipeline.sources.collecting import clock
from pipeline.sources.collecting.answers import (
    Answer,
    NoSuchStream,
    RateLimited,
    TransientFault,
    pause_asked,
    read_page,
)
from pipeline.sources.collecting.budget import PROFILES, Budget, OutOfRequests
from pipeline.web import TooLong, plain_session, read_whole

logger = logging.getLogger(__name__)

BACKOFF_SECONDS = (0.5, 1, 2, 4, 8)
CONNECT_SECONDS = 5
ANSWER_SECONDS = 20
MAX_ANSWER_BYTES = 16 * 2**20
# No connection at all, or silence, is seldom mended by a fourth try.
_TRIES_UNANSWERED = 3
# With no header to go by: enough pauses to outlast StockTwits' hour.
_PAUSE_AFTER_429_SECONDS = 600
_PAUSES_AFTER_429 = 7
THROTTLING_REMEDY = (
    "Lower SONIC_REQUESTS_PER_HOUR, stop other programs that use this address or token, or ask "
    "StockTwits for API access. What was collected is kept."
)
_COIN_PAIR = re.compile(r"([A-Z0-9]{2,}?)(?:[-_.]?USDT?|[-_]X)")


class Fetched(NamedTuple):
    body: dict[str, Any]
    asked_at: datetime


class _Unanswered(TransientFault):
    pass


class Client:
    def __init__(self, settings: Settings, budget: Budget) -> None:
        self.requests: Counter[str] = Counter()
        self.pages: Counter[str] = Counter()
        """By symbol, the requests that had a good answer."""
        self._budget = budget
        self._url = settings.api_url
        self._token = settings.api_token.get_secret_value().strip() if settings.api_token else ""
        self._host = urlsplit(self._url).netloc.rpartition("@")[2]
        self._session = plain_session(self._url)
        self._session.headers["Accept"] = "application/json"
        if self._token:
            # As `auth`, since a .netrc entry would replace a plain header.
            self._session.auth = self._authorize

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self._session.close()

    def symbol_page(self, symbol: str, max_id: int | None) -> Fetched:
        """The newest messages, or those just below `max_id`, with or without that one."""
        query = "" if max_id is None else f"?max={max_id}"
        try:
            return self._fetch(f"streams/symbol/{symbol}.json{query}", symbol)
        except NoSuchStream as doubt:
            raise SonicError(
                f"StockTwits has no symbol {symbol}. {_suggestion(symbol)} {doubt}".strip()
            ) from None

    def user_page(self, user_id: int) -> Fetched:
        return self._fetch(f"streams/user/{user_id}.json", PROFILES)

    def _fetch(self, path: str, symbol: str) -> Fetched:
        # Checked here, so that it is recorded as the symbol's failure like any other.
        if not re.fullmatch(r"[!-~]*", self._token):
            raise SonicError(
                "SONIC_API_TOKEN holds a space, a line break or a character outside ASCII. "
                "Set it to the token alone."
            )
        self._budget.spend(symbol)
        faults: list[TransientFault] = []
        while True:
            self.requests[symbol] += 1
            try:
                fetched = self._try(path)
            except TransientFault as fault:
                faults.append(fault)
            else:
                self.pages[symbol] += 1
                return fetched
            self._prepare_retry(faults, symbol)

    def _prepare_retry(self, faults: list[TransientFault], symbol: str) -> None:
        fault = faults[-1]
        unanswered = sum(isinstance(each, _Unanswered) for each in faults)
        if len(faults) <= len(BACKOFF_SECONDS) and unanswered < _TRIES_UNANSWERED:
            _back_off(fault, BACKOFF_SECONDS[len(faults) - 1])
        elif not isinstance(fault, RateLimited):
            raise self._give_up(faults)
        else:
            self._budget.pause(_PAUSE_AFTER_429_SECONDS)
            if len(faults) > len(BACKOFF_SECONDS) + _PAUSES_AFTER_429:
                raise ApiUnavailable(f"StockTwits keeps answering {fault}. {THROTTLING_REMEDY}")
        try:
            self._budget.spend(symbol)
        except OutOfRequests:
            # A cap must not make a run in which nothing worked look like a success.
            if self.pages or isinstance(fault, RateLimited):
                raise
            raise self._give_up(faults) from None

    def _give_up(self, faults: list[TransientFault]) -> ApiUnavailable:
        return ApiUnavailable(
            f"The StockTwits API at {self._host} cannot be reached or is failing: "
            f"{count(len(faults), 'attempt')} ended in {faults[-1]}. Check the network and "
            "SONIC_API_URL, then run the command again; what was collected is kept."
        )

    def _try(self, path: str) -> Fetched:
        asked_at = clock.now()
        answer = self._download(path)
        if seconds := pause_asked(answer, clock.now()):
            self._budget.pause(seconds)
        body = read_page(answer, self._token)
        return Fetched(body, asked_at)

    def _download(self, path: str) -> Answer:
        timeout = (CONNECT_SECONDS, ANSWER_SECONDS)
        try:
            with self._session.get(f"{self._url}/{path}", timeout=timeout, stream=True) as response:
                content = read_whole(response, MAX_ANSWER_BYTES, time.monotonic() + ANSWER_SECONDS)
                return Answer(response.status_code, response.headers, content)
        except TooLong:
            raise TransientFault(f"an answer of over {MAX_ANSWER_BYTES // 2**20} MiB") from None
        except (TimeoutError, requests.RequestException, urllib3.exceptions.HTTPError) as error:
            raise _explain(error) from None

    def _authorize(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        request.headers["Authorization"] = f"Bearer {self._token}"
        return request


def _back_off(fault: TransientFault, seconds: float) -> None:
    if seconds >= 2:
        logger.info("The last request ended in %s; trying again in %g seconds.", fault, seconds)
    clock.sleep(seconds)


def _explain(error: Exception) -> Exception:
    """In our own words, since the library's may quote an address or a header."""
    if isinstance(error, ValueError):
        return SonicError("SONIC_API_URL or a proxy's address is not a valid URL. Correct it.")
    if isinstance(error, TimeoutError | requests.Timeout | urllib3.exceptions.TimeoutError):
        return _Unanswered("a timeout")
    if isinstance(error, requests.exceptions.SSLError):
        return _Unanswered("a failed TLS handshake")
    if error.args and isinstance(error.args[0], urllib3.exceptions.MaxRetryError):
        return _Unanswered("no connection")
    return TransientFault("a dropped connection")


def _suggestion(symbol: str) -> str:
    if pair := _COIN_PAIR.fullmatch(symbol):
        return f"Coins end in .X there: try {pair[1]}.X."
    if re.fullmatch(r"[A-Z]+-[A-Z]", symbol):
        return f"Share classes take a dot there: try {symbol.replace('-', '.')}."
    return "Check its spelling on stocktwits.com; coins end in .X, as in BTC.X."
