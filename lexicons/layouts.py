"""From a file's rows to terms and weights: a plain table, or a layout that others distribute."""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import NamedTuple

from lexicons.errors import LexiconError
from lexicons.rules import STANDARD, Rules, rules_named
from lexicons.table import HEAD_ROWS, SHAPE, Row, read_weight
from lexicons.tokenizer import NEGATED, NEGATORS, tokenizer_for

logger = logging.getLogger(__name__)

Weights = dict[str, float]

_TERM_COLUMNS = "term keyword word token phrase ngram"
_WEIGHT_COLUMNS = "weight sw score sentiment polarity value"
_RULES_LINE = re.compile(r"#\s*rules:\s*(\w+)", re.IGNORECASE)
# Odd terms by which a published lexicon is known, however it was saved, sorted or edited.
_FINGERPRINTS = {
    "renault": {"emojipos", "numbertag ++", "stop bottomed-out"},
    "crypto": {"a negtag_brainer", "the 200ma", "hodl’ers"},
}
_SUMMARY = re.compile(r"(?i)(?:(?:grand )?totals?|sum|summe|gesamt|(?P<mean>average|mean))\W*")
_ROUNDING = 0.0051  # a spreadsheet may save a sum with two decimals
_VADER_RANGE, _AFINN_RANGE = 4, 5
_RATINGS = re.compile(r"\[-?\d(, ?-?\d)+\]")
_WORDS = re.compile(r"[^\W\d_]{2,}(?:[ '’-][^\W\d_]+)*|[ai](?:[ '’-][^\W\d_]+)+")
_SIDES = {"positive": 1.0, "negative": -1.0}


class _Entry(NamedTuple):
    line: int
    phrase: str
    weight: float


def read_weights(sheets: dict[str, list[Row]], origin: str) -> tuple[Weights, Rules]:
    """Logs what was scaled, merged or left out."""
    if _SIDES.keys() <= sheets.keys():
        words = [
            _Entry(row.line, row.cells[0], weight)
            for side, weight in _SIDES.items()
            for row in _without_summary(sheets[side], 0, 1, origin)
            if row.cells[0] not in ("", "Word", "word", "Negative", "Positive")
        ]
        return _adapted(words, 1, origin, "holds Loughran and McDonald's word lists."), STANDARD
    for rows in sheets.values():
        if weights := _known_layout(rows, origin):
            return weights, STANDARD
    for rows in sheets.values():
        if table := _plain_table(rows, origin):
            return table
    raise LexiconError(f"{origin} has no terms with weights. {SHAPE}")


def _known_layout(rows: list[Row], origin: str) -> Weights | None:
    if rated := [at for at, row in enumerate(rows[:HEAD_ROWS]) if _RATINGS.fullmatch(row.cell(3))]:
        body = [row for row in rows[rated[0] :] if row.cell(1) and not row.is_note]
        entries = _entries(_without_summary(body, 0, 1, origin), 0, 1, origin)
        return _adapted(entries, _VADER_RANGE, origin, "is in VADER's layout.")
    if found := _header(rows, "item", "affscore"):
        (item, score), at = found
        body = _without_summary(_below(rows, at), item, score, origin)
        entries = _entries([row for row in body if row.cell(score)], item, score, origin)
        negated, notes = [], "is in Oliveira, Cortez and Areal's layout."
        if found := _header(rows, "negscore"):
            [score], _ = found
            negated = _entries([row for row in body if row.cell(score)], item, score, origin)
            notes += " Neg_Score is the weight of a term after a negation."
        return _adapted(entries, 0, origin, notes, negated)
    # A table that has a column of weights too is a plain one.
    if (found := _header(rows, "word", *_SIDES)) and not _header(rows, "weight score sentiment"):
        (word, *sides), at = found
        body = _without_summary(_below(rows, at), word, sides[0], origin)
        # A year marks when a word joined a list, and a negative year when it was taken off.
        entries = [
            entry._replace(weight=weight)
            for side, weight in zip(sides, _SIDES.values(), strict=True)
            for entry in _entries([row for row in body if row.cell(side)], word, side, origin)
            if entry.weight > 0
        ]
        neutral = len(body) - len({entry.line for entry in entries})
        notes = f"is in Loughran and McDonald's layout. Words on neither list: {neutral:,}."
        return _adapted(entries, 1, origin, notes)
    return None


