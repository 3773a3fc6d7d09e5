"""Reading a score for each message id: a number, a label, or the probabilities of classes."""

import logging
import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import Any

from pipeline.display.progress import Progress
from pipeline.errors import SonicError
from pipeline.files.cell_columns import Cells
from pipeline.files.cells import is_missing, nested, read_id, read_label
from pipeline.files.formats import Batch, read_batches
from pipeline.files.formats.batch import Unread
from pipeline.files.names import plain_name, usual_field
from pipeline.messages import MalformedMessage

logger = logging.getLogger(__name__)

OUT_OF_RANGE = "a value out of range"

_NAMES = {
    "score": ("score", "scores", "sentimentscore", "value"),
    "polarity": ("polarity",),
    "confidence": ("confidence", "probability", "prob"),
    "label": ("prediction", "predictedlabel", "pred", "label", "sentiment", "class", "output"),
}
_PROBABILITY = "p|prob|proba|probability|score"
_CLASS = re.compile(
    rf"(?:{_PROBABILITY})?(pos|positive|bull|bullish|neg|negative|bear|bearish)(?:{_PROBABILITY})?"
)
_SIGNS = {"bullish": 1.0, "bearish": -1.0, None: 0.0}
# The likeliest of three classes has at least this probability.
_LEAST_CONFIDENCE = 1 / 3

Reading = tuple[str, list[int], Callable[..., float]]
"""How scores are made, in words; the columns that they are made from; and the function."""


def read_scores(
    path: Path, encoding: str | None, progress: Progress
) -> Iterator[tuple[dict[int, float], list[Unread]]]:
    """In batches: the score of each id, and the rows that give none."""
    readings: dict[tuple[str, ...], Reading] = {}
    for batch in read_batches(path, _field_of, encoding, progress):
        scores, skipped = {}, list(batch.unread)
        if len(batch):
            ids = _id_column(batch)
            if (names := tuple(batch.names)) not in readings:
                readings[names] = _reading(batch)
                logger.info(f"{batch.source}: each score is {readings[names][0]}.")
            _, columns, score_of = readings[names]
            for key, *cells in zip(ids, *(batch.columns[at] for at in columns), strict=True):
                try:
                    if (message_id := read_id(key, "message id")) is None:
                        raise MalformedMessage("no message id")
                    if any(map(is_missing, cells)):
                        raise MalformedMessage("no score")
                    if message_id in scores:
                        skipped.append(Unread("an id that comes again later", str(key)))
                    scores[message_id] = score_of(*cells)
                except MalformedMessage as fault:
                    skipped.append(Unread(str(fault), ", ".join(map(str, (key, *cells)))))
        yield scores, skipped


def _kind(name: str) -> str | None:
    plain = plain_name(name)
    if found := _CLASS.fullmatch(plain):
        return read_label(found[1])
    if plain.removesuffix("score").endswith("compound"):
        return "compound"
    return next((kind for kind, names in _NAMES.items() if plain in names), None)


def _field_of(name: str) -> str | None:
    """The readers find a header, and a table saved by columns, by its id and its text."""
    if plain_name(name) == "output":
        # What a model gave may be a list of objects, which is a cell and not more rows.
        return "nested"
    return "id" if usual_field(name) == "id" else "text" if _kind(name) else None


def _id_column(batch: Batch) -> Cells:
    named = [at for at, name in enumerate(batch.names) if usual_field(name) == "id"]
    if not named:
        raise SonicError(
            f"{batch.source} has no column of message ids. Give it a header that calls one "
            "`id` or `message_id`, as `sonic export-texts` does."
        )
    return batch.columns[max(named, key=lambda at: len(batch.names[at]))]


