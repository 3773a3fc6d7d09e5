"""Text in, score out: sentiment lexicons for StockTwits messages."""

from lexicons.errors import LexiconError
from lexicons.evaluation import Evaluation, evaluate
from lexicons.files import load
from lexicons.lexicon import Explanation, Lexicon
from lexicons.training import Example, train

__all__ = [
    "Evaluation",
    "Example",
    "Explanation",
    "Lexicon",
    "LexiconError",
    "evaluate",
    "load",
    "train",
]
