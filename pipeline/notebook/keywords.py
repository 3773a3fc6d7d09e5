"""The stages speak of the command's flags. A caller in Python has keyword arguments."""

import re

from pipeline.options import FitOptions

_KEYWORDS = (*FitOptions.model_fields, "symbol", "encoding", "date_order", "timezone")
_VALUES = r"day-first|month-first|week|day|off|window|blocks|cp\d+|gbk|\d+(?:\.\d+)?"
_NAMES = "|".join(keyword.replace("_", "-") for keyword in _KEYWORDS)
_FLAG = re.compile(rf"(?<![\w-])--({_NAMES})(?![\w-])(?: ({_VALUES})(?![\w-]))?")
_COLUMN = r"--column (\w+)=('[^']*'|[^\s,]*[^\s,.]|)"


def with_keywords(text: str) -> str:
    text = re.sub(r"sonic import (?=--)", "", text)
    text = re.sub(r"[ .] ?For the paper's: sonic lexicon install \w+$", ".", text)
    text = re.sub(rf"{_COLUMN}(?: {_COLUMN})*", _as_columns, text)
    text = re.sub(rf"(?<=\w) (?=--(?:{_NAMES}) )", _joint, text)
    return _FLAG.sub(_as_keyword, text).replace("--column", "columns")


def _joint(space: re.Match[str]) -> str:
    """A comma between two flags."""
    return ", " if re.search(r"--[\w-]+ \S+$", space.string[: space.start()]) else " "


def _as_columns(flags: re.Match[str]) -> str:
    columns = {field: name.strip("'") for field, name in re.findall(_COLUMN, flags[0])}
    return f"columns={columns}"


def _as_keyword(flag: re.Match[str]) -> str:
    keyword, value = flag[1].replace("-", "_"), flag[2]
    if value is None:
        return keyword
    return f"{keyword}={value if value[0].isdigit() else repr(value)}"
