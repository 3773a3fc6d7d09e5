"""Which column holds which field, and whether the columns hold what their names promise."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from pipeline.errors import SonicError
from pipeline.files.cells import is_id, is_missing, nested, read_count, read_label, read_truth
from pipeline.files.formats import Batch
from pipeline.files.names import (
    REACTION_FIELDS,
    ColumnOverrides,
    known_name,
    plain_name,
    usual_field,
)
from pipeline.files.times import TimeParser, is_date_alone
from pipeline.messages import MalformedMessage
from pipeline.options import spell

Layout = dict[str, int]
"""The index of each field's column."""

_SAMPLE = 200
_SIDES_BY_TRUTH: dict[str, dict[bool | None, str]] = {
    **{name: {True: "Bullish", False: "Bearish"} for name in ("isbull", "isbullish")},
    **{name: {True: "Bearish", False: "Bullish"} for name in ("isbear", "isbearish")},
}
_INDEX_NAMES = ("", "index", "unnamed0", "indexlevel0")
# StockTwits passed its millionth message in 2010, and few saved tables have so many rows.
_LIKELY_IDS = range(10**6, 10**10)
_LONGEST_RUN_OF_IDS = 20
_NEEDED = {
    "text": ("text", "label"),
    "time": ("time", "date"),
    "author": ("user_id", "username"),
}


def with_plain_columns(batch: Batch, overrides: ColumnOverrides) -> Batch:
    """The table with its objects opened, and with labels in place of the truths of an `isBull`."""
    batch = _with_nested_columns(batch, overrides)
    for index, name in enumerate(batch.names):
        if sides := _SIDES_BY_TRUTH.get(plain_name(name)):
            cells = batch.columns[index]
            batch.columns[index] = [sides.get(read_truth(cell), cell) for cell in cells]
    return batch


def _with_nested_columns(batch: Batch, overrides: ColumnOverrides) -> Batch:
    """Open columns of objects: `user` gives `user.id`, `user.username` and so on."""
    names, columns = list(batch.names), list(batch.columns)
    paths = [name.split(".") for name in overrides.columns.values() if "." in name]
    for index, name in enumerate(batch.names):
        wanted = [keys for root, *keys in paths if plain_name(root) == plain_name(name)]
        is_user = "user" in (overrides.field_of(name), (known_name(name) or [None])[0])
        is_user |= overrides.columns.get("user") == str(index + 1)
        if not (wanted or is_user):
            continue
        if not any(isinstance(nested(cell), dict) for cell in _sample(columns[index])):
            continue
        objects = [nested(cell) for cell in columns[index]]
        opened = {".".join([name, *keys]): keys for keys in wanted}
        if is_user:
            for key in ("id", "user_id", "username", "followers", "ideas", "like_count"):
                opened.setdefault(f"user.{key}", [key])
        names[index] = ""
        for path, keys in opened.items():
            cells = [_inside(each, keys) for each in objects]
            if any(cell is not None for cell in cells):
                names.append(path)
                columns.append(cells)
    return Batch(names, columns, batch.unread, batch.streams, batch.source)


def _inside(value: Any, keys: list[str]) -> Any:
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def find_layout(batch: Batch, overrides: ColumnOverrides) -> Layout:
    chosen = {
        field: _column_called(batch, field, name)
        for field, name in overrides.columns.items()
        if name and not (field == "user" and "user.id" in batch.names)
    }
    candidates: dict[str, list[tuple[int, int]]] = {}
    for index, name in enumerate(batch.names):
        known = known_name(name)
        if name == "_id" and not _mostly_ids(batch.columns[index]):
            continue
        if known and known[0] not in overrides.columns and index not in chosen.values():
            candidates.setdefault(known[0], []).append((known[1], index))
    # `created_at` may hold the date alone, beside a column with the time of day.
    times = candidates.get("time", [])
    dates = [each for each in times if _are_dates(batch.columns[each[1]])]
    if 0 < len(dates) < len(times) and "date" not in {*candidates, *overrides.columns}:
        candidates |= {"date": dates[:1], "time": [each for each in times if each not in dates]}
    layout = {field: _surest(batch, field, found) for field, found in candidates.items()} | chosen
    if "user" in layout:
        index = layout.pop("user")
        field = "user_id" if _mostly_ids(batch.columns[index]) else "username"
        if "user" in chosen or (field not in layout and field not in overrides.columns):
            layout[field] = index
    # Scrapers of the web pages see no ids, and often call the name one.
    if "user_id" in layout and "username" not in layout:
        sample = _sample(batch.columns[layout["user_id"]])
        if len(sample) > 1 and 2 * sum(map(is_id, sample)) < len(sample):
            layout["username"] = layout.pop("user_id")
    if "id" not in {*layout, *overrides.columns} and any(batch.names):
        for index in set(_index_columns(batch)) - set(layout.values()):
            layout["id"] = index
    return layout


