"""graph6 and sparse6. networkx would build every vertex that a damaged size field claims."""

import re

import numpy as np

from spincount.readers.listing import Hints, Listing, NumberLabels, choose_graph
from spincount.readers.text import Document
from spincount.runtime.jit import Array
from spincount.runtime.limits import check_size

GRAPH6_LINE = re.compile(r"(?:>>(?:graph|sparse)6<<)?(:?)([?-~]+)")


def _number(bits: Array) -> int:
    return int("".join(map(str, bits)) or "0", 2)


def read_graph6(document: Document, hints: Hints) -> Listing:
    """Read one graph in graph6 or sparse6."""
    line, text = choose_graph(document, list(document.lines(("#",))), hints)
    match = GRAPH6_LINE.fullmatch(text)
    if not match:
        raise document.error(line, "this is not graph6 or sparse6, which use the characters ? to ~")
    values = np.frombuffer(match[2].encode(), np.uint8) - np.uint8(63)
    bits = np.unpackbits(values[:, None], axis=1)[:, 2:].ravel()
    first, end = (
        (12, 48) if match[2].startswith("~~") else (6, 24) if match[2][0] == "~" else (0, 6)
    )
    if len(bits) < end:
        raise document.error(
            line, "the line ends inside the number of vertices; it may be truncated"
        )
    n, bits = _number(bits[first:end]), bits[end:]
    check_size(n, 0, f"{document.name}, line {line}: the graph")
    listing = Listing(document, n, labels=NumberLabels(range(n)))
    if match[1]:
        _add_sparse(listing, bits)
        return listing
    pairs = n * (n - 1) // 2
    if len(bits) != -(-pairs // 6) * 6:
        raise document.error(
            line,
            f"{n} vertices need {-(-pairs // 6)} characters of edges, not {len(bits) // 6}; it "
            "may be truncated",
        )
    present, column_starts = np.flatnonzero(bits[:pairs]), np.arange(n) * (np.arange(n) - 1) // 2
    columns = np.searchsorted(column_starts, present, side="right") - 1
    listing.ends = np.stack([present - column_starts[columns], columns], axis=1)
    return listing


def _add_sparse(listing: Listing, bits: Array) -> None:
    """Add sparse6's edges.

    A record is a bit that advances the vertex, then one to jump or join to.
    """
    width = max(1, (listing.n - 1).bit_length())
    records = bits[: len(bits) - len(bits) % (width + 1)].reshape(-1, width + 1)
    others = records[:, 1:] @ (1 << np.arange(width - 1, -1, -1))
    vertex = 0
    for advance, other in zip(records[:, 0].tolist(), others.tolist(), strict=True):
        vertex += advance
        if max(vertex, other) >= listing.n:  # padding
            return
        if other > vertex:
            vertex = other
        else:
            listing.add(other, vertex)
