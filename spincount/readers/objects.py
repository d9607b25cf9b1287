"""Graphs from other libraries' objects. Those are known by their methods, and never imported."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from spincount.errors import InputError
from spincount.graph import Graph, Weights, simple_graph
from spincount.readers.table.headers import named_ends, weight_column
from spincount.runtime.jit import Array
from spincount.runtime.limits import check_size

_ACCEPTED = (
    "a graph must be a networkx or igraph graph, a SciPy sparse matrix, a pandas table of edges, "
    "pairs of names, or an (m, 2) array of vertex numbers from 0; for a file use "
    "spincount.read_graph, and for a family spincount.family"
)


class Listed(NamedTuple):
    """The vertices and edges in the source's own order, with any repeats and loops."""

    n: int
    pairs: Array
    labels: Sequence[Hashable] | None = None
    on_pairs: Array | None = None
    on_vertices: Array | None = None


def as_numbers(values: Iterable[Any]) -> Array | None:
    """NaN for what is not a number, and None if nothing is."""

    def number(value: Any) -> float:
        try:
            return math.nan if value is None else float(value)
        except (TypeError, ValueError, OverflowError):
            return math.nan

    numbers = np.fromiter(map(number, values), float)
    return None if np.isnan(numbers).all() else numbers


def _from_networkx(graph: Any) -> Listed:
    labels = list(graph.nodes)
    number = {label: vertex for vertex, label in enumerate(labels)}
    edges = list(graph.edges(data="weight"))
    pairs = np.fromiter((number[end] for edge in edges for end in edge[:2]), np.int32)
    on_vertices = as_numbers(weight for _, weight in graph.nodes(data="weight"))
    on_pairs = as_numbers(edge[2] for edge in edges)
    return Listed(len(labels), pairs.reshape(-1, 2), labels, on_pairs, on_vertices)


def _from_igraph(graph: Any) -> Listed:
    def attribute(items: Any, name: str) -> list[Any]:
        return items[name] if name in items.attributes() else []

    names, pairs = attribute(graph.vs, "name"), np.array(graph.get_edgelist(), np.int32)
    weights = (as_numbers(attribute(items, "weight")) for items in (graph.es, graph.vs))
    labels = names if len(set(names)) == graph.vcount() else range(graph.vcount())
    return Listed(graph.vcount(), pairs.reshape(-1, 2), labels, *weights)


def _from_sparse(matrix: Any) -> Listed:
    """A symmetric matrix lists each edge once, by its upper triangle."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"an adjacency matrix must be square, and this one is {matrix.shape}")
    check_size(matrix.shape[0], matrix.nnz)
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    kept = entries.data != 0
    if (entries.tocsr() != entries.T.tocsr()).nnz == 0:
        kept &= entries.row <= entries.col
    pairs, values = np.stack([entries.row, entries.col], axis=1)[kept], entries.data[kept]
    weights = None if values.dtype.kind == "c" else values.astype(float)
    return Listed(matrix.shape[0], pairs, range(matrix.shape[0]), weights)


def _from_names(ends: list[Any], on_pairs: Array | None = None) -> Listed:
    if not all(isinstance(end, Hashable) and end is not None and end == end for end in ends):
        raise InputError("an edge has a missing end, or one that cannot be a label; remove it")
    labels = list(dict.fromkeys(ends))
    with contextlib.suppress(TypeError):
        labels = sorted(labels)
    number = {label: vertex for vertex, label in enumerate(labels)}
    pairs = np.fromiter(map(number.__getitem__, ends), np.int32).reshape(-1, 2)
    return Listed(len(labels), pairs, labels, on_pairs)


def _from_table(table: Any) -> Listed:
    names = [str(name) for name in table.columns]
    ends, weight = named_ends(names), weight_column(names)
    if len(names) > 2 and list(table.index) == list(table.columns):
        raise InputError(
            "this table looks like an adjacency matrix; pass networkx.from_pandas_adjacency(table)"
        )
    if ends is None and (len(names) == 2 or (len(names) == 3 and weight == 2)):
        ends = (0, 1)
    if ends is None:
        raise InputError(
            f"which of the columns {', '.join(names[:8])} are an edge's ends? Name them source and "
            "target, or pass those two alone, as in table[[first, second]]"
        )
    if table.iloc[:, list(ends)].isna().to_numpy().any():
        raise InputError("an edge in the table has a missing end; remove it with dropna()")
    pairs = zip(*(table.iloc[:, end].tolist() for end in ends), strict=True)
    weights = None if weight is None or weight in ends else as_numbers(table.iloc[:, weight])
    return _from_names([end for pair in pairs for end in pair], weights)


def _from_pairs(source: Any) -> Listed:
    if isinstance(source, str | bytes | dict) or not isinstance(source, Iterable):
        raise InputError(_ACCEPTED)
    items: Any = source if hasattr(source, "__array__") else list(source)
    try:
        pairs = np.asarray(items)
    except ValueError:
        pairs = np.empty(1, object)
    if pairs.size == 0:
        return Listed(0, np.empty((0, 2), np.int32))
    if pairs.ndim == 2 and pairs.dtype.kind in "biuf":
        if pairs.shape[0] == pairs.shape[1] > 2:
            raise InputError(
                "a square array is not taken for a graph; pass an adjacency matrix as "
                "networkx.from_numpy_array(matrix) or scipy.sparse.csr_array(matrix)"
            )
        if pairs.shape[1] != 2 or pairs.dtype.kind not in "iu" or pairs.min() < 0:
            raise InputError(_ACCEPTED)
        check_size(int(pairs.max()) + 1, len(pairs))
        return Listed(int(pairs.max()) + 1, pairs)
    items = items if isinstance(items, list) else pairs.tolist()
    if not isinstance(items, list) or not all(
        isinstance(item, tuple | list) and len(item) == 2 for item in items
    ):
        raise InputError(_ACCEPTED)
    return _from_names([end for item in items for end in item])


_KINDS = {
    "adjacency": _from_networkx,
    "get_edgelist": _from_igraph,
    "tocoo": _from_sparse,
    "columns": _from_table,
}


def listed_edges(source: Any) -> Listed:
    if isinstance(source, Graph):
        return Listed(source.n, source.edges, source.labels)
    for mark, convert in _KINDS.items():
        if hasattr(type(source), mark):
            return convert(source)
    return _from_pairs(source)


def as_graph(source: Any) -> Graph:
    if isinstance(source, Graph):
        return source
    n, pairs, labels, on_pairs, on_vertices = listed_edges(source)
    weighted = on_pairs is not None or on_vertices is not None
    return simple_graph(
        n, pairs, labels, Weights(pairs, on_pairs, on_vertices) if weighted else None
    )
