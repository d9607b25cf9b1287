"""What every graph reader produces, and the steps that they share."""

from __future__ import annotations

import itertools
import math
import re
from array import array
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from spincount.errors import InputError
from spincount.graph import Graph, Repeats, Weights, simple_graph
from spincount.readers.objects import as_numbers, doubt_about
from spincount.readers.table.fields import is_dictionary, weight_in
from spincount.readers.text import Document, shown
from spincount.runtime.jit import Array
from spincount.runtime.limits import check_size

Item = TypeVar("Item")

_MOST_NAMED = 10**6  # past this, such vertices go by their places, which costs no memory


@dataclass(frozen=True)
class Hints:
    """These are the user's answers to what a file leaves open."""

    header: bool | None = None
    index: int | None = None
    columns: tuple[int | str, ...] | None = None  # the two ends and perhaps the weight
    has_fields: bool = False  # whether the file is known to hold an energy

    @property
    def names_columns(self) -> bool:
        """Say whether some column was chosen by its name."""
        return any(isinstance(column, str) for column in self.columns or ())


def parse_columns(given: Any) -> tuple[int | str, ...] | None:
    """Return the columns that "source,target", "2,3,4" or a sequence names, counting from 1."""
    if given is None:
        return None
    items = given if isinstance(given, list | tuple) else str(given).split(",")
    words = [str(item).strip() for item in items]
    columns = tuple(int(word) if re.fullmatch("-?[0-9]{1,9}", word) else word for word in words)
    if (
        len(set(columns)) != len(columns)
        or len(columns) not in (2, 3)
        or not all(column >= 1 if isinstance(column, int) else column for column in columns)
    ):
        raise InputError(
            "--columns takes the two ends and perhaps the weight, each by its name or its number "
            f"from 1, as in source,target or 2,3,4; not {given!r}"
        )
    return columns


@dataclass
class Listing:
    """A listing has edges as a file lists them: `ends` holds two vertex numbers for each."""

    document: Document
    n: int = 0
    ends: array[int] | Array = field(default_factory=lambda: array("i"))
    labels: Sequence[Hashable] | None = None
    on_pairs: array[float] | Array | None = None  # weights; NaN marks one that is missing
    on_vertices: Array | None = None
    has_other_data: bool = False
    notes: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)  # further attributes of its Weights

    def weight(self, line: int, word: str) -> float:
        """Return the number, or else a mark. The first fault is kept, for a later message."""
        if math.isfinite(number := weight_in(word)):
            return number
        found = f"has {shown(word)} as its weight" if word else "has none"
        self.facts.setdefault("fault", f"{self.document.name}, line {line}, {found}")
        return math.inf if word and not is_dictionary(word) else math.nan

    def declare(self, line: int, n: int, edges: int = 0) -> None:
        """Take a header's word that the vertices are 1..n."""
        check_size(n, edges, f"{self.document.name}, line {line}: the header")
        self.n, self.labels = n, NumberLabels(range(1, n + 1))

    def vertex(self, line: int, word: str) -> int:
        """Return the number of the vertex with this label."""
        number = self.document.whole(line, word, "a vertex")
        if not 1 <= number <= self.n:
            raise self.document.error(
                line, f"vertex {number} is outside 1 to {self.n}, the range in the header"
            )
        return number - 1

    def add(self, first: int, second: int, weight: float | None = None) -> None:
        """Add an edge. Where others have a weight, one without has the weight 1."""
        assert isinstance(self.ends, array)
        if weight is not None and self.on_pairs is None:
            self.on_pairs = array("d", [1]) * (len(self.ends) // 2)
        if isinstance(self.on_pairs, array):
            self.on_pairs.append(1 if weight is None else weight)
        self.ends.append(first)
        self.ends.append(second)

    def weigh_vertex(self, vertex: int, weight: float) -> None:
        """Record a vertex's weight, and a doubt if it has one already."""
        if self.on_vertices is None:
            self.on_vertices, self.facts["vertex_default"] = np.full(self.n, np.nan), 1.0
        if not math.isnan(self.on_vertices[vertex]):
            self.facts["doubt"] = f"vertex {vertex + 1} has two weights; keep one"
        self.on_vertices[vertex] = weight

    def add_isolated(self, n: int) -> None:
        """Take a header's word that there are n vertices."""
        if n > self.n:
            self.notes.append(
                f"counted {n - self.n} isolated vertices that only the header declares"
            )
            self.labels, self.n = _with_free_labels(self.labels or [], n), n

    @property
    def pairs(self) -> Array:
        """Return the pairs as they were listed."""
        return np.asarray(self.ends).reshape(-1, 2)

    def check_count(self, promised: int, either_direction: bool = False) -> None:
        """Compare with the header's count of edges. Some formats count an edge once or twice."""
        found = len(self.pairs)
        if found == promised:
            return
        if either_direction and (found == 2 * promised or promised == 2 * found):
            distinct = len(simple_graph(self.n, self.pairs).edges)
            if distinct == min(found, promised):
                if promised > found:
                    self.notes.append(f"took the header's {promised} edges as each counted twice")
                return
        cause = "it may be truncated" if found < promised else "correct the header"
        raise self.document.error(
            self.document.last_line,
            f"the header promises {promised} edges but the file lists {found}; {cause}",
        )

    def finish(self) -> Graph:
        """Return the graph, with notes on what was merged or ignored."""
        pairs = self.pairs
        on_pairs = None if self.on_pairs is None else np.asarray(self.on_pairs)
        if on_pairs is not None and len(on_pairs) and math.isnan(np.fmax.reduce(on_pairs)):
            on_pairs = None
        weighted = on_pairs is not None or self.on_vertices is not None or self.facts
        weights = Weights(pairs, on_pairs, self.on_vertices, **self.facts) if weighted else None
        graph = simple_graph(self.n, pairs, self.labels, weights)
        loops = int((pairs[:, 0] == pairs[:, 1]).sum())
        repeats = len(pairs) - loops - len(graph.edges)
        if repeats and self.facts.get("repeats") is not Repeats.SUM:
            self.notes.append(f"merged {repeats} repeated or reversed edge{'s' * (repeats > 1)}")
        if loops and on_pairs is None:  # a loop's weight is for the model to use or to mention
            self.notes.append(f"ignored {loops} self-loop{'s' * (loops > 1)}")
        if self.has_other_data:
            self.notes.append("ignored other data on the edges")
        for note in self.notes:
            self.document.note(note)
        return graph


class NumberLabels(Sequence[str]):
    """These labels are all numbers, and are turned into text only when asked for."""

    def __init__(self, numbers: range | Array) -> None:
        self._numbers = numbers

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, index: int) -> str:  # type: ignore[override]
        return str(self._numbers[index])


