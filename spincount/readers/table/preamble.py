"""Lines of a table that are no edges: a count of the vertices above it, and fields among it."""

from __future__ import annotations

import itertools
import re

from spincount.readers.table import adjlist
from spincount.readers.table.fields import COMMENTS, NUMBER, WHOLE, is_number, kind
from spincount.readers.text import Document

_GLANCE = 2**14  # characters at each end of a file, in which fields are looked for
_LABEL = r'"?[^\s,;#%"]+"?'
_LONGEST_TITLE = 6


def _words(text: str) -> list[str]:
    return re.findall(r'[^\s,;"]+', text)


def without_count(document: Document) -> tuple[Document, int | None]:
    """Take off a lone whole number above the table, which is its number of vertices.

    A title is also taken from above the counts `N M`, which the table's reader knows.
    """
    lines = ((line, _words(text)) for line, text in document.lines(COMMENTS))
    rows = list(itertools.islice((row for row in lines if row[1]), 200))
    title = len(list(itertools.takewhile(lambda row: not is_number(row[1][0]), rows)))
    if title > _LONGEST_TITLE or len(rows) < title + 2:
        return document, None
    (line, counts), below = rows[title], [row for _, row in rows[title + 1 :]]
    if not all(re.fullmatch("[0-9]{1,30}", word) for word in counts):
        return document, None
    if len(counts) == 2 and title and {len(row) for row in below} == {3}:
        return _below(document, line - 1), None
    lists = [counts, *below]
    is_whole = all(word.isdigit() for row in below for word in row)
    is_neighbours = is_whole and (
        min(map(len, below)) == 1
        or (adjlist.is_closed(lists) and (adjlist.is_mutual(lists) or int(counts[0]) < len(lists)))
    )
    is_triangle = [*map(len, lists)] == [*range(1, len(lists) + 1)] and len(lists) > 2
    if len(counts) > 1 or is_neighbours or is_triangle:
        return document, None
    return _below(document, line), int(counts[0])


def _below(document: Document, line: int) -> Document:
    return document.rewritten("\n" * line + document.text.split("\n", line)[-1])


def with_fields_as_loops(document: Document, is_sure: bool) -> Document:
    """Write each `i h` among lines of `i j J` as `i i h`.

    Unless the file `is_sure` to hold an energy, some h must show that it is no vertex.
    """
    text = document.text
    glance = text if is_sure or len(text) < 2 * _GLANCE else _both_ends(text)
    for gap in (r"[ \t]+", " *; *", " *, *"):
        value = NUMBER.replace("[.,]", r"\.") if "," in gap else NUMBER
        end = rf'({gap})("?{value}"?)((?:{gap})?)[ \t]*(?:#\s.*)?$'
        short = re.compile(rf"^[ \t]*({_LABEL}){end}", re.MULTILINE)
        long = re.compile(rf"^[ \t]*{_LABEL}{gap}{_LABEL}{end}", re.MULTILINE)
        if not long.search(glance) or not (found := short.findall(glance)):
            continue
        is_plain = not all(h.strip('"').isdigit() for _, _, h, _ in found)
        # `3 4` is rather a pair that lacks its coupling, beside an empty cell or fractions.
        is_whole = is_sure and not is_plain and not any(last.strip(" ") for *_, last in found)
        is_whole = is_whole and all(kind(j.strip('"')) == WHOLE for _, j, _ in long.findall(glance))
        has_fractions = any(is_number(i) and not i.isdigit() for i, *_ in found)
        is_wider = re.search(rf"^[ \t]*(?:{value}{gap}){{3}}{value}", glance, re.MULTILINE)
        if (is_whole or is_plain) and not (has_fractions or is_wider):
            top = _end_of_counts(document, short, long)
            return document.rewritten(text[:top] + short.sub(r"\1\2\1\2\3", text[top:]))
    return document


def _both_ends(text: str) -> str:
    return text[:_GLANCE].rpartition("\n")[0] + "\n" + text[-_GLANCE:].partition("\n")[2]


def _end_of_counts(document: Document, short: re.Pattern[str], long: re.Pattern[str]) -> int:
    """Return where a first line `N M` ends, or 0 if there is none.

    It is one if M counts the lines, or no field follows it.
    """
    first, coupling = short.search(document.text), long.search(document.text)
    assert first and coupling
    if first.start() > coupling.start() or not (first[1] + first[3]).isdigit():
        return 0
    couplings = len(long.findall(document.text))
    fields = len(short.findall(document.text)) - 1
    is_alone = not short.search(document.text, first.end(), coupling.start())
    is_count = int(first[3][:30]) in (couplings, couplings + fields) and int(first[1][:30]) > 1
    return first.end() if is_count or (is_alone and int(first[1][:30]) > 1) else 0
