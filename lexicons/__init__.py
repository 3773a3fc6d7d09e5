"""Text in, score out: sentiment lexicons for StockTwits messages."""

from lexicons.errors import LexiconError
from lexicons.files import load
from lexicons.lexicon import Explanation, Lexicon

__all__ = ["Explanation", "Lexicon", "LexiconError", "load"]
