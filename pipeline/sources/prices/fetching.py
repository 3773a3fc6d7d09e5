"""Prices from SONIC_PRICES_URL. It may hold a key, so no message quotes it or its answers."""

import logging
import re
import tempfile
import time
from pathlib import Path
from urllib.parse import quote

import pandas as pd
from sqlalchemy import Engine

from pipeline.errors import SonicError
from pipeline.settings import Settings
from pipeline.sources.prices.layouts import holds_prices
from pipeline.sources.prices.reading import read_prices, store_prices
from pipeline.web import FAILED, TOO_SLOW, keep_addresses_out_of_logs, plain_session, read_whole

logger = logging.getLogger(__name__)

ANSWER_SECONDS = 20
MAX_ANSWER_BYTES = 16 * 2**20


def fetch_prices(engine: Engine, settings: Settings, symbol: str) -> str | None:
    """Say what was stored. None without an address, and after a failure, which is a warning."""
    if settings.prices_url is None:
        return None
    try:
        with tempfile.TemporaryDirectory() as folder:
            answer = Path(folder, "answer")
            answer.write_bytes(_download(settings.prices_url.get_secret_value().strip(), symbol))
            return store_prices(engine, _read(answer, symbol))
    except (SonicError, OSError) as error:
        logger.warning(
            f"The prices of {symbol} were not fetched; the stored ones are kept. {error}"
        )
        return None


def _read(answer: Path, symbol: str) -> dict[str, pd.DataFrame]:
    if not holds_prices(answer):
        raise SonicError(
            "SONIC_PRICES_URL answered with no table of prices. Services do that when a limit is "
            "reached, or the key or the symbol is unknown: open the address to read its notice."
        )
    try:
        return read_prices(answer, "the answer", symbol, {})
    except SonicError as error:
        cause = re.sub(r"(?s)['\"].*['\"]", "…", str(error)).replace(str(answer), "the answer")
        raise SonicError(f"It cannot be used: {cause.partition('. ')[0]}.") from None


def _download(template: str, symbol: str) -> bytes:
    keep_addresses_out_of_logs()
    address = template.replace("{symbol}", quote(symbol))
    deadline = time.monotonic() + ANSWER_SECONDS
    try:
        if address == template:
            raise ValueError
        with (
            plain_session(address) as session,
            session.get(address, timeout=ANSWER_SECONDS, stream=True) as response,
        ):
            if response.status_code != 200:
                remedy = "Give the address that it leads to" if response.is_redirect else ""
                raise SonicError(
                    f"SONIC_PRICES_URL answered with status {response.status_code}. "
                    f"{remedy or 'Check the address, its key and the symbol'}."
                )
            return read_whole(response, MAX_ANSWER_BYTES, deadline)
    except ValueError:
        raise SonicError(
            "SONIC_PRICES_URL is not an http or https address with {symbol} in it. Correct it."
        ) from None
    except TOO_SLOW:
        raise SonicError(
            f"SONIC_PRICES_URL gave no whole answer within {ANSWER_SECONDS} seconds and "
            f"{MAX_ANSWER_BYTES // 2**20} MiB. See that it asks for daily bars."
        ) from None
    except FAILED:
        raise SonicError(
            "The connection to SONIC_PRICES_URL failed. Check the network and the address."
        ) from None
