"""What a table of text is. It is an edge list only if it looks like nothing in SHAPES."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

from spincount.errors import InputError
from spincount.readers.listing import Hints, Listing
from spincount.readers.table import adjlist, matrix
from spincount.readers.table.edgelist import apply_vertex_count, ragged_row, read_edges
from spincount.readers.table.fields import FRACTION, TEXT, WHOLE, is_dictionary, kind, number
from spincount.readers.table.headers import is_numbering, names_data, weight_column
from spincount.readers.table.layout import Layout, find_layout
from spincount.readers.table.preamble import with_fields_as_loops, without_count
from spincount.readers.text import Document, shown

ANY_DELIMITER = "\t;,| "
_MOMENT = re.compile(r"\d+[-/:.]\d+[-/:.]\d.*|true|false|na|nan|none|null", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """A table is a text with its layout, and what the user has said about it."""

    document: Document
    layout: Layout
    hints: Hints
    count: int | None = None  # of the vertices, from a line above

    def refusal(self, looks: str, way_out: str) -> InputError:
        """Return the error that says what the table looks like, and the way out."""
        line = self.layout.rows[0][0] if self.layout.rows else None
        return self.document.error(line, f"{looks}; {way_out}")

    @property
    def rows(self) -> list[list[str]]:
        """Return the fields of a sample of the rows."""
        return [row for _, row in self.layout.rows]

    @property
    def widths(self) -> set[int]:
        """Return the numbers of columns that those rows have."""
        return set(map(len, self.rows))

    @property
    def columns_flag(self) -> str:
        """Return the flag that would choose the two columns that are taken as the ends."""
        return "--columns " + ",".join(str(end + 1) for end in self.layout.ends)


def _matrix(table: Table) -> Listing | None:
    found = [m for m in matrix.find_matrices(table.document, table.layout) if m.is_plausible]
    if table.hints.header is not None:
        found = [m for m in found if bool(m.above) == table.hints.header]
    if not found or len(found[0].values) < 2:
        return None
    values = found[0].values
    if found[0].is_ragged and values.diagonal().any() and table.count != len(values):
        raise table.refusal(
            "this is a triangle of a matrix, with or without its diagonal",
            "give --format matrix if it has the diagonal, or else write out the whole square",
        )
    if table.count == len(values) > 3 or not matrix.could_be_edges(found[0]):
        return matrix.list_matrix(table.document, found[0])
    one_edge = table.widths == {2} and found[0].values.any() and not found[0].above
    if one_edge or table.hints.header is not None:  # one edge is the same graph either way
        return None
    raise table.refusal(
        "this could be an adjacency matrix or a few edges",
        f"say which with --format matrix or {table.columns_flag}",
    )


def _adjacency_list(table: Table) -> Listing | None:
    heads = [row[0] for row in table.rows]
    with_colons = all(head.endswith(":") for head in heads)
    if table.layout.named or len(set(heads)) < len(heads):
        return None
    if table.widths == {2} and not with_colons:
        return None
    lists = adjlist.neighbour_lists(table.document, table.layout)
    if with_colons and not any(re.search(r"[\[\]{},]", item) for row in lists for item in row):
        return adjlist.list_neighbours(table.document, lists)
    widths = set(map(len, lists))
    if not adjlist.is_closed(lists) or not (1 in widths or adjlist.is_mutual(lists)):
        return None
    if widths == {1}:
        return None
    if widths == {3} and kind(lists[0][2]) != TEXT:
        raise table.refusal(
            "this could be an adjacency list, or edges with weights",
            "say which with --format adjlist or --columns 1,2,3",
        )
    return adjlist.list_neighbours(table.document, lists)


def _is_not_finite(word: str) -> bool:
    return word.lower().lstrip("+-") in ("nan", "inf", "infinity")


def _damaged_matrix(table: Table) -> None:
    """Refuse a table that is nearly square and mostly zeros and ones, since it lists no edges."""
    cells, widest = [item for row in table.rows for item in row], max(table.widths)
    is_square = widest > 4 and abs(len(table.rows) - widest) <= 2
    ends = [item for end in table.layout.ends for item in table.layout.column(end)]
    words = [(line, x) for line, row in table.layout.rows for x in row if x and kind(x) == TEXT]
    is_mirrored = table.widths == {len(table.rows)} and all(
        row == list(column)
        for row, column in zip(table.rows, zip(*table.rows, strict=True), strict=True)
    )
    has_gaps = is_mirrored and words and all(_is_not_finite(word) for _, word in words)
    if has_gaps or (is_square and FRACTION in map(kind, ends) and 0 < len(words) < widest - 1):
        raise table.document.error(
            words[0][0], f"this looks like a matrix, but {shown(words[0][1])} is no number; mend it"
        )
    if (
        is_square
        and not table.layout.named
        and 3 * sum(number(x) in (0, 1) for x in cells) > 2 * len(cells)
    ):
        raise table.refusal(
            "this looks like an adjacency matrix, but it is not square or not all numbers",
            "keep one row and one column for each vertex, with the same names above and beside",
        )


def _pieces_of_other_layouts(table: Table) -> None:
    rows, widths, layout = table.rows, table.widths, table.layout
    ends = [item for end in layout.ends for item in layout.column(end)]
    if any(map(is_dictionary, ends)):
        raise table.refusal(
            "this looks like networkx's multi-line adjacency list, which is not read",
            "write the graph with write_edgelist or write_adjlist",
        )
    is_cut = any(re.fullmatch(r"[(\[][^)\]]*|[^(\[]*[)\]]|.*\w[:,]", item) for item in ends[:4])
    bracketed = sum(bool(re.search(r"^[(\[]|[)\]:,]$", item)) for item in ends)
    if (is_cut or widths == {1}) and 2 * bracketed >= len(ends) > 0:
        raise table.refusal(
            "this looks like printed lists or pairs", "write one edge on each line, as 1,2"
        )
    if layout.named or layout.header or table.hints.header is False:
        return
    if len(rows) == 2 and len(widths) == 1 and max(widths) > 3 and not is_dictionary(rows[0][-1]):
        raise table.refusal(
            "this looks like two rows of ends, as in an edge_index array",
            f"save its transpose, or give {table.columns_flag} if each line is an edge",
        )
    is_binary = len(rows) > 2 and min(widths) > 2 and {number(end) for end in ends} <= {0, 1}
    has_fractions = FRACTION in map(kind, ends) and TEXT not in map(kind, ends)
    if is_binary or (has_fractions and (max(widths) > 2 or len(set(ends)) == len(ends) > 4)):
        raise table.refusal(
            "this looks like a matrix, but not a square adjacency matrix",
            f"write one edge on each line, or give {table.columns_flag} if it is so already",
        )


def _one_end_only(table: Table) -> None:
    layout = table.layout
    if table.widths != {2} or layout.named:
        return
    has_fractions = [FRACTION in map(kind, layout.column(end)) for end in (0, 1)]
    column = weight_column(layout.header or table.rows[0])
    is_named = column is not None and TEXT not in map(kind, layout.column(column)[1:])
    is_fractions = has_fractions == [False, True] and TEXT not in map(kind, layout.column(1))
    if is_fractions or (is_named and (layout.header or len(table.rows) > 1)):
        raise table.refusal(
            "one of its two columns looks like weights, and an edge needs two ends",
            f"add the other end, or give {table.columns_flag} if both hold vertices",
        )


def _is_data(table: Table, index: int) -> bool:
    """Say whether this column plainly says something about the edge, and holds no vertices."""
    layout = table.layout
    values, (first, second) = layout.column(index), map(layout.column, layout.ends)
    names = layout.header or []
    name = (
        names[index] if index < len(names) and not is_numbering(list(filter(None, names))) else ""
    )
    kinds, end_kinds = set(map(kind, values)), set(map(kind, first + second))
    if names_data(name) or all(map(is_dictionary, values)):
        return True
    if TEXT in kinds and all(kind(x) != TEXT or _is_not_finite(x) for x in values):
        return True
    if TEXT in kinds:
        if {value for value in values if kind(value) == TEXT} & {*first, *second}:
            return False
        is_vocabulary = len(set(values)) < len(set(second)) or all(map(_MOMENT.fullmatch, values))
        return TEXT not in end_kinds or is_vocabulary
    if FRACTION in kinds or set(map(kind, second)) != {WHOLE}:
        return True
    if TEXT in end_kinds:  # a name or a date in front of two numbers
        return False
    if not names and table.widths == {3}:
        return True
    ends, numbers = list(map(number, first + second)), set(map(number, values))
    outside = sum(not min(ends) - 1 <= value <= max(ends) + 1 for value in numbers)
    is_few = 2 * len(numbers) <= min(len(set(first)), len(set(second))) or len(numbers) == 1
    is_weight = layout.header is not None and len(names) == 2 and names[0].isdigit()
    return is_weight or is_few or (2 * outside > len(numbers) and not set(second) & set(values))


def _further_columns(table: Table) -> None:
    layout, widest = table.layout, max(table.widths)
    header = layout.header or []
    if layout.named and header:
        may_be_row_names = is_numbering(layout.column(0)) and table.widths == {len(header) + 1}
        if not may_be_row_names or len(table.rows) < 2 or FRACTION in map(kind, layout.column(2)):
            return
        raise table.refusal(
            "the header has one name too few, so the first column could number the rows",
            f"name the ends with --columns 2,3 or {table.columns_flag}",
        )
    for index in range(max(layout.ends) + 1, widest):
        if len(table.widths) > 1 and not header and set(map(kind, layout.column(index))) == {WHOLE}:
            line, row = next(row for row in layout.rows if len(row[1]) != layout.width)
            if set(map(kind, layout.column(1))) == {WHOLE}:
                raise ragged_row(table.document, layout, line, row)
        if _is_data(table, index):
            continue
        if table.widths == {3} and 2 * len(set(layout.column(1))) <= len(set(layout.column(2))):
            looks = "this looks like SIF, with a relation between the two ends"
            raise table.refusal(looks, "if so give --columns 1,3, or else name the ends likewise")
        raise table.refusal(
            f"column {index + 1}, as in {shown(layout.column(index)[0])}, may hold vertices",
            f"name the two ends, as in {table.columns_flag}, or give --format adjlist if a line "
            "lists a vertex's neighbours. Labels with spaces need quotes, and hypergraphs are not "
            "read",
        )


def _first_column_apart(table: Table) -> None:
    """Note that the first of three columns may be no end, though it is still read as one."""
    if table.widths == {3} and not table.layout.named and len(table.rows) > 2:
        first, second, third = (table.layout.column(index) for index in range(3))
        is_apart = not set(first) & set(second) and set(second) & set(third)
        # A dense model starts with one vertex's whole row, and its couplings are no vertices.
        may_be_ends = len(set(first)) > 1 and all(word.isdecimal() for word in third)
        if may_be_ends and (is_numbering(first) or is_apart):
            table.layout.notes.append(
                "took the first two columns as the ends; if the first is a time or a row's number, "
                "give --columns 2,3"
            )


# Each reads the table, refuses it, or returns None to pass it on.
SHAPES: tuple[Callable[[Table], Listing | None], ...] = (
    _matrix,
    _adjacency_list,
    _damaged_matrix,
    _pieces_of_other_layouts,
    _one_end_only,
    _further_columns,
    _first_column_apart,
)


def read_table(document: Document, hints: Hints, delimiters: str = ANY_DELIMITER) -> Listing:
    """Read a table as whichever shape it has, or else as an edge list."""
    document, count = without_count(document)
    if not hints.columns:
        document = with_fields_as_loops(document, hints.has_fields)
    table = Table(document, find_layout(document, delimiters, hints), hints, count)
    shapes = (shape(table) for shape in (SHAPES if table.rows and not hints.columns else ()))
    listing = next(filter(None, shapes), None) or read_edges(document, table.layout, hints)
    if count is not None:
        apply_vertex_count(listing, count)
    return listing


def read_matrix(document: Document, hints: Hints) -> Listing:
    """Read a matrix, below a count of the vertices if that fits it.

    A triangle's first row is a lone number too.
    """
    for text, count in (without_count(document), (document, None)):
        found = [
            one
            for one in matrix.find_matrices(text, find_layout(text, ANY_DELIMITER, hints))
            if hints.header in (None, bool(one.above)) and count in (None, len(one.values))
        ]
        if found:
            return matrix.list_matrix(text, max(found, key=lambda one: one.is_plausible))
    raise document.error(
        None, "this is not a square matrix of numbers; give each vertex one row and one column"
    )


def read_adjacency_list(document: Document, hints: Hints) -> Listing:
    """Read lines that each list a vertex and its neighbours."""
    layout = find_layout(document, ANY_DELIMITER, Hints(header=False))
    lists = adjlist.neighbour_lists(document, layout)
    return adjlist.list_neighbours(document, lists[bool(hints.header) :])