def _with_free_labels(labels: Sequence[Hashable], n: int) -> Sequence[Hashable]:
    """Return n labels.

    Unnamed vertices take the missing numbers, from 1, or from 0 if that is used.
    """
    if n > _MOST_NAMED:
        return labels
    used = set(labels)
    numbers = map(str, itertools.count(int("0" not in used)))
    return [*labels, *itertools.islice((x for x in numbers if x not in used), n - len(labels))]


def choose_graph(document: Document, graphs: list[Item], hints: Hints) -> Item:
    """Return the one graph in a file that can hold several."""
    if not graphs:
        raise document.error(document.last_line, "the file ends without a graph")
    if hints.index is None and len(graphs) > 1:
        raise document.error(
            None,
            f"it holds {len(graphs)} graphs; choose one with --index 1 to --index {len(graphs)}",
        )
    if (hints.index or 1) > len(graphs):
        raise document.error(None, f"--index is {hints.index}, but it holds only {len(graphs)}")
    return graphs[(hints.index or 1) - 1]


@dataclass
class NamedGraph:
    """This graph's edges refer to declared vertices by name, each with its line."""

    nodes: list[tuple[int, str]] = field(default_factory=list)
    edges: list[tuple[int, str, str]] = field(default_factory=list)
    node_weights: list[object] = field(default_factory=list)
    edge_weights: list[object] = field(default_factory=list)
    has_other_data: bool = False
    attributes: set[str] = field(default_factory=set)  # the names of the nodes' and edges' data

    def add_node(self, line: int, name: str, weight: object) -> None:
        """Record a declared vertex."""
        self.nodes.append((line, name))
        self.node_weights.append(weight)

    def add_edge(self, line: int, source: str, target: str, weight: object) -> None:
        """Record an edge between two named vertices."""
        self.edges.append((line, source, target))
        self.edge_weights.append(weight)

    def listing(self, document: Document) -> Listing:
        """Return what was recorded, with numbers in place of the names."""
        numbers: dict[str, int] = {}
        for line, name in self.nodes:
            if name in numbers:
                raise document.error(
                    line, f"the node id {name!r} is used twice; make the ids distinct"
                )
            numbers[name] = len(numbers)
        listing = Listing(
            document, len(numbers), labels=list(numbers), has_other_data=self.has_other_data
        )
        for line, *ends in self.edges:
            for end in ends:
                if end not in numbers:
                    raise document.error(
                        line, f"an edge names the node {end!r}, which is not declared"
                    )
            listing.add(numbers[ends[0]], numbers[ends[1]])
        listing.on_pairs = as_numbers(self.edge_weights)
        listing.on_vertices = as_numbers(self.node_weights)
        for items, given, found in (
            (self.edges, self.edge_weights, listing.on_pairs),
            (self.nodes, self.node_weights, listing.on_vertices),
        ):
            for place in np.flatnonzero(np.isinf([] if found is None else found))[:1]:
                where = f"line {items[place][0]}" if items[place][0] else f"entry {place + 1}"
                listing.facts["fault"] = f"{where} has {shown(str(given[place]))} as its weight"
        if doubt := doubt_about(self.attributes):
            listing.facts["doubt"] = doubt
        return listing