def _index_columns(batch: Batch) -> Iterator[int]:
    """Those that hold a DataFrame's index, if it is of message ids and not of row numbers."""
    for index, name in enumerate(batch.names):
        if plain_name(name) in _INDEX_NAMES and (name or not index):
            sample = batch.columns[index][:_SAMPLE]
            ids = {read_count(cell) or 0 for cell in sample}
            if ids and len(ids) > 0.9 * len(sample) and all(n in _LIKELY_IDS for n in ids):
                counts_rows = max(ids) - min(ids) + 1 == len(ids) > _LONGEST_RUN_OF_IDS
                yield from () if counts_rows else (index,)


def label_note(batch: Batch, layout: Layout, overrides: ColumnOverrides) -> str | None:
    """A sentence on the column of labels, where that could be a model's and not the authors'."""
    if "label" not in layout or "label" in overrides.columns:
        return None
    taken = layout["label"]
    rivals = [
        repr(name)
        for index, name in enumerate(batch.names)
        if index != taken and usual_field(name) == "label" and _label_share(batch.columns[index])
    ]
    note = f"the authors' tags were taken from the column {batch.names[taken]!r}"
    if rivals:
        another = spell(columns={"label": "COLUMN"})
        return f"{note}, and not from {' or '.join(rivals)}. {another} picks another."
    if _label_share(batch.columns[taken]) and not _has_tags(batch.columns[taken]):
        return f"{note}. If a model made those, leave them out with {spell(columns={'label': ''})}"
    return None


def _column_called(batch: Batch, field: str, name: str) -> int:
    for read in (str, plain_name):
        found = [i for i, each in enumerate(batch.names) if each and read(each) == read(name)]
        if len(found) > 1:
            raise _two_columns(batch, field, found[0], found[1])
        if found:
            return found[0]
    if name.isdecimal() and 1 <= int(name) <= len(batch.names):
        return int(name) - 1
    raise SonicError(
        f"{batch.source} has no column {name!r}. {_listing(batch)} "
        f"Correct {spell(columns={field: name})}."
    )


def _surest(batch: Batch, field: str, found: list[tuple[int, int]]) -> int:
    filled = [each for each in found if _sample(batch.columns[each[1]])] or found
    if field == "label":
        for holds in (_label_share, _has_tags):
            filled = [each for each in filled if holds(batch.columns[each[1]])] or filled
    (rank, index), *others = sorted(filled)
    if field in REACTION_FIELDS:
        return index
    for other in (other for other_rank, other in others if other_rank == rank):
        if not _agree(field, batch.columns[index], batch.columns[other]):
            raise _two_columns(batch, field, index, other)
    return index


def _agree(field: str, cells: Sequence[Any], others: Sequence[Any]) -> bool:
    if field == "time":
        with suppress(MalformedMessage):
            return list(map(TimeParser().read, cells)) == list(map(TimeParser().read, others))
    return list(cells) == list(others)


def _two_columns(batch: Batch, field: str, first: int, second: int) -> SonicError:
    one, other = (spell(columns={field: _column(batch, index)}) for index in (first, second))
    return SonicError(
        f"{batch.source} has two columns that could be the {field}: {batch.names[first]!r} and "
        f"{batch.names[second]!r}. Choose with {one} or {other}."
    )


