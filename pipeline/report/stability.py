"""The paper's stability plot: for each K, how many users move from one time window to another."""

from typing import NamedTuple

from pipeline.fit.runs import Run
from pipeline.report.charts import Scale, Tick

_MIDDLE_WINDOW = 4
_PIXELS_APART = 9


class Dot(NamedTuple):
    x: float
    shift: int
    distance: int
    chosen: bool


class Stability(NamedTuple):
    scale: Scale
    counts: list[Tick]
    dots: list[Dot]


def lay_out_stability(run: Run, method: str) -> Stability:
    rows = run.stability[run.stability["method"] == method]
    tried = sorted(set(rows["n_communities"]))
    at = {k: 100 * (n + 0.5) / len(tried) for n, k in enumerate(tried)}
    chosen = run.models["n_communities"][method]
    points = rows[["n_communities", "window_number", "distance"]].itertuples(index=False)
    return Stability(
        scale=Scale.around([*rows["distance"], run.n_users / 5], finest=1),
        counts=[Tick(f"K = {k}", x) for k, x in at.items()],
        dots=[
            Dot(at[k], _PIXELS_APART * (window - _MIDDLE_WINDOW), distance, k == chosen)
            for k, window, distance in points
        ],
    )
