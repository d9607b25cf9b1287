"""Adjacency lists: on each line a vertex, and then its neighbours."""

from __future__ import annotations

from spincount.readers.listing import Listing
from spincount.readers.table.layout import Layout
from spincount.readers.text import Document


def neighbour_lists(document: Document, layout: Layout) -> list[list[str]]:
    """Return each line's vertex followed by its neighbours."""
    return [
        [row[0].removesuffix(":"), *filter(None, row[1:])]
        for _, row in layout.all_rows(document)
        if row
    ]


def is_closed(lists: list[list[str]]) -> bool:
    """Say whether every vertex has exactly one line."""
    heads = {row[0] for row in lists}
    return len(heads) == len(lists) and all(heads.issuperset(row) for row in lists)


def is_mutual(lists: list[list[str]]) -> bool:
    """Say whether every neighbour lists the vertex back, and none is listed twice."""
    arcs = {(row[0], other) for row in lists for other in row[1:] if other != row[0]}
    is_simple = len(arcs) == sum(len(row) - 1 for row in lists)
    return is_simple and all((other, head) in arcs for head, other in arcs)


def list_neighbours(document: Document, lists: list[list[str]]) -> Listing:
    """Return the edges from each list's first vertex to the others."""
    labels = sorted({label for row in lists for label in row}, key=lambda text: (len(text), text))
    numbers = {label: vertex for vertex, label in enumerate(labels)}
    listing = Listing(document, len(labels), labels=labels)
    for head, *others in lists:
        for other in others:
            listing.add(numbers[head], numbers[other])
    listing.notes.append("took each line as a vertex and its neighbours")
    return listing
