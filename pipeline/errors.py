"""Failures that a user can act on. Each message names the cause, then the remedy."""


class SonicError(Exception):
    """Trying again will not help until the user changes something."""


class TransientError(SonicError):
    """A fault that may clear by itself, such as a busy database: worth a retry."""


class TooLittleHistory(SonicError):
    """The store does not hold enough of a symbol's history for a fit yet."""
