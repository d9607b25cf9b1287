"""Users' own text, made safe for where it goes."""

import re
from typing import Any

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_FORMULA = re.compile(r"'*\s*(?:[=@]|[-+](?![\d.]+$).)")


def printable(text: str) -> str:
    """Spell out control characters, so that a terminal shows them and does not obey."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def as_cell(value: Any) -> Any:
    """Return a CSV cell, with an apostrophe before text that a spreadsheet would run."""
    if isinstance(value, tuple):  # an edge that is a variable
        value = "-".join(map(str, value))
    if not isinstance(value, str):
        return value
    return "'" * bool(_FORMULA.match(value)) + printable(value)


def from_cell(value: Any) -> Any:
    """Return a CSV cell's text without the apostrophe that `as_cell` put before it."""
    is_guarded = isinstance(value, str) and value.startswith("'") and _FORMULA.match(value)
    return value[1:] if is_guarded else value
