"""The reference of commands and settings, made from their own help.

To renew it: `python -m flows.cli.reference docs/commands.md`.
"""

import inspect
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer.main

from flows.cli.main import app
from pipeline.options import FitOptions
from pipeline.settings import Settings

MARKER = "<!-- The rest is made by: python -m flows.cli.reference docs/commands.md -->"
_ROOT = typer.main.get_command(app)


def with_reference(page: str) -> str:
    """The page, with all after its marker replaced by the current reference."""
    commands = dict(_commands("sonic", _ROOT))
    lines = [page.partition(MARKER)[0] + MARKER, "", "## Commands"]
    for name, command in commands.items():
        lines += _describe(name, command)
    lines += ["", "## Fit options", "", "| flag | meaning |", "| --- | --- |"]
    lines += [_row(p) for p in commands["sonic fit"].params if p.name in FitOptions.model_fields]
    lines += ["", "## Settings", "", "| setting | meaning |", "| --- | --- |"]
    for name, field in Settings.model_fields.items():
        default = None if field.default_factory else field.default
        lines.append(f"| `SONIC_{name.upper()}` | {field.description}{_default(default)} |")
    return "\n".join(lines) + "\n"


def _commands(name: str, command: Any) -> Iterator[tuple[str, Any]]:
    if not hasattr(command, "commands"):
        yield name, command
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {word}", inner)


def _describe(name: str, command: Any) -> Iterator[str]:
    yield from ("", f"### `{name}`", "", inspect.cleandoc(command.help))
    # A command may have a flag of the same name as a fit's, such as --start, and not take the rest.
    shared = set(FitOptions.model_fields)
    takes_all = shared <= {p.name for p in command.params}
    own = [p for p in command.params if not (takes_all and p.name in shared)]
    if own:
        yield from ("", "| takes | meaning |", "| --- | --- |", *map(_row, own))
    if takes_all:
        yield "| [fit options](#fit-options) | How to build the panel and fit it. |"


def _row(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        spelled = (parameter.metavar or parameter.name).upper()
        spelled = spelled if parameter.required or "[" in spelled else f"[{spelled}]"
    elif parameter.is_flag:
        spelled = " / ".join(parameter.opts + parameter.secondary_opts)
    else:
        value = parameter.get_help_record(typer.Context(_ROOT))[0]
        spelled = re.sub(r"list\[(.*)\]", r"\1", value).replace("|", "\\|")
    return f"| `{spelled}` | {parameter.help}{_default(parameter.default)} |"


def _default(value: object) -> str:
    if value is None or value is False:
        return ""
    shown = ",".join(value) if isinstance(value, tuple) else value
    return " Default: yes." if value is True else f" Default: `{shown}`."


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(with_reference(path.read_text("utf-8")), "utf-8")
