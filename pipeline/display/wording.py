"""Small parts of sentences."""

from collections.abc import Sequence

_MOST_NAMED = 5


def count(number: int, noun: str) -> str:
    """`1 day`, `1,200 days`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def format_p(p_value: float) -> str:
    return f"{p_value:.3f}" if p_value < 0.1 else f"{p_value:.2f}"


def listed(names: Sequence[str], most: int = _MOST_NAMED) -> str:
    """`a, b and c`, or `a, b and 7 more` past `most`."""
    shown = list(names) if len(names) <= most else [*names[:most], f"{len(names) - most} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def install_extra(name: str) -> str:
    """Editable, as `make install` is: a plain install would cut the checkout off."""
    return (
        f"Install this package's `{name}` extra: "
        f"pip install -c constraints.txt -e '.[{name}]' in its checkout."
    )
