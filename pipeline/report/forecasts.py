"""The forecast comparison."""

from typing import NamedTuple

from pipeline.fit.runs import Run

_MODELS = {
    "adjusted": "Adjusted model",
    "sonic": "The paper's model",
    "running_mean": "Each user's running mean",
    "own_mean": "Each user's own mean",
    "sparse_var": "Sparse VAR",
    "var": "VAR",
    "zero": "Always zero (Θ = 0)",
}
# A plain VAR can be wrong by orders of magnitude, which would flatten every other bar.
_LONGEST_BAR = 5
_A_TIE = 0.02


class Forecast(NamedTuple):
    model: str
    is_baseline: bool
    error: float
    paper_loss: float
    bar: float | None
    """Length in percent; None if it is off the scale."""


def rank_forecasts(run: Run) -> list[Forecast]:
    table = run.forecast_errors.astype(float).sort_values("error")
    errors = table["error"]
    longest = errors[errors <= _LONGEST_BAR * errors.min()].max()
    return [
        Forecast(
            model=_MODELS[model],
            is_baseline=model not in ("adjusted", "sonic"),
            error=error,
            paper_loss=loss,
            bar=100 * error / longest if 0 < error <= longest else None,
        )
        for model, error, loss in table[["error", "paper_loss"]].itertuples()
    ]


def compare_forecasts(run: Run) -> str:
    errors = run.forecast_errors["error"]
    baseline = str(errors[["running_mean", "own_mean"]].idxmin())
    ours, papers = (_against(errors[model], errors[baseline]) for model in ("adjusted", "sonic"))
    text = (
        f"Against {_MODELS[baseline].lower()}, which knows nothing of leaders, the adjusted "
        f"model's error is {ours} and that of the paper's model is {papers}."
    )
    if run.leaders.empty and ours.endswith("lower"):
        text += " The gain is no sign of a leader: the adjusted model also uses the last scores."
    return text


def _against(error: float, baseline: float) -> str:
    if abs(error - baseline) <= _A_TIE * baseline:
        return "about the same"
    if not baseline:
        return "higher"
    return f"{abs(error / baseline - 1):.0%} {'higher' if error > baseline else 'lower'}"
