"""Which column holds which field, and whether the columns hold what their names promise."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pipeline.errors import SonicError
from pipeline.files.cell_columns import SAMPLE, holds_objects, inside, is_struct, sample
from pipeline.files.cells import (
    SIGNED_LABELS,
    is_id,
    is_missing,
    nested,
    read_count,
    read_label,
    read_truth,
)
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

_SIDES_BY_TRUTH: dict[str, dict[bool | None, str]] = {
    **{name: {True: "Bullish", False: "Bearish"} for name in ("isbull", "isbullish")},
    **{name: {True: "Bearish", False: "Bullish"} for name in ("isbear", "isbearish")},
}
_INDEX_NAMES = ("", "index", "unnamed0", "indexlevel0")
# StockTwits passed its millionth message in 2010, and few saved tables have so many rows.
_LIKELY_IDS = range(10**6, 10**10)
_LONGEST_RUN_OF_IDS = 20
_MOST_SPELLINGS = 8
_KEYS_OF_A_USER = (
    *("id", "user_id", "username", "followers", "ideas", "like_count"),
    *("followers_count", "followersCount", "ideas_count", "ideasCount"),
)
_ADDRESS = re.compile(r"stocktwits\.com/(?:[\w.-]+/)?message/(\d{1,18})\b")
_ADDRESS_NAMES = {"url", "link", "permalink", "messageurl", "messagelink", "posturl", "postlink"}
# They often hold something else, such as an author's description of themselves.
_LAST_RESORT_TEXTS = ("description", "caption")
_WORDS_OF_COUNTS = {
    "likes": re.compile("like(?!l)|favou?rite|upvote"),
    "replies": re.compile("repl[yi]|comment"),
    "reshares": re.compile("reshare|repost|retweet|^shares$"),
    "followers": re.compile("follower"),
    "ideas": re.compile("ideas"),
}
_NEEDED = {
    "text": ("text", "label"),
    "time": ("time", "date"),
    "author": ("user_id", "username"),
}


def with_plain_columns(batch: Batch, overrides: ColumnOverrides) -> Batch:
    """The table with its objects opened, and with labels in place of the truths of an `isBull`."""
    batch = _with_ids_from_addresses(_with_nested_columns(batch, overrides), overrides)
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
        if not holds_objects(columns[index]):
            continue
        objects = columns[index] if is_struct(columns[index]) else list(map(nested, columns[index]))
        opened = {".".join([name, *keys]): keys for keys in wanted}
        if is_user:
            for key in _KEYS_OF_A_USER:
                opened.setdefault(f"user.{key}", [key])
        names[index] = ""
        for path, keys in opened.items():
            cells = inside(objects, keys)
            if any(cell is not None for cell in cells):
                names.append(path)
                columns.append(cells)
    return Batch(names, columns, batch.unread, batch.streams, batch.source)


def _with_ids_from_addresses(batch: Batch, overrides: ColumnOverrides) -> Batch:
    """Scrapers of the web pages see a message's id only in its address."""
    if "id" in overrides.columns or any(usual_field(n) == "id" for n in batch.names if n != "_id"):
        return batch
    for name, cells in zip(batch.names, batch.columns, strict=True):
        if plain_name(name) in _ADDRESS_NAMES:
            some = [_ADDRESS.search(str(cell)) for cell in sample(cells)]
            # A link that only some messages have is one that they quote.
            if some and all(some) and len(some) > 0.9 * min(len(cells), SAMPLE):
                ids = [found and found[1] for found in map(_ADDRESS.search, map(str, cells))]
                return replace(
                    batch, names=[*batch.names, "message_id"], columns=[*batch.columns, ids]
                )
    return batch


def find_layout(batch: Batch, overrides: ColumnOverrides) -> Layout:
    chosen = {
        field: _column_called(batch, field, name)
        for field, name in overrides.columns.items()
        if name and not (field == "user" and "user.id" in batch.names)
    }
    candidates: dict[str, list[tuple[int, int]]] = {}
    for index, name in enumerate(batch.names):
        known = known_name(name)
        # Among the other keys of the API's user, this counts the likes that the author gave.
        if name == "like_count" and "ideas" in batch.names:
            known = known_name("user.like_count")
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
        some = sample(batch.columns[layout["user_id"]])
        if len(some) > 1 and 2 * sum(map(is_id, some)) < len(some):
            layout["username"] = layout.pop("user_id")
    if "text" not in {*layout, *overrides.columns}:
        for index, name in enumerate(batch.names):
            if plain_name(name) in _LAST_RESORT_TEXTS:
                layout.setdefault("text", index)
    if "id" not in {*layout, *overrides.columns} and any(batch.names):
        for index in set(_index_columns(batch)) - set(layout.values()):
            layout["id"] = index
    return layout


