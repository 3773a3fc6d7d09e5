"""Small parts of sentences."""

from collections.abc import Sequence

_MOST_NAMED = 5


def count(number: int, noun: str) -> str:
    """`1 day`, `1,200 days`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def signed(value: float) -> str:
    digits = 2 if abs(value) >= 0.01 or not value else 3
    return f"{value:{'+' if value else ''}.{digits}f}".replace("-", "−")


def format_p(p_value: float) -> str:
    if p_value < 0.0005:
        return "<0.001"
    return f"{p_value:.3f}" if p_value < 0.1 else f"{p_value:.2f}"


def p_equals(p_value: float) -> str:
    """`p = 0.012`, `p < 0.001`."""
    return f"p = {format_p(p_value)}".replace("= <", "< ")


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


def in_bytes(size: float) -> str:
    """`640 kB`, `28.7 GB`."""
    for unit in ("bytes", "kB", "MB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.1f} GB"
