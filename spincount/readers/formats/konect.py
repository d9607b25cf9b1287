"""KONECT: `% sym` or `% bip`, then perhaps `% M N1 N2`, then edges with any weight and time."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from spincount.readers.listing import Hints, Listing
from spincount.readers.table.edgelist import read_edges
from spincount.readers.table.layout import find_layout
from spincount.readers.text import Document
from spincount.runtime.limits import check_size

KONECT_HEADER = re.compile(
    r"\s*%+ *(sym|asym|bip)\b.*\n(?:\s*%+ *(\d{1,30})\s+(\d{1,30})\s+(\d{1,30})\s*\n)?",
    re.IGNORECASE,
)


def read_konect(document: Document, hints: Hints) -> Listing:
    """Read a network of the KONECT collection."""
    if not (header := KONECT_HEADER.search(document.text[:4096])):
        raise document.error(1, "a KONECT file starts with a line like '% sym unweighted'")
    hints = replace(hints, header=False)
    layout = find_layout(document, "\t, ", hints)
    layout.named = True
    if not hints.columns:
        layout.weight = 2 if layout.width > 2 else None
    listing = read_edges(document, layout, hints)
    edges, left, right = (int(count or 0) for count in header.groups()[1:])
    check_size(left + right, edges, f"{document.name}: the header")
    if len(listing.pairs) < edges:
        listing.check_count(edges)
    if re.search(r"\bdynamic\b", header[0].partition("\n%")[0], re.IGNORECASE):
        _keep_what_is_left(listing, is_directed=header[1].lower() != "sym")
    if header[1].lower() != "bip":
        listing.add_isolated(left)
        return listing
    # The two columns are numbered apart, so one number names two vertices.
    names = listing.labels or []
    (lefts, first), (rights, second) = (
        np.unique(column, return_inverse=True) for column in listing.pairs.T
    )
    listing.ends = np.stack([first, second + len(lefts)], axis=1)
    listing.labels = [f"left {names[v]}" for v in lefts] + [f"right {names[v]}" for v in rights]
    listing.n = len(listing.labels)
    listing.notes.append("took the two columns as the two sides of a two-mode network")
    listing.add_isolated(max(left, len(lefts)) + max(right, len(rights)))
    return listing


def _keep_what_is_left(listing: Listing, is_directed: bool) -> None:
    """Keep the edges that a dynamic network ends with, where +1 adds an edge and −1 removes it."""
    changes = np.ones(len(listing.pairs)) if listing.on_pairs is None else listing.on_pairs
    pairs = listing.pairs if is_directed else np.sort(listing.pairs, axis=1)
    pairs, which = np.unique(pairs, axis=0, return_inverse=True)
    left = np.bincount(which, changes, len(pairs))
    if not (np.isin(changes, (-1, 1)).all() and np.isin(left, (0, 1)).all()):
        raise listing.document.error(
            None,
            "it is a dynamic network, but its edges are not added by +1 and removed by -1 in turn; "
            "list the edges at one time",
        )
    listing.ends, listing.on_pairs = pairs[left == 1], None
    listing.notes.append("took the dynamic network as it is at the end")
