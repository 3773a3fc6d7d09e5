"""Small parts of sentences."""


def count(number: int, noun: str) -> str:
    """`1 day`, `1,200 days`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def install_extra(name: str) -> str:
    """Editable, as `make install` is: a plain install would cut the checkout off."""
    return (
        f"Install this package's `{name}` extra: "
        f"pip install -c constraints.txt -e '.[{name}]' in its checkout."
    )
