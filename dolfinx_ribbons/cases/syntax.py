"""Reads the TOML of a case file or of a value on the command line, with hints for slips."""

from __future__ import annotations

import re
import tomllib
from typing import Any

from ..core import units
from ..core.errors import InputError
from ..core.text import BACKSLASHES
from .schema import NAMED

_HINTS = {
    r"=\s*[+-]?\d+,\d|=\s*\[.*;": "Use a decimal point, and commas in lists.",
    r'=\s*".*\\': BACKSLASHES,
    r"[“”‘’]": "Use straight quotes.",
    rf"[=\[,]\s*(?>{units.NUMBER})\s*([^\W\d_]|[°%/]|1/)|=\s*\[.*\]\s*[^\W\d_]": (
        'Put a number and its unit in quotes, as in "20 mm".'
    ),
    r"=\s*(?!true|false)[A-Za-z]": "Put text in quotes; true and false are in lower case.",
    r"^[^=\[]+$": "Begin a title or a comment with #.",
}


def parse_case(text: str) -> dict[str, Any]:
    """The tables of a case file, with their keys in lower case."""
    try:
        data = tomllib.loads(text)
    except RecursionError:
        raise InputError("its lists are nested too deeply") from None
    except ValueError as error:
        at = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(at[1]) - 1 if at else -1].strip()[:80]
        hint = next((hint for pattern, hint in _HINTS.items() if re.search(pattern, line)), "")
        raise InputError(f"this is not valid TOML: {error}: {line!r}. {hint}".strip()) from None
    return dict(_lower_keys(data))


def parse_value(text: str) -> Any:
    """A value from the command line: TOML if it is that, or else plain text.

    A shell takes quotes away, so in a list the numbers with units need none.
    """
    text = text.strip()
    if re.fullmatch(units.NUMBER, text):
        return int(text) if re.fullmatch(r"[+-]?\d{1,30}", text) else float(text)
    quoted = re.sub(
        r"""(?<=[\[,])[^\[\],"']+(?=[\],])""",
        lambda item: f"'{item[0].strip()}'" if units.split(item[0]) else item[0],
        text,
    )
    for spelling in (text, quoted):
        try:
            (value,) = tomllib.loads(f"value = {spelling}").values()
        except (ValueError, RecursionError):
            continue
        return value
    return text


def _lower_keys(value: Any, depth: int = 2) -> Any:
    if isinstance(value, list) and depth == 1:  # A list of tables.
        return [_lower_keys(item, depth) if isinstance(item, dict) else item for item in value]
    if not isinstance(value, dict) or not depth:
        return value
    lowered: dict[str, Any] = {}
    for key, item in value.items():
        if key.lower() in lowered:
            raise InputError(f"the key '{key}' is given twice, in different letter case")
        if depth == 2 and key.lower() in NAMED and isinstance(item, dict):  # Names keep theirs.
            lowered[key.lower()] = {name: _lower_keys(table) for name, table in item.items()}
        else:
            lowered[key.lower()] = _lower_keys(item, depth - 1)
    return lowered
