"""The one error that this package raises for bad input."""


class LexiconError(ValueError):
    """A lexicon or its training data cannot be used. The message names the cause and the remedy."""
