"""Working out how a table is laid out: its delimiter, title, header and columns."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from spincount.readers.listing import Hints
from spincount.readers.table.fields import (
    COMMENTS,
    FRACTION,
    SPACE,
    TEXT,
    is_dictionary,
    is_number,
    kind,
    split,
)
from spincount.readers.table.headers import (
    is_numbering,
    named_ends,
    names_data,
    twin_names,
    weight_column,
)
from spincount.readers.text import Document, shown

_SAMPLE_LINES = 200
_LONGEST_TITLE = 6
_NAMES = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}
_ARROWS = {"-", "--", "->", "-->", "<->", "=>", "→"}
_NO_DATA = re.compile(r'"?sep=."?|[\s,;"]*')

Row = tuple[int, list[str]]


@dataclass
class Layout:
    """A layout says how a table is written: its delimiter, its header and the two ends' columns."""

    delimiter: str
    remarks: bool  # whether ` # ` in a line starts a remark
    rows: list[Row]  # a sample of those below the header
    first_line: int = 1  # of the edges
    ends: tuple[int, int] = (0, 1)
    header: list[str] | None = None  # with an empty name above the rows' names
    named: bool = False  # whether the ends are known, by the header's words or from the user
    weight: int | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def width(self) -> int:
        """Return the number of columns of the first row."""
        return len(self.rows[0][1]) if self.rows else 2

    def split(self, text: str) -> list[str]:
        """Return a line's fields."""
        return split(text, self.delimiter, self.remarks)

    def column(self, index: int) -> list[str]:
        """Return the sample's values there."""
        return [row[index] for _, row in self.rows if index < len(row) and row[index]]

    def all_rows(self, document: Document) -> Iterator[Row]:
        """Yield every row of the file with its line's number."""
        return ((line, self.split(text)) for line, text in _data_lines(document))


def _data_lines(document: Document) -> Iterator[tuple[int, str]]:
    lines = document.lines(COMMENTS, margin=SPACE)
    return ((line, text) for line, text in lines if not _NO_DATA.fullmatch(text))


def _series(label: str) -> str:
    """Return what labels of one series share: v1 and v27, u and w, nodeA and nodeC."""
    return re.sub(
        r"\d+$|(?<![^\W_])[a-z]$|(?<![A-Z])[A-Z]$",
        lambda end: "0" if end[0].isdigit() else "a",
        label,
    )


def _is_text(fields: list[str]) -> bool:
    return not is_number(fields[0]) and (len(fields) != 2 or not is_number(fields[1]))


def _has_numeric_ends(fields: list[str]) -> bool:
    return len(fields) >= 2 and is_number(fields[0]) and is_number(fields[1])


def _named_header(rows: list[list[str]], forced: bool) -> tuple[int, tuple[int, int]] | None:
    """Return the row whose words name the two ends, and their columns."""
    for index, fields in enumerate(rows[:_LONGEST_TITLE]):
        if _has_numeric_ends(fields):
            break
        others = {_series(item) for row in rows if row != fields for item in row}
        if ends := named_ends(fields) or (twin_names(fields) if others else None):
            names = {_series(fields[column]) for column in ends}
            # u, v1 and nodeA are labels, not names of columns, if other labels look like them.
            if forced or not (names & others or (not others and max(map(len, names)) <= 2)):
                return index, ends
    return None


