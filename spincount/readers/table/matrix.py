"""Adjacency matrices as text, with or without names above the columns and beside the rows."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spincount.readers.listing import Listing, NumberLabels
from spincount.readers.table.fields import is_number, number
from spincount.readers.table.headers import is_numbering, named_ends
from spincount.readers.table.layout import Layout
from spincount.readers.text import Document
from spincount.runtime.jit import Array

_ENTRIES = {"": 0.0, "0": 0.0, "1": 1.0, "false": 0.0, "true": 1.0}


class Matrix(NamedTuple):
    values: Array
    above: list[str] | None  # the columns' names
    beside: list[str] | None  # the rows' names

    @property
    def has_names_twice(self) -> bool:
        return bool(self.above) and self.above == self.beside

    @property
    def has_own_names(self) -> bool:
        """Whether the same names, which no tool made up, stand above and beside it."""
        return self.has_names_twice and not is_numbering(self.above or [])

    @property
    def is_plausible(self) -> bool:
        """Whether its values are those of a graph, and would be odd for a list of edges."""
        values = self.values
        signs = np.array_equal(values, values.T), not values.diagonal().any()
        if self.has_own_names or all(signs):
            return True
        if len(values) < 3 or (self.above and self.beside and not _may_match(self)):
            return False
        return bool(np.isin(values, (0, 1)).all()) or (len(values) > 3 and any(signs))


def _may_match(matrix: Matrix) -> bool:
    return is_numbering(matrix.above or []) or is_numbering(matrix.beside or [])


def _entry(text: str) -> float:
    known = _ENTRIES.get(text.lower())
    return number(text) if known is None else known


def _cut_out(rows: list[list[str]], above: int, beside: int) -> Matrix | None:
    """The square below `above` rows and right of `beside` columns. A blank cell is a zero."""
    body, n = rows[above:], len(rows) - above
    names = rows[0][-n:] if above else None
    if n < 1 or (names and not n == len(set(names)) <= len(rows[0]) <= n + beside):
        return None
    lengths = {len(row) - beside for row in body}
    has_corner = above and beside and not rows[0][0]  # without it, short rows list neighbours
    if max(lengths) > n or (min(lengths) < n and not has_corner):
        return None
    row_names = [row[0] for row in body] if beside else None
    if row_names and len(set(row_names) - {""}) < n:
        return None
    values = np.zeros((n, n))
    for index, row in enumerate(body):
        values[index, : len(row) - beside] = list(map(_entry, row[beside:]))
        if not math.isfinite(values[index].sum()):
            return None
    if names and row_names and set(names) == set(row_names):
        places = {name: place for place, name in enumerate(names)}
        values, names = values[:, [places[name] for name in row_names]], row_names
    return Matrix(values, names, row_names)


def find_matrices(document: Document, layout: Layout) -> list[Matrix]:
    """Every way to take the table for a square matrix. A long, narrow table is soon put aside."""
    widest = max([len(layout.header or ()), *(len(row) for _, row in layout.rows)])
    top = layout.first_line - bool(layout.header)
    below_title: Iterator[list[str]] = (
        row for line, row in layout.all_rows(document) if line >= top
    )
    below_title = itertools.dropwhile(lambda row: len(row) == 1 and widest > 3, below_title)
    rows = list(itertools.islice(below_title, widest + 2))
    if not rows or len(rows) > widest + 1:
        return []
    found = (_cut_out(rows, above, beside) for above in (0, 1) for beside in (0, 1))
    # With numbers as names and an empty corner, the whole table is a symmetric matrix too.
    is_named = not rows[0][0]
    return sorted(filter(None, found), key=lambda one: not (is_named and one.has_names_twice))


def could_be_edges(matrix: Matrix) -> bool:
    """Up to three columns of numbers could be edges and their weights."""
    above = matrix.above or []
    if len(matrix.values) + bool(matrix.beside) > 3 or (above and matrix.beside):
        return False
    return len(matrix.values) < 3 or all(map(is_number, above)) or named_ends(above) == (0, 1)


def list_matrix(document: Document, matrix: Matrix) -> Listing:
    values, n = matrix.values, len(matrix.values)
    pairs = np.argwhere(np.triu(values) if np.array_equal(values, values.T) else values)
    labels = matrix.beside or matrix.above or NumberLabels(range(n))
    listing = Listing(document, n, pairs, labels, on_pairs=values[tuple(pairs.T)])
    listing.notes.append(f"took the table as an adjacency matrix of {n} vertices")
    return listing
