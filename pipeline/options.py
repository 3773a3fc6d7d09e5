"""The fit options, behind the flags, the Prefect form and the stored run; and naming any option."""

import shlex
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from pipeline.errors import SonicError

MIN_PERIODS = 50
"""A fit needs so many."""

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
    rolling: int | None = Field(
        default=None,
        ge=MIN_PERIODS,
        description="Fit every window of this many periods, such as 52 weeks, and test for "
        "leaders over all of them. Default: one fit, of the latest periods.",
    )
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
    no_price_controls: bool = Field(
        default=False,
        description="Leave stored prices out of the test for leaders. Default: allow for each "
        "period's return, if they cover the panel.",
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

    @classmethod
    def checked(cls, **given: Any) -> Self:
        """The options that a user gave, or an error in their words."""
        try:
            return cls(**given)
        except ValidationError as error:
            fault = error.errors()[0]
        reason = fault["msg"].removeprefix("Value error, ").replace("Input", "It")
        if not fault["loc"]:
            raise SonicError(f"The options do not fit together: {reason}. Change one.")
        name = str(fault["loc"][0])
        if fault["type"] == "extra_forbidden":
            known = ", ".join(spell(each) for each in cls.model_fields if each != "trial")
            raise SonicError(f"There is no option {spell(name)}. The options are {known}.")
        if (name, fault["type"]) == ("rolling", "greater_than_equal"):
            in_days = spell(period="day", rolling=max(MIN_PERIODS, 7 * int(fault["input"])))
            reason = f"Each window is a fit, which needs {MIN_PERIODS} periods"
            reason += f". A busy symbol may allow {in_days}" * (given.get("period") != "day")
        raise SonicError(f"{spell(**{name: fault['input']})} cannot be used. {reason}.")

    @property
    def span(self) -> tuple[date, date]:
        return self.start or date.min, self.end or date.max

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


Spelling = Callable[[Mapping[str, Any], str], str]
"""Writes options as one way in takes them. It is given each one's value, or None for the bare
name, and the command that takes them, if that need not be the one that is running."""


def as_flags(options: Mapping[str, Any], command: str = "") -> str:
    words = [command]
    for name, value in options.items():
        if name != "columns":
            words += [flag(name), "" if value is None or value is True else shlex.quote(str(value))]
        elif value is None:
            words.append("--column")
        else:
            words += [f"--column {field}={to and shlex.quote(to)}" for field, to in value.items()]
    return " ".join(filter(None, words))


def as_fields(options: Mapping[str, Any], command: str) -> str:
    """As in a deployment's form. What no form has is left to the commands."""
    if command or not options.keys() <= {*FitOptions.model_fields, "source"}:
        return as_flags(options, command)
    return ", ".join(name if v is None else f"{name} = {v}" for name, v in options.items())


_spelling: ContextVar[Spelling] = ContextVar("spelling", default=as_flags)


def spell(name: str | None = None, /, *, command: str = "", **values: Any) -> str:
    """How a sentence names options: `spell("min_p")`, or `spell(period="day", min_p=0.4)`.

    That gives `--period day --min-p 0.4` in a command, and `period='day', min_p=0.4` in Python.
    """
    return _spelling.get()({name: None} if name else values, command)


def current_spelling() -> Spelling:
    return _spelling.get()


@contextmanager
def spelling(way: Spelling) -> Iterator[None]:
    token = _spelling.set(way)
    try:
        yield
    finally:
        _spelling.reset(token)
