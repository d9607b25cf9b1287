"""What the names in a table's header say about its columns."""

from __future__ import annotations

import re
from collections.abc import Sequence

_NOUN = r"(?:node|vertex|id|idx|index|name|label|user|protein|gene)*"
# The strongest names first.
_ENDS = [
    tuple(re.compile(rf"{_NOUN}(?:{words}){_NOUN}") for words in pair)
    for pair in (
        ("source|src", "target|tgt|dst|dest|destination"),
        ("from|sender", "to|receiver|recipient"),
        (
            "source|src|from|sender|start|tail|origin|parent|u|i|row",
            "target|tgt|dst|dest|destination|to|receiver|end|head|child|v|j|col|column",
        ),
        tuple(rf"(?:v|n|{_NOUN}(?<=\w))[{marks}]" for marks in ("1a", "2b")),
    )
]
_WEIGHTS = [
    re.compile(rf"(?:edge)?(?:{words})")
    for words in ("weights?", "w|wt|wij|j|jij|value|val|coupling|strength")
]
_OTHER_DATA = re.compile(
    r".*(?:weight|count|time|times|timestamp|date|year|score|rating|sign|cost|length|distance"
    r"|capacity|amount|duration|frequency|type|colou?r)s?|n|t|key"
)


def _words(names: Sequence[str]) -> list[str]:
    """Return the names as plain lower-case words.

    Beside the index j, a capital J is the coupling.
    """
    names = ["jij" if name == "J" and "j" in names else name for name in names]
    return [re.sub(r"[\W_]", "", name.lower()) for name in names]


def _first(pattern: re.Pattern[str], words: list[str]) -> int | None:
    return next((index for index, word in enumerate(words) if pattern.fullmatch(word)), None)


def named_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """Return the columns whose names are those of an edge's two ends, if there are such."""
    words = _words(names)
    for patterns in _ENDS:
        source, target = (_first(pattern, words) for pattern in patterns)
        if source is not None and target is not None:
            return source, target
    return None


def twin_names(names: Sequence[str]) -> tuple[int, int] | None:
    """Find two names that differ only by an ending, as actor_1 and actor_2 do."""
    for index, name in enumerate(names):
        if stem := re.fullmatch(r"(\D{3,})1|(\D{2,}[ _.])([aA])|(\D+[a-z])(A)", name):
            twin = name[:-1] + chr(ord(stem[0][-1]) + 1)
            if twin in names:
                return index, names.index(twin)
    return None


def weight_column(names: Sequence[str]) -> int | None:
    """Return the column whose name is that of a weight, if there is one."""
    words, ends = _words(names), named_ends(names) or ()
    words = ["" if index in ends else word for index, word in enumerate(words)]
    return next((k for pattern in _WEIGHTS if (k := _first(pattern, words)) is not None), None)


def names_data(name: str) -> bool:
    """Say whether a column of this name holds something about an edge, and no vertices."""
    return any(pattern.fullmatch(_words([name])[0]) for pattern in (*_WEIGHTS, _OTHER_DATA))


def is_numbering(names: Sequence[str]) -> bool:
    """Say whether these are the names that a tool makes up: 0, 1, 2 or V1, V2, V3."""
    numbers = [re.sub(r"^(?:[VXx]|Column ?|Var)(?=\d)", "", name) for name in names]
    return any(numbers == [str(first + k) for k in range(len(names))] for first in (0, 1))
