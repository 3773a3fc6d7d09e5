"""Lexicons in the store, and the stage that scores messages with them."""

from pipeline.scoring.choice import ChosenLexicon, choose_lexicon
from pipeline.scoring.stage import keep_current, score_chunk, score_messages, unscored_chunks
from pipeline.scoring.stored import stored_lexicon

__all__ = [
    "ChosenLexicon",
    "choose_lexicon",
    "keep_current",
    "score_chunk",
    "score_messages",
    "stored_lexicon",
    "unscored_chunks",
]
