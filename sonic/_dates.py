"""Checking that a DataFrame's rows run forward in time, however its dates are written."""

import re
import warnings
from contextlib import suppress
from typing import Any

_DATE_TYPES = ("date", "datetime", "datetime64", "period")  # as pandas calls them
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_YEAR = r"(?:19|20)\d\d"
_LIKE_A_DATE = re.compile(
    rf"\d{{1,4}}([-/.])\d\d?\1\d|{_YEAR}[-/]\d\d?$|{_YEAR}-?Q[1-4]$"
    rf"|(?:\w+,? )?(?:\d\d?[ -])?(?:{_MONTH})[a-z]*\.?[ -]\d",
    re.IGNORECASE,
)
# These sort as their times do: 2024-W05, 20240131 and Unix time. Users' ids can look like them.
_SORTABLE = re.compile(rf"{_YEAR}-?W\d\d(?:-\d)?|{_YEAR}[01]\d[0-3]\d|1\d{{9}}(?:\d{{3}})*")


def check_dates(frame: Any) -> None:
    if _readings(frame.columns, or_numbers=False):
        raise ValueError("Y's columns are dates. Pass Y.T, with one column for each user.")
    check_rising(frame, "Y")


def check_rising(frame: Any, name: str) -> None:
    levels = (frame.index.get_level_values(n) for n in range(frame.index.nlevels))
    for labels in levels:
        readings = _readings(labels, or_numbers=True)
        if readings and not any(r.is_monotonic_increasing and r.is_unique for r in readings):
            as_text = labels.inferred_type == "string"
            remedy = f"{name}.set_axis(pd.to_datetime({name}.index))" if as_text else name
            raise ValueError(
                f"The dates in the index of {name} do not rise from row to row, so leaders would "
                f"be confused with followers. Pass {remedy}.sort_index(), with one row for each "
                "period."
            )


def _readings(labels: Any, or_numbers: bool) -> list[Any]:
    """Each way in which all the labels can be read as times: 01/02/2024 has two."""
    import pandas as pd

    labels = pd.Index(labels.tolist(), tupleize_cols=False)
    if labels.inferred_type in _DATE_TYPES:
        return [labels]
    texts = [str(label).strip() for label in labels]
    if not texts:
        return []
    if or_numbers and all(map(_SORTABLE.fullmatch, texts)):
        return [pd.Index(texts)]
    if not all(map(_LIKE_A_DATE.match, texts)):
        return []
    # A week is written 2024-01-01/2024-01-07 by pandas.
    texts = [re.sub(rf"/{_YEAR}-\d\d-\d\d$", "", text) for text in texts]
    readings = []
    for day_first in (False,) if re.match(_YEAR, texts[0]) else (False, True):
        with suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
            readings.append(pd.to_datetime(texts, dayfirst=day_first, format="mixed", utc=True))
    return readings
