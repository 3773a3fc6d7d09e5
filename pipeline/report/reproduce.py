"""The command that makes a run again."""

import shlex

from pipeline.fit.runs import Run
from pipeline.options import FitOptions, flag


def pinned_options(run: Run) -> FitOptions:
    """The options as given, with all that later data could change fixed as it was.

    K and λ stay as given: the forecasts choose their own, and each method its own K.
    """
    pinned: dict[str, object] = {"lexicon": run.scores, "start": run.first_day, "end": run.last_day}
    pinned |= {"min_p": run.min_p, "no_price_controls": not run.price_controls}
    return run.options.model_copy(update=pinned)


def command_parts(run: Run) -> list[str]:
    """`sonic fit SYMBOL`, then each flag with its value, quoted for a shell."""
    return [shlex.join(["sonic", "fit", run.symbol])] + [
        flag(name) if value is True else shlex.join([flag(name), str(value)])
        for name, value in pinned_options(run)
        if value is not None and value is not False
    ]