def _reading(batch: Batch) -> Reading:
    at: dict[str | None, int] = {}
    for index, name in enumerate(batch.names):
        if not all(map(is_missing, batch.columns[index])):
            at.setdefault(_kind(name), index)
    name_of = {kind: repr(batch.names[index]) for kind, index in at.items()}
    numbers = {kind: _numbers(batch.columns[index]) for kind, index in at.items() if kind}
    # A ready score with a sign comes before any that is made here: VADER's is not `pos` less `neg`.
    has_sign = min(numbers.get("score", ()), default=0) < 0
    for kind in ("compound", "score" if has_sign else "polarity"):
        if numbers.get(kind):
            _check_signs(batch.source, name_of[kind], numbers[kind], is_label=False)
            return f"the value in {name_of[kind]}", [at[kind]], _value
    if "bullish" in at and "bearish" in at:
        how = f"{name_of['bullish']} less {name_of['bearish']}"
        return how, [at["bullish"], at["bearish"]], lambda p, n: _number(p, 0) - _number(n, 0)
    number = next((kind for kind in ("score", "confidence") if numbers.get(kind)), None)
    words = next((kind for kind in ("label", "polarity") if kind in at and not numbers[kind]), None)
    if number and words and min(numbers[number]) >= 0:
        if not _is_confidence(batch.columns[at[number]], batch.columns[at[words]]):
            return f"the label in {name_of[words]}, as +1, 0 or -1", [at[words]], _value
        how = f"the confidence in {name_of[number]}, with the sign of {name_of[words]}"
        return how, [at[words], at[number]], lambda label, p: _value(label) * _number(p, 0)
    if "bullish" in at and "score" not in at:
        return (
            f"twice {name_of['bullish']}, less 1",
            [at["bullish"]],
            lambda p: 2 * _number(p, 0) - 1,
        )
    kind = next((kind for kind in ("score", "polarity", "label") if kind in at), "")
    if not kind:
        raise SonicError(
            f"{batch.source} has no column of scores. Call one `score` (from -1 to 1) or `label` "
            "(positive, neutral or negative), or give the probabilities `positive` and `negative`."
        )
    _check_signs(batch.source, name_of[kind], numbers[kind], is_label=kind == "label")
    return f"the value in {name_of[kind]}", [at[kind]], _value


def _is_confidence(numbers: Cells, labels: Cells) -> bool:
    """Not if the numbers are one side's probability: low with one label and high with the other."""
    by_side: dict[str | None, list[float]] = {"bullish": [], "bearish": [], None: []}
    for number, label in zip(map(_as_float, numbers), labels, strict=True):
        # A 0 is often what a script writes where its model failed.
        if number > 0:
            with suppress(MalformedMessage):
                by_side[read_label(label)].append(number)
    low, high = sorted((by_side[side] or [1] for side in ("bullish", "bearish")), key=median)
    return not (median(low) < 0.5 <= median(high) and min(low) < _LEAST_CONFIDENCE - 0.01)


def _check_signs(source: str, name: str, numbers: list[float], is_label: bool) -> None:
    if len(set(numbers)) < 2 or min(numbers) < 0:
        return
    if is_label and all(number.is_integer() for number in numbers):
        raise SonicError(
            f"In {source}, {name} numbers the classes, which does not say which is bullish. "
            "Write them as positive, neutral and negative, or as 1, 0 and -1."
        )
    logger.warning(
        f"{source}: no early value of {name} is below 0, which is neutral. If it is the "
        "probability of a bullish message, call the column `positive` and import it again."
    )


def _numbers(cells: Cells) -> list[float]:
    return [number for number in map(_as_float, cells) if not math.isnan(number)]


def _as_float(cell: Any) -> float:
    try:
        return float(str(cell).replace(",", ".").replace("−", "-"))
    except ValueError:
        return math.nan


def _number(cell: Any, lowest: float) -> float:
    if math.isnan(number := _as_float(cell)):
        raise MalformedMessage("not a number")
    if not lowest <= number <= 1:
        raise MalformedMessage(OUT_OF_RANGE)
    return number


def _value(cell: Any) -> float:
    """A number, a label, VADER's object, or Hugging Face's: labels with their scores."""
    if isinstance(held := nested(cell), dict) and "compound" in held:
        return _number(held["compound"], -1)
    if isinstance(held, dict | list):
        classes = held if isinstance(held, list) else [held]
        if not all(
            isinstance(each, dict) and {"label", "score"} <= each.keys() for each in classes
        ):
            raise MalformedMessage("unknown label")
        return _number(
            sum(_SIGNS[read_label(c["label"])] * _number(c["score"], 0) for c in classes), -1
        )
    return _SIGNS[read_label(cell)] if math.isnan(_as_float(cell)) else _number(cell, -1)
