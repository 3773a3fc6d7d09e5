"""StockTwits symbols, as people type them and as messages name them."""

import re

from pipeline.errors import SonicError

DEMO_SYMBOL = "SIMULATED"
DEMO_SYMBOLS = (DEMO_SYMBOL, "SIM_CALM", "SIM_NEWS")
CRYPTO_SUFFIX = ".X"

_SYMBOL = re.compile(r"[A-Z0-9][A-Z0-9._\-]{0,31}")
# With the $ before the look back, the search can skip from one $ to the next.
_CASHTAG = re.compile(r"\$(?<![\w$]\$)([A-Za-z][A-Za-z0-9_]{0,15}(?:\.[A-Za-z]{1,3}\b)?)(?!\w)")


def normalize_symbol(typed: str) -> str:
    """`aapl` and `$AAPL` are both `AAPL`."""
    symbol = typed.strip().removeprefix("$").upper()
    if not _SYMBOL.fullmatch(symbol):
        raise SonicError(
            f"{typed[:40]!r} is not a StockTwits symbol. Write it like AAPL, BRK.B or BTC.X; "
            "in a shell, leave out the $."
        )
    return symbol


def cashtags(text: str) -> tuple[str, ...]:
    """The distinct symbols that a text names."""
    return tuple(dict.fromkeys(map(str.upper, _CASHTAG.findall(text))))


def is_crypto(symbol: str) -> bool:
    return symbol.endswith(CRYPTO_SUFFIX)
