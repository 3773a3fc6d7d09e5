"""Invented posts in the manner of StockTwits, for the simulated crowd."""

import html
from random import Random

_BULLISH = (
    "buying more on this dip",
    "breaking out, new highs coming",
    "added again, holding long",
    "looks strong into the close",
    "shorts are about to get squeezed",
    "undervalued here, loading up",
    "nice bounce off support",
    "let's go bulls, next stop ${price}",
    "great quarter, this goes higher",
    "I'm not selling, so much upside left",
    "bought calls, ready to run",
    "beautiful chart, ${price} soon",
)
_BEARISH = (
    "sold it all, this is going lower",
    "overvalued junk, shorting every pop",
    "breaking down, ${price} is next",
    "looks weak, bought puts",
    "bagholders are in for more pain",
    "dead cat bounce, get out",
    "the dump isn't over",
    "lost support & the chart is ugly",
    "terrible quarter, this will tank",
    "no buyers left, short it",
    "bull trap, sell while you can",
    "the bubble is about to crash",
)
_NEUTRAL = (
    "when do they report?",
    "anyone listening to the call?",
    "volume is {price}k so far",
    "what's the news today?",
    "watching ${price} for now",
    "",
)
_OPENINGS = ("", "", "", "", "honestly ", "well, ", "hmm ", "ok so ", "FWIW ", "again: ")
_ENDINGS = {
    "Bullish": ("", "", "", "!", "!!", " 🚀", " 📈", " imo"),
    "Bearish": ("", "", "", "!", "...", " 📉", " lol", " imo"),
    None: ("",),
}
_PHRASES = {"Bullish": _BULLISH, "Bearish": _BEARISH, None: _NEUTRAL}


def opinion(symbol: str, stance: str | None, random: Random) -> str:
    """A post that is `Bullish`, `Bearish` or neither, escaped as the API would send it."""
    phrases = random.sample(_PHRASES[stance], 2 if stance and random.random() < 0.4 else 1)
    text = ". ".join(phrases).format(price=random.randint(40, 160))
    text = random.choice(_OPENINGS) + text + random.choice(_ENDINGS[stance])
    return html.escape(f"${symbol} {text}".strip())


def headline(symbol: str, random: Random) -> str:
    """What a news feed would post."""
    event = random.choice(("upgraded to buy", "downgraded to sell", "price target raised"))
    return f"${symbol} {event} by an analyst https://news.example/{random.randrange(10**6)}"