def check_layout(batch: Batch, layout: Layout, overrides: ColumnOverrides) -> None:
    """Refuse a table that lacks a needed column, or whose header is plainly wrong."""
    missing = [need for need, fields in _NEEDED.items() if not layout.keys() & set(fields)]
    if "text" not in {*layout, *missing} and not _is_tags_alone(batch, layout, overrides):
        missing.insert(0, "text")
    if "text" in missing and 2 * sum(map(_is_day, batch.names)) > len(batch.names):
        raise SonicError(
            f"{batch.source} has a column for each day, like a panel of scores. "
            "Use sonic import-panel."
        )
    if missing:
        needs = " or ".join(filter(None, [", ".join(missing[:-1]), missing[-1]]))
        options = spell(command="sonic import", columns={_NEEDED[n][0]: "COLUMN" for n in missing})
        raise SonicError(
            f"{batch.source} has no column for the {needs}. {_listing(batch)} "
            f"Each message needs its text, time and author (a user id or username). If the file "
            f"has them, give their names or numbers: {options}."
        )
    if "username" in layout and _label_share(batch.columns[layout["username"]]) > 0.5:
        raise _labels_for_names(batch, layout)
    if {"id", "user_id"} <= layout.keys() and not overrides.columns.get("user_id"):
        pairs = zip(batch.columns[layout["id"]], batch.columns[layout["user_id"]], strict=True)
        same = sum(one == other and not is_missing(one) for one, other in pairs)
        if same > max(2, 0.9 * len(batch)):
            raise SonicError(
                f"In {batch.source} the user id ({batch.names[layout['user_id']]!r}) repeats the "
                "message id, so it does not tell who wrote what. Get the file again with its "
                "authors, or if another column has them, give it with "
                f"{spell(columns={'user_id': 'COLUMN'})}."
            )


def _is_tags_alone(batch: Batch, layout: Layout, overrides: ColumnOverrides) -> bool:
    """Tags can do without texts, but texts under an unknown name must not be dropped."""
    if "text" in overrides.columns:
        return True
    unused = (cells for index, cells in enumerate(batch.columns) if index not in layout.values())
    wordy = (sum(str(cell).count(" ") > 1 for cell in _sample(cells)) for cells in unused)
    has_texts = any(4 * n_wordy > min(len(batch), _SAMPLE) for n_wordy in wordy)
    return bool(_label_share(batch.columns[layout["label"]])) and not has_texts


def _labels_for_names(batch: Batch, layout: Layout) -> SonicError:
    names = layout["username"]
    remedy = f"Give the right column with {spell(columns={'username': 'COLUMN'})}."
    if "label" in layout:
        swapped = {"username": _column(batch, layout["label"]), "label": _column(batch, names)}
        remedy = (
            f"It seems swapped with {batch.names[layout['label']]!r}. If so, use "
            f"{spell(command='sonic import', columns=swapped)}."
        )
    return SonicError(
        f"In {batch.source} the column {batch.names[names]!r} holds Bullish and Bearish labels, "
        f"not user names. {remedy}"
    )


def _column(batch: Batch, index: int) -> str:
    name = batch.names[index]
    unique = name and batch.names.count(name) == 1
    return name if unique else str(index + 1)


def _listing(batch: Batch) -> str:
    if any(batch.names):
        names = [name[:30] for name in batch.names if name]
        return f"Its columns are {', '.join(names[:30])}{' and more' if names[30:] else ''}."
    cells = (f"{n}: {str(c[0])[:20]!r}" for n, c in enumerate(batch.columns[:15], 1) if c)
    return f"It has no header with known names; its first row is {', '.join(cells)}."


def _sample(cells: Sequence[Any]) -> list[Any]:
    return list(islice((cell for cell in cells if not is_missing(cell)), _SAMPLE))


def _mostly_ids(cells: Sequence[Any]) -> bool:
    sample = _sample(cells)
    return sum(map(is_id, sample)) >= 0.9 * len(sample)


def _is_day(name: str) -> bool:
    return bool(re.match(r"\d+[-/.]\d+[-/.]\d", name))


def _are_dates(cells: Sequence[Any]) -> bool:
    sample = _sample(cells)
    return bool(sample) and all(map(is_date_alone, sample))


def _has_tags(cells: Sequence[Any]) -> bool:
    """Authors say Bullish and Bearish, where models mostly say positive and negative."""
    return any(re.search("bull|bear", str(cell), re.IGNORECASE) for cell in _sample(cells))


def _label_share(cells: Sequence[Any]) -> float:
    sample = _sample(cells)
    labels = 0
    for cell in sample:
        with suppress(MalformedMessage):
            labels += read_label(cell) is not None
    return labels / (len(sample) or 1)