def _unnamed_header(rows: list[list[str]]) -> int | None:
    """Return the last row above the edges, where it plainly differs in kind from them."""
    first, *below = rows
    title = list(itertools.takewhile(_is_text, rows))
    rest = rows[len(title) :]
    if 0 < len(title) <= _LONGEST_TITLE and rest and all(map(_has_numeric_ends, rest)):
        like_edges = [len(row) == len(rest[0]) for row in title]
        if sum(like_edges) <= 1 and not any(map(is_number, title[-1][1:2] * like_edges[-1])):
            return len(title) - 1
    weighted = [len(row) > 2 and is_number(row[2]) for row in rows]
    signs = (
        len(first) > 2 and not first[0],
        below
        and len(first) > 2
        and not weighted[0]
        and all(weighted[1:])
        and (not _has_numeric_ends(first) or names_data(first[2])),
        below
        and len(first) > 1
        and is_numbering(first)
        and first[0] == "0"
        and not any(is_number(item) for row in below for item in row[:2]),
        len(first) == 2  # Gset's counts, above weighted edges
        and all(item.isdigit() for item in first)
        and below
        and all(len(row) == 3 and _has_numeric_ends(row) for row in below),
        len(first) > 1  # R's names or pandas's numbers, above numbered rows
        and (_is_text(first) or first == ["0", "1"])
        and all(len(row) == len(first) + 1 for row in below)
        and len(below) > 1
        and is_numbering([row[0] for row in below]),
    )
    return 0 if any(signs) else None


def _chosen_columns(row: list[str], hints: Hints) -> list[int] | None:
    """Return the places of the user's columns, or None if this row is no header that has them."""
    places = []
    for column in hints.columns or ():
        folded = [name.casefold() for name in row]
        if isinstance(column, int):
            places.append(column - 1)
        elif column in row or column.casefold() in folded:
            places.append(row.index(column) if column in row else folded.index(column.casefold()))
        else:
            return None
    return places


def _find_header(rows: list[list[str]], hints: Hints) -> tuple[int | None, tuple[int, int] | None]:
    """Return the index of the last row above the edges, and the ends if that row names them."""
    if hints.names_columns:
        found = (k for k, row in enumerate(rows[:_LONGEST_TITLE]) if _chosen_columns(row, hints))
        return next(found, None), None
    if not rows or hints.header is False:
        return None, None
    if named := _named_header(rows, bool(hints.header)):
        return named
    index = _unnamed_header(rows)
    if index is None and (chosen := _chosen_columns([], hints)):
        index = _unnamed_header([[row[k] for k in chosen if k < len(row)] or row for row in rows])
    return 0 if index is None and hints.header else index, None


def _has_row_names(layout: Layout, quoted: bool) -> bool:
    """Say whether the first column names the rows, with nothing above it, as R writes them.

    Without R's quotes, the column that has no name could be a weight.
    """
    header, rows = layout.header or [], [row for _, row in layout.rows]
    if len(header) < 2 or not rows:
        return False
    names = layout.column(0)
    if _has_numeric_ends(header):  # pandas numbers both, and a space hides the empty corner
        is_numbered = header[0] == names[0] == "0" and is_numbering(header) and is_numbering(names)
        return is_numbered and len(rows[0]) == len(header) + 1
    if any(len(row) != len(header) + 1 for row in rows) or len(set(names)) < len(rows):
        return False
    if quoted or not all(map(str.isdigit, names)):
        return quoted
    kinds = {kind(item) for item in layout.column(2)}
    loops = any(row[0] == row[1] for row in rows)
    return FRACTION not in kinds and is_numbering(names) and (loops or TEXT in kinds)


def _try(lines: list[tuple[int, str]], delimiter: str, hints: Hints) -> Layout:
    remarks = not any(re.search(r"\s[#%]\s", text.partition(delimiter)[0]) for _, text in lines)
    rows = [(line, fields) for line, text in lines if (fields := split(text, delimiter, remarks))]
    layout, shift = Layout(delimiter, remarks, rows, rows[0][0] if rows else 1), 0
    index, ends = _find_header([row for _, row in rows], hints)
    if index is not None:
        line, header = rows[index]
        layout.header, layout.first_line, layout.rows = header, line + 1, rows[index + 1 :]
        quoted = all(text.lstrip().startswith('"') for number, text in lines if number >= line)
        shift = int(_has_row_names(layout, quoted))
        layout.header, layout.named = [""] * shift + header, ends is not None
        first = int(not layout.header[0])
        layout.ends = (ends[0] + shift, ends[1] + shift) if ends else (first, first + 1)
        if index:
            layout.notes.append(f"skipped the title above line {line}")
        if not (layout.named or hints.header or hints.names_columns):
            layout.notes.append(
                f"took line {line} as a header, not an edge; --header no says otherwise"
            )
    elif layout.width > 2 and len(middle := set(layout.column(1))) == 1 and middle <= _ARROWS:
        layout.ends, layout.named = (0, 2), True
    layout.weight = _weight_column(layout)
    if chosen := _chosen_columns(layout.header or [], hints):
        layout.ends, layout.named = (chosen[0], chosen[1]), True
        usual = layout.weight if layout.header and layout.weight not in chosen else None
        layout.weight = chosen[2] if len(chosen) > 2 else usual
    return layout


