"""The templates, in which whatever a user wrote stays text."""

import re

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from pipeline.display.output import printable
from pipeline.display.wording import count, format_p, listed, p_equals, signed
from pipeline.report import charts
from pipeline.report.days import FEWEST_SHARED_DAYS
from sonic import SIGNIFICANCE


def render(template: str, **contents: object) -> str:
    return _TEMPLATES.get_template(template).render(contents)


def _tidy(value: object) -> object:
    """Applied to all that a template prints, before it is escaped."""
    if isinstance(value, float):
        return f"{round(value, 2):g}"
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _with_commands(sentence: str) -> Markup:
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(printable(sentence)))))


_TEMPLATES = Environment(
    loader=PackageLoader("pipeline.report"),
    autoescape=True,
    undefined=StrictUndefined,
    finalize=_tidy,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals.update(
    colours=charts, SIGNIFICANCE=SIGNIFICANCE, FEWEST_SHARED_DAYS=FEWEST_SHARED_DAYS
)
_TEMPLATES.filters.update(
    p=format_p,
    p_equals=p_equals,
    listed=listed,
    signed=signed,
    counted=count,
    spelled=format,
    with_commands=_with_commands,
    day=lambda day: f"{day.day} {day:%b %Y}".replace(" ", "\N{NO-BREAK SPACE}"),
)
_TEMPLATES.tests.update(known=pd.notna)