def _index_columns(batch: Batch) -> Iterator[int]:
    """Those that hold a DataFrame's index, if it is of message ids and not of row numbers."""
    for index, name in enumerate(batch.names):
        if plain_name(name) in _INDEX_NAMES and (name or not index):
            some = batch.columns[index][:SAMPLE]
            ids = {read_count(cell) or 0 for cell in some}
            if ids and len(ids) > 0.9 * len(some) and all(n in _LIKELY_IDS for n in ids):
                counts_rows = max(ids) - min(ids) + 1 == len(ids) > _LONGEST_RUN_OF_IDS
                yield from () if counts_rows else (index,)


def layout_notes(batch: Batch, layout: Layout, overrides: ColumnOverrides) -> list[str]:
    """Sentences on the choices that could be wrong, such as a model's labels for the authors'."""
    notes = []
    taken = {
        field: batch.names[at] for field, at in layout.items() if field not in overrides.columns
    }
    if plain_name(taken.get("text", "")) in _LAST_RESORT_TEXTS:
        notes.append(f"the texts were taken from the column {taken['text']!r}.")
    if "label" not in taken:
        return notes
    labels = batch.columns[layout["label"]]
    rivals = [repr(name) for name, cells in _unused(batch, layout) if _looks_like_tags(name, cells)]
    note = f"the authors' tags were taken from the column {taken['label']!r}"
    if rivals:
        another = spell(columns={"label": "COLUMN"})
        notes.append(f"{note}, and not from {' or '.join(rivals)}. {another} picks another.")
    elif _label_share(labels) and not _has_tags(labels):
        none = spell(columns={"label": ""})
        notes.append(f"{note}. If a model made those, leave them out with {none}")
    return notes


def unused_notes(batch: Batch, layout: Layout, overrides: ColumnOverrides) -> dict[str, str]:
    """By its name, a warning for each column that seems to hold what no other was found for."""
    notes, settled = {}, {*layout, *overrides.columns}
    settled |= {"n_replies"} if "conversation" in layout else set()
    for name, cells in _unused(batch, layout):
        if "label" not in settled and _looks_like_tags(name, cells):
            notes[name] = (
                f"the column {name!r} looks like tags, and was not stored. If they are the "
                f"authors' own, import the file again with {spell(columns={'label': name})}"
            )
        for field, words in _WORDS_OF_COUNTS.items():
            is_wanted = usual_field(field) not in settled and words.search(plain_name(name))
            if is_wanted and _are_counts(name, cells):
                notes[name] = (
                    f"the column {name!r} looks like a count of {field}, and was not stored. If it "
                    f"is, import the file again with {spell(columns={field: name})}"
                )
    return notes


def _unused(batch: Batch, layout: Layout) -> Iterator[tuple[str, Sequence[Any]]]:
    """Columns by their name or number, with the keys of small objects as columns too."""
    for index in sorted(set(range(len(batch.names))) - set(layout.values())):
        name, some = _column(batch, index), sample(batch.columns[index])
        objects = [each for each in map(nested, some[:20]) if isinstance(each, dict)]
        if not objects:
            yield name, some
        # A message that is reshared has counts of its own.
        elif batch.names[index] and "message" not in objects[0]:
            for key in dict.fromkeys(key for each in objects for key in each):
                yield f"{name}.{key}", [each.get(key) for each in objects]


def _looks_like_tags(name: str, cells: Sequence[Any]) -> bool:
    words = {str(cell) for cell in sample(cells)}
    if re.search("sentiment|bull|bear", plain_name(name)) and words & {"-1", "-1.0"}:
        return words <= {*SIGNED_LABELS, "0", "0.0"}
    return len(words) <= _MOST_SPELLINGS and _label_share(list(words)) > 0.2


def _are_counts(name: str, cells: Sequence[Any]) -> bool:
    """A name that ends in `id` is of a link, and one that starts with `is` of a yes or no."""
    if re.search("^(is|has)|id$|byself$", plain_name(name)):
        return False
    some = sample(cells)
    return 2 * sum(bool(re.match(r"\d[\d.,]* ?[kKmM]?$", str(cell))) for cell in some) > len(some)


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
    filled = [each for each in found if sample(batch.columns[each[1]])] or found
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
    wordy = (sum(str(cell).count(" ") > 1 for cell in sample(cells)) for cells in unused)
    has_texts = any(4 * n_wordy > min(len(batch), SAMPLE) for n_wordy in wordy)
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


def _mostly_ids(cells: Sequence[Any]) -> bool:
    some = sample(cells)
    return sum(map(is_id, some)) >= 0.9 * len(some)


def _is_day(name: str) -> bool:
    return bool(re.match(r"\d+[-/.]\d+[-/.]\d", name))


def _are_dates(cells: Sequence[Any]) -> bool:
    some = sample(cells)
    return bool(some) and all(map(is_date_alone, some))


def _has_tags(cells: Sequence[Any]) -> bool:
    """Authors say Bullish and Bearish, where models mostly say positive and negative."""
    return any(re.search("bull|bear", str(cell), re.IGNORECASE) for cell in sample(cells))


def _label_share(cells: Sequence[Any]) -> float:
    some = sample(cells)
    labels = 0
    for cell in some:
        with suppress(MalformedMessage):
            labels += read_label(cell) is not None
    return labels / (len(some) or 1)