def _weight_column(layout: Layout) -> int | None:
    """Return the one named so, or the only other one."""
    names = [name for name in layout.header or () if name]
    if layout.header and not (is_numbering(names) or len(names) == 2):
        column, unnamed = weight_column(layout.header), int(not layout.header[0])
        if column is not None and (column < layout.width or layout.named):
            return None if column in layout.ends else column
        others = [k for k in range(unnamed, layout.width) if k not in layout.ends]
        has_numbers = len(others) == 1 and any(map(is_number, layout.column(others[0])))
        return others[0] if has_numbers else None
    after = max(layout.ends) + 1
    return after if layout.width == after + 1 else None


def _is_whole_label(text: str) -> bool:
    """Say whether it is a number or a tuple, which no other delimiter is meant to cut."""
    return text.isdigit() or (text[:1] + text[-1:] in ("()", "[]") and ")," not in text)


def _shows_its_fields(row: list[str]) -> bool:
    """Say whether any spaces in it are those of networkx's tuples and dictionaries."""
    return is_dictionary(row[-1]) or (len(row) > 1 and row[0][:1] + row[0][-1:] == "()")


def _misfits(layout: Layout, hints: Hints) -> int:
    if hints.names_columns and layout.header is None:
        return 2 * _SAMPLE_LINES
    short = sum(len(fields) <= max(layout.ends) for _, fields in layout.rows)
    return short + (not layout.rows and not layout.named)


def find_layout(document: Document, delimiters: str, hints: Hints) -> Layout:
    """Return the first of `delimiters` that gives each sampled line two vertices."""
    lines = list(itertools.islice(_data_lines(document), _SAMPLE_LINES))
    tries = [_try(lines, delimiter, hints) for delimiter in delimiters]
    best, spaced = min(tries, key=lambda layout: _misfits(layout, hints)), tries[-1]
    if hints.names_columns and best.header is None:
        raise document.error(
            lines[0][0] if lines else None,
            f"no header has the columns {', '.join(map(str, hints.columns or ()))}; the file "
            f"starts with {shown(lines[0][1] if lines else '')}. Give their names, or their "
            "numbers from 1",
        )
    has_corner = best.header and (best.named or not best.header[0])
    is_settled = has_corner or any(_shows_its_fields(row) for _, row in best.rows[:1])
    if best is spaced or spaced.delimiter != SPACE or _misfits(spaced, hints) or is_settled:
        return best
    if spaced.rows and all(_is_whole_label(end) for _, row in spaced.rows for end in row[:2]):
        return spaced
    trimmed = [
        [item.strip(best.delimiter + '"') for item in row if item != best.delimiter][:2]
        for _, row in spaced.rows
    ]
    differs = trimmed != [row[:2] for _, row in best.rows]
    is_even = len({len(row) for _, row in spaced.rows}) == 1
    if differs and is_even and document.suffix not in (".csv", ".tsv"):
        raise document.error(
            lines[0][0],
            f"{shown(lines[0][1])} could be split at {_NAMES[best.delimiter]} or at spaces; say "
            f"which with --format {'tsv' if best.delimiter == chr(9) else 'csv'} or --format plain",
        )
    return best
