"""The energy of a spin glass or a QUBO, from a graph's numbers or another library's object."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from spincount.errors import InputError, InputNote
from spincount.graph import Graph, Repeats, Weights
from spincount.readers.objects import Listed, as_graph, as_numbers, from_names
from spincount.runtime.jit import Array

SPIN_GLASS, QUBO = "spin-glass", "qubo"
VARTYPES = {"spin": SPIN_GLASS, "ising": SPIN_GLASS, "binary": QUBO, "boolean": QUBO}


class Energy(NamedTuple):
    """An energy is offset + Σ couplings·x_u·x_v + Σ fields·x_v."""

    graph: Graph
    couplings: Array
    fields: Array
    offset: float
    model: str


def read_energy(source: Any, model: str, fields: Any = None) -> Energy:
    """Read a graph with couplings and fields, and add `fields` to the source's own."""
    if is_bqm := hasattr(source, "vartype") and hasattr(source, "quadratic"):
        graph = _from_bqm(source)
    elif isinstance(source, Mapping):
        graph = _from_dict(source, fields)
    else:
        graph = _from_square(source) or as_graph(source)
    weights = graph.weights or Weights(graph.edges)
    if weights.model not in (None, model) and not is_bqm:
        raise InputError(declared(weights.model, f"and not {model}"))
    if weights.doubt:
        raise InputError(f"{model} drops none of the input's numbers, but {weights.doubt}")
    model, is_loop = weights.model or model, weights.pairs[:, 0] == weights.pairs[:, 1]
    if (values := weights.on_pairs) is None:
        if weights.fault or is_loop.any():
            raise InputError(f"{weights.fault or 'a loop has none'}: every term needs a weight")
        if len(graph.edges):
            warnings.warn("the edges have no weights, so every coupling is 1", InputNote, 4)
        couplings, own = np.ones(len(graph.edges)), np.zeros(graph.n)
    else:
        weights.check(values, "couplings and fields")
        couplings = _couplings(graph, weights.pairs[~is_loop], values[~is_loop], model)
        own = _diagonal(graph, weights.pairs[is_loop, 0], values[is_loop])
    if weights.on_vertices is not None:
        on_vertices = np.where(np.isnan(weights.on_vertices), 0, weights.on_vertices)
        weights.check(on_vertices, "vertices")
        for vertex in np.flatnonzero((own != 0) & (on_vertices != 0))[:1]:
            raise InputError(
                f"vertex {graph.label(vertex)!r} has both a weight and a loop; give its field once"
            )
        own = own + on_vertices
    if fields is not None:
        own = own + per_vertex(graph, fields, "fields")
    return Energy(graph, couplings, own, weights.offset, model)


def declared(model: str | None, clash: str) -> str:
    """Return the message for a file whose declared model clashes with what was asked."""
    return (
        f"the file declares the model {model}, {clash}; count it with --beta alone, as in "
        f"'spincount count FILE --beta 1', or with spincount.{str(model).replace('-', '_')}"
    )


