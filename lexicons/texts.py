"""Whatever holds a caller's texts, as a plain list."""

from collections.abc import Iterable, Mapping
from typing import Any


def as_texts(texts: Any) -> list[str]:
    """A missing text is empty. Refuses what would be gone through as something other than texts."""
    if isinstance(texts, str | bytes):
        raise TypeError("score takes several texts. For one, write score([text]).")
    if isinstance(texts, Mapping):
        raise TypeError("score would read this mapping's keys. Pass its values, or one of them.")
    if len(shape := getattr(texts, "shape", ())) > 1:
        if tuple(shape[1:]) != (1,):
            raise TypeError(
                f"score takes one column of texts, and this table has the shape {shape}. "
                "Pick the column, as in frame['body']."
            )
        texts = _only_column(texts)
    if hasattr(texts, "to_pylist"):
        texts = texts.to_pylist()
    return [text if isinstance(text, str) else _as_text(text) for text in texts]


def _only_column(table: Any) -> Any:
    if hasattr(table, "iloc"):
        return table.iloc[:, 0]
    return table.column(0) if hasattr(table, "column") else table[:, 0]


def _as_text(cell: object) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    if isinstance(cell, Iterable):
        raise TypeError(
            f"score takes texts, and was given a {type(cell).__name__} in place of one. "
            "Pick the text out of each row."
        )
    # pandas spells a missing text as NaN.
    return ""
