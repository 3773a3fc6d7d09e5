"""The fit options: one model behind the flags, the Prefect form and the stored run."""

from datetime import date
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

Period = Literal["week", "day"]
Steadiness = Literal["window", "blocks", "off"]


class FitOptions(BaseModel):
    """How to build the panel and fit it. Whatever is left empty is chosen from the data."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    lexicon: str | None = Field(
        default=None,
        description="A lexicon's name or file, 'tags' for the authors' own tags, a name from "
        "import-scores, or 'imported' for the scores of import-panel. "
        "Default: the published lexicon if installed, else the built-in one.",
    )
    period: Period = Field(default="week", description="Length of one period of the panel.")
    start: date | None = Field(default=None, description="First day to use (UTC).")
    end: date | None = Field(default=None, description="Last day to use (UTC).")
    min_p: float | None = Field(
        default=None,
        gt=0,
        le=1,
        description="Least share of periods in which a user must post. "
        "Default: 0.8 (0.6 for crypto), lowered as far as 0.5 to reach 20 users.",
    )
    steadiness: Steadiness = Field(
        default="window", description="Test that a user posts at a steady rate."
    )
    exclude_feeds: bool = Field(
        default=False, description="Leave out accounts that look like automated feeds."
    )
    k: int | None = Field(
        default=None,
        ge=1,
        description="Number of communities. Default: the smallest stable one from 2 to 6.",
    )
    penalty: float | None = Field(
        default=None,
        ge=0,
        description="LASSO penalty λ of the paper's model. Default: the paper's rule.",
    )
    seed: int = Field(
        default=0, ge=0, le=2**32 - 1, description="Seed of the random starts and shuffles."
    )

    trial: bool = Field(
        default=False,
        description="Store and report the run, but keep it out of the latest results and the "
        "history, so that an experiment does not replace the team's answer.",
    )

    def as_stored(self) -> str:
        """JSON. A trial is fitted like any run, so a column of its own marks it."""
        return self.model_dump_json(exclude={"trial"})

    @model_validator(mode="after")
    def _start_before_end(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"the start, {self.start}, is after the end, {self.end}")
        return self


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")