def per_vertex(graph: Graph, given: Any, name: str) -> Array:
    """Return a value for each vertex, from a sequence, or a mapping by label with 0 as default."""
    is_mapping = hasattr(given, "items")
    try:
        numbers = np.array([value for _, value in given.items()] if is_mapping else given, float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if numbers.ndim != 1 or not np.isfinite(numbers).all():
        raise InputError(f"{name} must be a dict or an array with a finite number for each vertex")
    if not is_mapping and len(numbers) != graph.n:
        raise InputError(
            f"{name} has {len(numbers)} values for {graph.n} vertices; give one for each, or a dict"
        )
    if not is_mapping:
        return numbers
    return np.bincount(
        np.array([graph.vertex(key) for key, _ in given.items()], int), numbers, graph.n
    )


def _repeats(graph: Graph) -> Repeats:
    return graph.weights.repeats if graph.weights else Repeats.LIST


def _diagonal(graph: Graph, vertices: Array, values: Array) -> Array:
    for vertex in np.flatnonzero(np.bincount(vertices) > 1)[: _repeats(graph) is Repeats.LIST]:
        raise InputError(
            f"the field of {graph.label(vertex)!r} is listed twice; list it once, with their sum "
            "or the one that you mean"
        )
    return np.bincount(vertices, values, graph.n)


def _couplings(graph: Graph, pairs: Array, values: Array, model: str) -> Array:
    repeats, edges = _repeats(graph), len(graph.edges)
    slots = 2 * graph.places_of(pairs) + (pairs[:, 0] > pairs[:, 1])
    sums = np.bincount(slots, values, 2 * edges).reshape(edges, 2)
    counts = np.bincount(slots, minlength=2 * edges).reshape(edges, 2)
    if repeats is Repeats.SUM or (model == QUBO and repeats is not Repeats.LIST):
        return sums.sum(axis=1) * (2 if repeats is Repeats.MIRRORED else 1)
    is_repeated = counts.max(axis=1, initial=0) > 1 if repeats is Repeats.LIST else False
    is_twice = (counts if repeats is Repeats.LIST else sums).all(axis=1)
    is_symmetric = model == SPIN_GLASS and np.array_equal(sums[:, 0], sums[:, 1])
    for edge in np.flatnonzero(is_repeated | (is_twice & ~np.bool_(is_symmetric)))[:1]:
        first, second = map(graph.label, graph.edges[edge])
        rule = ", or list every pair in both directions alike" * (model == SPIN_GLASS)
        raise InputError(
            f"the pair {first!r}, {second!r} is listed more than once, and nothing says whether "
            f"those add; list each pair once{rule}. With --format coo, repeats add"
        )
    return sums[:, 0] if is_symmetric else sums.sum(axis=1)


def _from_bqm(bqm: Any) -> Graph:
    labels = list(bqm.variables)
    if not (model := VARTYPES.get(str(getattr(bqm.vartype, "name", "")).lower())):
        raise InputError("only a binary quadratic model is read; convert it to one")
    place = {label: vertex for vertex, label in enumerate(labels)}
    pairs = np.array([[place[u], place[v]] for u, v in bqm.quadratic], np.int32).reshape(-1, 2)
    couplings = np.fromiter(bqm.quadratic.values(), float)
    fields = np.array([bqm.linear[label] for label in labels], float)
    facts = {"model": model, "offset": float(bqm.offset)}
    return Listed(len(labels), pairs, labels, couplings, fields, facts).graph()


def _from_dict(terms: Mapping[Any, Any], fields: Any) -> Graph:
    """Read a mapping of pairs as a sparse matrix. Vertices that only fields name are free."""
    for key in (key for key in terms if not (isinstance(key, tuple) and len(key) == 2)):
        raise InputError(
            f"the key {key!r} is not a pair; pass the couplings first, as {{(u, v): J}}, and the "
            "fields after beta"
        )
    ends, more = [end for key in terms for end in key], []
    if hasattr(fields, "items"):
        more = [label for label, _ in fields.items()]
    elif hasattr(fields, "__len__") and set(ends) <= set(range(len(fields))):
        more = list(range(len(fields)))
    values = as_numbers(terms.values())
    listed = from_names(ends, np.full(len(terms), np.nan) if values is None else values, more)
    return listed._replace(facts={"repeats": Repeats.MATRIX}).graph()


def _from_square(source: Any) -> Graph | None:
    """Read an array, a list of lists, or a table with the same labels on both axes."""
    labels = None
    if hasattr(source, "columns") and list(source.index) == list(source.columns):
        labels = list(source.columns)
    elif not isinstance(source, np.ndarray) and not (
        isinstance(source, list) and all(isinstance(row, list) for row in source)
    ):
        return None
    try:
        matrix = np.asarray(source)
    except ValueError:
        return None
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or matrix.dtype.kind not in "biuf":
        return None
    pairs, facts = np.argwhere(matrix), {"repeats": Repeats.MATRIX}
    values = matrix[tuple(pairs.T)].astype(float)
    return Listed(len(matrix), pairs, labels, values, facts=facts).graph()
