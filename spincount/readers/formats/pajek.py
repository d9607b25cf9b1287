"""Pajek networks and projects. networkx misreads files with several sections of edges."""

from spincount.graph import Repeats
from spincount.readers.listing import Hints, Listing, choose_graph
from spincount.readers.table.fields import is_number, number
from spincount.readers.text import Document, shown

_EDGES = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
_OTHER_OBJECTS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")

Lines = list[tuple[int, str]]


def read_pajek(document: Document, hints: Hints) -> Listing:
    """Read a Pajek network. A project's partitions and vectors are skipped."""
    networks: list[Lines] = []
    titles, inside = [], True
    for line, text in document.lines(("%", "#")):
        keyword = text.split()[0].lower()
        if keyword in ("*network", *_OTHER_OBJECTS):
            inside = keyword == "*network"
        elif inside and keyword == "*vertices":
            networks.append([(line, text)])
        elif inside and networks:
            networks[-1].append((line, text))
        elif inside:
            titles.append(f"skipped line {line} as a title")
    listing = _read_network(document, choose_graph(document, networks, hints))
    listing.notes += titles
    return listing


def _read_network(document: Document, lines: Lines) -> Listing:
    (line, text), listing = lines[0], Listing(document)
    sizes = [document.whole(line, word, "the number of vertices") for word in text.split()[1:3]]
    listing.declare(line, sizes[0] if sizes else document.whole(line, "", "the number of vertices"))
    sections: list[tuple[int, str, Lines]] = [(line, "*vertices", [])]
    for line, text in lines[1:]:
        if text[0] != "*":
            sections[-1][2].append((line, text))
        elif (keyword := text.split()[0].lower()) in _EDGES:
            sections.append((line, keyword, []))
        else:
            raise document.error(line, f"expected *Edges or *Arcs, but found {shown(text)}")
    if len(sections) == 1 and sections[0][2]:
        raise document.error(
            lines[-1][0], "the file ends before any *Edges or *Arcs; it may be truncated"
        )
    for start, keyword, rows in sections:
        if keyword == "*matrix":
            _add_matrix(listing, start, rows, sizes[1] if len(sizes) > 1 else 0)
        else:
            for line, text in rows:
                _add_line(listing, keyword, line, text)
    return listing


def _add_line(listing: Listing, keyword: str, line: int, text: str) -> None:
    words = text.split()
    words = words[words[0].endswith(":") :]  # a relation's number may come first
    if len(words) < 1 + (keyword in ("*edges", "*arcs")):
        raise listing.document.error(line, f"expected two vertices, but found {shown(text)}")
    first = listing.vertex(line, words[0])
    if keyword.endswith("list"):
        for word in words[1:]:
            listing.add(first, listing.vertex(line, word))
    elif keyword != "*vertices":
        # A word in its place starts the line's other attributes.
        weights = (listing.weight(line, word) for word in words[2:3] if not word.isalpha())
        listing.add(first, listing.vertex(line, words[1]), *weights)


def _add_matrix(listing: Listing, start: int, rows: Lines, first_mode: int) -> None:
    """Read a matrix. One of two modes has the first in its rows and the second in its columns."""
    height, width = first_mode or listing.n, listing.n - first_mode
    listing.facts["repeats"] = Repeats.MATRIX
    if len(rows) == listing.n and all(len(text.split()) == listing.n for _, text in rows):
        height, width, first_mode = listing.n, listing.n, 0
    for row, (line, text) in enumerate(rows):
        words = text.split()
        if len(words) != width or row >= height or not all(map(is_number, words)):
            raise listing.document.error(
                line, f"the matrix must have {height} rows of {width} numbers"
            )
        for column, value in enumerate(map(number, words)):
            if value:
                listing.add(row, first_mode + column, value)
    if len(rows) < height:
        raise listing.document.error(
            rows[-1][0] if rows else start,
            f"the matrix has {len(rows)} of its {height} rows; it may be truncated",
        )