def _plain_table(rows: list[Row], origin: str) -> tuple[Weights, Rules] | None:
    """Found by its header's names; failing that, by a row of a term and a weight."""
    head = rows[:HEAD_ROWS]
    if found := _header(rows, _TERM_COLUMNS, _WEIGHT_COLUMNS):
        (term, weight), first = found
        width, body = len(rows[first].cells), _below(rows, first)
    elif pairs := [at for at, row in enumerate(head) if _is_term_and_weight(row)]:
        # Only notes and one header of unknown names may be passed over: other lines are faults.
        above = [at for at in range(pairs[0]) if not rows[at].cells[0].startswith("#")]
        term, weight, width, first = 0, 1, 2, [*above, *pairs][0]
        has_header = above and not re.search(r"\d", "".join(rows[first].cells))
        body = _below(rows, first) if has_header else [r for r in rows[first:] if not r.is_note]
    else:
        return None
    body = _without_summary(body, term, weight, origin)
    for row in body:
        if len(row.cells) > width or not (row.cell(term) and row.cell(weight)):
            raise LexiconError(
                f"{origin}, line {row.line}: {','.join(row.cells)[:60]!r} is not a term and its "
                f"weight. {SHAPE}"
            )
    if not (entries := _entries(body, term, weight, origin)):
        raise LexiconError(f"{origin} holds no terms. {SHAPE}")
    declared = [m[1].lower() for row in rows[:first] if (m := _RULES_LINE.match(row.cells[0]))]
    phrases = {entry.phrase for entry in entries}
    recognised = [name for name, marks in _FINGERPRINTS.items() if marks <= phrases]
    rules = rules_named([*declared, *recognised, STANDARD.name][0])
    if rules is STANDARD and (scale := _wider_scale([entry.weight for entry in entries])):
        return _adapted(entries, scale, origin, "has weights beyond ±1."), rules
    return _as_written(entries, rules, origin), rules


def _is_term_and_weight(row: Row) -> bool:
    return len(row.cells) == 2 and not row.is_note and read_weight(row.cells[1]) is not None


def _header(rows: list[Row], *needed: str) -> tuple[list[int], int] | None:
    """The needed columns' numbers, each given by its names; and the header's place in `rows`."""
    for at, row in enumerate(rows[:HEAD_ROWS]):
        names = [re.sub(r"[\W_]|s$", "", cell.lower()) for cell in row.cells]
        columns = [[names.index(n) for n in known.split() if n in names] for known in needed]
        if all(columns) and not row.is_note:
            return [found[0] for found in columns], at
    return None


def _below(rows: list[Row], header: int) -> list[Row]:
    return [r for r in rows[header + 1 :] if not r.is_note and r.cells != rows[header].cells]


def _without_summary(rows: list[Row], term: int, weight: int, origin: str) -> list[Row]:
    """Without a spreadsheet's Total or Average above or below the rest. Both are words too."""
    names = {row.line: _SUMMARY.fullmatch(row.cell(term) or row.cells[0]) for row in rows}
    plain = [row for row in rows if not names[row.line]]
    if not plain:
        return rows
    inner = [row for row in rows if plain[0].line <= row.line <= plain[-1].line]
    total = math.fsum(read_weight(row.cell(weight)) or 0 for row in inner)

    def is_term(row: Row) -> bool:
        if not (name := names[row.line]) or plain[0].line < row.line < plain[-1].line:
            return True
        figure, cell = total / len(inner) if name["mean"] else total, row.cell(weight)
        adds_up = (value := read_weight(cell)) is None or abs(value - figure) < _ROUNDING
        stands_out = name[0].istitle() and not any(each.cell(term).istitle() for each in inner)
        if is_summary := stands_out or (adds_up and not cell.isalpha()):
            logger.info(
                f"{origin}, line {row.line}: {name[0]!r} was left out as a summary row. "
                "If it is a term, move it between the others."
            )
        return not is_summary

    return list(filter(is_term, rows))


