"""Failures that a user can act on. Each message names the cause, then the remedy."""


class SonicError(Exception):
    """Trying again will not help until the user changes something."""


class TransientError(SonicError):
    """A fault that may clear by itself, such as a busy database: worth a retry."""


class StoreUnavailable(TransientError):
    """The database is down, restarting or locked."""


class ApiUnavailable(TransientError):
    """StockTwits is failing. Its client has done the retrying already."""


class NoPanel(SonicError):
    """What is stored gives no panel under these options."""

    def __init__(self, obstacle: str, more_data: str = "") -> None:
        super().__init__(f"{obstacle} {more_data}".strip())
        self.obstacle = obstacle
        """The message without its advice on getting more data."""


class NotYet(SonicError):
    """Nothing is broken: the work has to wait. A run shows as waiting, and no alert is sent."""


class TooLittleHistory(NoPanel, NotYet):
    """The store does not hold enough of a symbol's history for a fit yet."""


class TooQuiet(NoPanel, NotYet):
    """The history is long enough, but too few users post regularly."""