def _entries(rows: Iterable[Row], term: int, weight: int, origin: str) -> list[_Entry]:
    entries = []
    for row in rows:
        if (value := read_weight(row.cell(weight))) is None:
            raise _not_a_weight(origin, row.line, row.cell(weight))
        entries.append(_Entry(row.line, row.cell(term), value))
    return entries


def _not_a_weight(origin: str, line: int, cell: str) -> LexiconError:
    return LexiconError(
        f"{origin}, line {line}: {cell[:60]!r} is not a weight. "
        "Give a number from -1 to 1, or the word positive or negative."
    )


def _wider_scale(weights: list[float]) -> float | None:
    """What stands for 1, if the weights are on a wider scale around 0.

    A few large weights are typing errors, and without a negative one, 0 need not be neutral.
    """
    sizes = [abs(weight) for weight in weights if weight]
    if sum(size > 1 for size in sizes) < max(2, len(sizes) / 3) or min(weights) >= 0:
        return None
    return max(_AFINN_RANGE * all(size.is_integer() for size in sizes), *sizes)


def _as_written(entries: list[_Entry], rules: Rules, origin: str) -> Weights:
    """A user's own terms, where whatever cannot be used is a fault."""
    first_seen: dict[str, _Entry] = {}
    for entry in entries:
        where, term = f"{origin}, line {entry.line}", " ".join(entry.phrase.lower().split())
        if abs(entry.weight) > 1:
            raise _not_a_weight(origin, entry.line, f"{entry.weight:g}")
        # People write "Not selling" for the term negtag_selling.
        if rules is STANDARD and not (term := tokenizer_for(rules).as_term(entry.phrase)):
            raise LexiconError(
                f"{where}: {entry.phrase[:60]!r} could never match, because the text rules drop "
                "punctuation, articles and negations that stand alone. Remove it."
            )
        if term.count(" ") > 1:
            raise LexiconError(
                f"{where}: {term[:60]!r} has {term.count(' ') + 1} tokens, "
                "and a term has one or two. Shorten or remove it."
            )
        earlier = first_seen.setdefault(term, entry)
        if earlier.weight != entry.weight:
            raise LexiconError(
                f"{origin}: lines {earlier.line} and {entry.line} give the term {term[:60]!r} "
                f"two weights, {earlier.weight:g} and {entry.weight:g}. Keep one."
            )
    return {term: entry.weight for term, entry in first_seen.items()}


def _adapted(
    entries: list[_Entry], scale: float, origin: str, notes: str, negated: Sequence[_Entry] = ()
) -> Weights:
    """Another's list, brought under our rules. `scale` stands for 1, or the largest weight does."""
    weights_of: defaultdict[str, list[float]] = defaultdict(list)
    left_out = []
    for _, phrase, weight in entries:
        if term := _term(phrase):
            weights_of[term].append(weight)
        else:
            left_out.append(phrase)
    for _, phrase, weight in negated:
        if (term := _term(phrase)) and not term.startswith(NEGATED):
            weights_of[NEGATED + term].append(weight)
    means = {term: fmean(weights) for term, weights in weights_of.items()}
    if not means:
        raise LexiconError(f"{origin} holds no usable term. {SHAPE}")
    scale = max(scale, *map(abs, means.values())) or 1
    if scale != 1:
        notes += f" Weights were scaled from ±{scale:g} to ±1."
    if merged := sum(len(weights) > 1 for weights in weights_of.values()):
        notes += f" Terms with several rows, merged by their mean: {merged:,}."
    if left_out:
        notes += (
            f" Entries that are too long or are not words, left out: {len(left_out):,}, such as "
            f"{left_out[0][:40]!r}."
        )
    logger.info(f"{origin} {notes}")
    return {term: mean / scale for term, mean in means.items()}


def _term(phrase: str) -> str | None:
    """None where the text rules would make it another term, as `<3` would become any number."""
    term = tokenizer_for(STANDARD).as_term(phrase)
    words = phrase.lower()
    if term in ("emojipos", "emojineg") or (term == words and not term.isascii()):
        return term
    loses_negation = words.endswith(("n't", "n’t")) or words.rpartition(" ")[2] in NEGATORS
    return term if _WORDS.fullmatch(words) and term.count(" ") < 2 and not loses_negation else None
