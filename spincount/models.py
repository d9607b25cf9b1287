"""Constructors of spin systems. To add a model, write one and list it in MODELS."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spincount.errors import InputError, InputNote
from spincount.factors import Constraints, Factor, from_tables
from spincount.graph import Graph, simple_graph
from spincount.readers.energy import QUBO, SPIN_GLASS, Energy, declared, per_vertex, read_energy
from spincount.readers.objects import as_graph, listed_edges
from spincount.runtime.jit import Array
from spincount.runtime.limits import MAX_STATES, MAX_TABLE, MAX_WEIGHTS
from spincount.runtime.numbers import parse_number, parse_whole
from spincount.system import Observable, SpinSystem

_LARGEST_EXPONENT = 1e100  # sums of a billion such logarithms stay finite
_LINE_GRAPH_DEGREE = 8  # up to which matchings are held as independent sets of the line graph
_SPINS = np.array([-1.0, 1.0])


def hardcore(graph: Any, fugacity: float | str = 1.0, *, weighted: bool = False) -> SpinSystem:
    """Independent sets, each weighted by fugacity^size. State 1 is occupied.

    With `weighted`, a vertex's own weight multiplies the fugacity.
    """
    if not weighted:
        return two_spin(graph, 1, 0, fugacity)
    graph, fugacity = _graph(graph, uses="vertices"), _weight(fugacity, "lambda")
    weights = graph.vertex_weights()
    with np.errstate(over="ignore"):
        fugacities = fugacity * weights
    in_range = (fugacities >= np.finfo(float).tiny) & (fugacities < np.inf)
    if len(bad := np.flatnonzero((weights < 0) | (~in_range & (weights > 0) & (fugacity > 0)))):
        raise InputError(
            f"vertex {graph.label(bad[0])!r} has the weight {weights[bad[0]]:g}; lambda times a "
            "weight must be 0, or between 1e-307 and 1e308"
        )
    fields = np.stack([np.ones(graph.n), fugacities], axis=1)
    return from_weights(graph, fields, np.array([[[1.0, 1.0], [1.0, 0.0]]]))


def two_spin(
    graph: Any, beta: float | str, gamma: float | str, fugacity: float | str = 1.0
) -> SpinSystem:
    """The edge matrix [[beta, 1], [1, gamma]] with the field (1, fugacity)."""
    matrix = [[_weight(beta, "beta"), 1], [1, _weight(gamma, "gamma")]]
    return from_weights(
        _graph(graph), np.array([[1, _weight(fugacity, "lambda")]]), np.array([matrix])
    )


def ising(graph: Any, beta: float | str, field: Any = 0.0, *, weighted: bool = False) -> SpinSystem:
    """exp(beta Σ s_u s_v + Σ field s_v). State 0 is s = -1 and state 1 is s = +1.

    `field` is one number, or one for each vertex, as a sequence or a dict by label. With
    `weighted`, an edge's own weight multiplies beta.
    """
    graph, beta = _graph(graph, "edges" if weighted else None), _exponent(beta, "beta")
    is_one = np.ndim(field) == 0 and not hasattr(field, "items")
    fields = np.array([_exponent(field, "field")]) if is_one else per_vertex(graph, field, "field")
    _exponent(np.abs(fields).max(initial=0), "field")
    return _magnet(
        graph, _SPINS, np.outer(_SPINS, _SPINS), beta, weighted, np.outer(fields, _SPINS)
    )


def potts(graph: Any, q: int | str, beta: float | str, *, weighted: bool = False) -> SpinSystem:
    """exp(beta × the number of edges whose ends agree), with q states.

    With `weighted`, an edge's own weight multiplies beta.
    """
    states, beta = _states(q), _exponent(beta, "beta")
    moments = (states * np.eye(states)[0] - 1) / max(states - 1, 1)
    graph = _graph(graph, "edges" if weighted else None)
    return _magnet(graph, moments, np.eye(states), beta, weighted, np.zeros((1, states)))


def spin_glass(source: Any, beta: float | str, fields: Any = None) -> SpinSystem:
    """exp(-beta E), with E = Σ J s_u s_v + Σ h s_v. State 0 is s = -1 and state 1 is s = +1.

    `source` is a graph whose weights are J and h, a dict of pairs, a square array with h on its
    diagonal, or a dimod model. A symmetric matrix counts each pair once. `fields`, a dict or an
    array, adds to h.
    """
    return _from_energy(read_energy(source, SPIN_GLASS, fields), beta)


def qubo(source: Any, beta: float | str, fields: Any = None) -> SpinSystem:
    """exp(-beta E), with E = Σ J x_u x_v + Σ h x_v over 0 and 1.

    It takes what `spin_glass` takes. A matrix or a dict Q means xᵀQx, so both triangles add.
    """
    return _from_energy(read_energy(source, QUBO, fields), beta)


def rbm(weights: Any, visible_bias: Any = None, hidden_bias: Any = None) -> SpinSystem:
    """A restricted Boltzmann machine: exp(vᵀ·weights·h + visible_bias·v + hidden_bias·h) over 0 and
    1.

    `weights` is (visible, hidden), or a fitted scikit-learn BernoulliRBM. The units are labelled
    v0, v1, … and h0, h1, ….
    """
    if hasattr(weights, "get_params"):
        if (
            not hasattr(weights, "components_")
            or visible_bias is not None
            or hidden_bias is not None
        ):
            raise InputError("pass a BernoulliRBM that has been fitted, and no biases beside it")
        return rbm(
            np.transpose(weights.components_), weights.intercept_visible_, weights.intercept_hidden_
        )
    try:
        matrix = np.array(weights, float)
        given = zip((visible_bias, hidden_bias), matrix.shape, strict=True)
        biases = [
            np.zeros(size) if bias is None else np.array(bias, float).reshape(size)
            for bias, size in given
        ]
    except (TypeError, ValueError):
        raise InputError(
            "weights must be a (visible, hidden) array, with one bias for each of its rows and one "
            "for each of its columns; transpose it if the hidden units come first"
        ) from None
    if not all(np.isfinite(values).all() for values in (matrix, *biases)):
        raise InputError("the weights and the biases must be finite numbers")
    labels = [
        f"{layer}{unit}"
        for layer, size in zip("vh", matrix.shape, strict=True)
        for unit in range(size)
    ]
    graph = Graph(
        len(labels),
        np.add(np.argwhere(matrix), [0, len(matrix)]).astype(np.int32, order="C"),
        labels,
    )
    return _from_energy(Energy(graph, -matrix[matrix != 0], -np.concatenate(biases), 0.0, QUBO), 1)


def colouring(graph: Any, q: int | str) -> SpinSystem:
    """Proper colourings with q colours."""
    states = _states(q)
    return from_weights(_graph(graph), np.ones((1, states)), 1 - np.eye(states)[None])


def spin_system(graph: Any, matrices: Any, fields: Any = None) -> SpinSystem:
    """The general system with q states.

    `matrices` is one q×q matrix, or one for each edge in the order that `graph` lists its edges.
    Rows belong to the end that is listed first. `fields` is one vector, or one for each vertex.
    """
    n, pairs, labels, *_ = listed_edges(graph)
    matrices = _weights(matrices, "matrices")
    q = _states(matrices.shape[-1]) if matrices.ndim else 1
    fields = np.ones(q) if fields is None else _weights(fields, "fields")
    if fields.ndim == 2 and labels is None and not isinstance(graph, Graph):
        n = max(n, len(fields))  # an array of edges cannot show its last isolated vertices
    for name, given, one, count in (
        ("matrices", matrices, (q, q), len(pairs)),
        ("fields", fields, (q,), n),
    ):
        if given.shape not in (one, (count, *one)):
            raise InputError(f"{name} must have shape {one} or {(count, *one)}, not {given.shape}")
    if len(simple_graph(n, pairs).edges) != len(pairs):
        raise InputError(
            "the graph repeats an edge or has a self-loop; multiply the matrices of a repeated "
            "edge together, and move a loop's diagonal into the vertex's field"
        )
    oriented = Graph(n, np.array(pairs, np.int32, order="C"), labels)
    return from_weights(oriented, fields.reshape(-1, q), matrices.reshape(-1, q, q))


def factor_graph(factors: Iterable[tuple[Any, Any]], sizes: Any = None) -> SpinSystem:
    """The product of tables, each of which is given as a pair (variables, table).

    A table has an axis for each of its variables, which may have any names and numbers of states.
    `sizes`, a dict by name or a list for the variables 0, 1, …, gives those numbers, or the states'
    names. It sets the variables' order, and adds those that are in no table.
    """
    states = dict(
        sizes.items() if hasattr(sizes, "items") else enumerate([] if sizes is None else sizes)
    )
    names = {
        v: range(_states(s)) if np.ndim(s) == 0 and not isinstance(s, range) else list(s)
        for v, s in states.items()
    }
    listed = []
    for number, factor in enumerate(factors.items() if hasattr(factors, "items") else factors):
        if not isinstance(factor, tuple | list) or len(factor) != 2:
            raise InputError(f"factor {number} must be a pair of its variables and its table")
        is_one = isinstance(factor[0], str) or not isinstance(factor[0], Iterable)
        scope, table = (
            [factor[0]] if is_one else list(factor[0]),
            _weights(factor[1], f"table {number}"),
        )
        if not all(isinstance(v, Hashable) for v in scope) or len(set(scope)) < len(scope):
            raise InputError(f"factor {number} must name each variable once, by a word or a number")
        if table.ndim != len(scope) or table.size > MAX_TABLE:
            raise InputError(
                f"table {number} has the shape {table.shape}; it needs one axis for each of its "
                f"{len(scope)} variables, and at most {MAX_TABLE:,} entries"
            )
        for variable, size in zip(scope, table.shape, strict=True):
            if len(names.setdefault(variable, range(_states(size)))) != size:
                raise InputError(
                    f"{variable!r} has {size} states in table {number}, and {len(names[variable])} "
                    "elsewhere; give the axes in the order of the variables"
                )
        listed.append((scope, table))
    if any(len(set(map(str, one))) != _states(len(one)) for one in names.values()):
        raise InputError("a variable has two states of one name; give each its own")
    is_numbered = sizes is None and all(isinstance(v, int | np.integer) for v in names)
    labels = sorted(names) if is_numbered else list(names)
    place = {label: vertex for vertex, label in enumerate(labels)}
    tables = [Factor(tuple(place[v] for v in scope), table) for scope, table in listed]
    system = from_tables([len(names[label]) for label in labels], tables)
    graph = replace(system.graph, labels=labels)
    return replace(system, graph=graph, state_names=[names[label] for label in labels])


def matchings(graph: Any, fugacity: float | str = 1.0, *, weighted: bool = False) -> SpinSystem:
    """Sets of edges that share no vertex, each weighted by fugacity^size.

    The variables are the edges, labelled (u, v), and state 1 is chosen. With `weighted`, an edge's
    own weight multiplies the fugacity.
    """
    return _on_edges(graph, _weight(fugacity, "lambda"), weighted, least=0)


def dimers(graph: Any, *, weighted: bool = False) -> SpinSystem:
    """Perfect matchings, as `matchings` has them. With `weighted`, each weighs its edges'
    product.
    """
    return _on_edges(graph, 1.0, weighted, least=1)


def dominating_sets(graph: Any, fugacity: float | str = 1.0) -> SpinSystem:
    """Sets that hold each vertex or one of its neighbours, each weighted by fugacity^size."""
    graph, fugacity = _graph(graph), _weight(fugacity, "lambda")
    (start, neighbours), constraints = graph.adjacency, Constraints(graph.n)
    for vertex in range(graph.n):
        around = sorted([vertex, *neighbours[start[vertex] : start[vertex + 1]].tolist()])
        constraints.require(around, [1] * len(around), 1, math.inf)
    return _with_fugacities(constraints, np.full(graph.n, fugacity), graph.labels)


def _on_edges(source: Any, fugacity: float, weighted: bool, least: int) -> SpinSystem:
    graph = _graph(source, "edges" if weighted else None)
    weights = graph.edge_weights() if weighted else np.ones(len(graph.edges))
    with np.errstate(over="ignore"):
        fugacities = _weights(fugacity * weights, "the edges")
    labels = [(graph.label(u), graph.label(v)) for u, v in graph.edges.tolist()]
    by_vertex = np.argsort(graph.edges.ravel(), kind="stable") // 2
    stars = [star.tolist() for star in np.split(by_vertex, np.cumsum(graph.degrees))[:-1]]
    if not least and labels and graph.max_degree <= _LINE_GRAPH_DEGREE:
        pairs = [pair for star in stars for pair in itertools.combinations(star, 2)]
        line_graph = simple_graph(len(labels), np.array(pairs, np.int32).reshape(-1, 2), labels)
        fields = np.column_stack([np.ones(len(labels)), fugacities])
        return from_weights(line_graph, fields, np.array([[[1.0, 1.0], [1.0, 0.0]]]))
    constraints = Constraints(len(labels))
    for star in stars:
        constraints.require(star, [1] * len(star), least, 1)
    return _with_fugacities(constraints, fugacities, labels)


def _with_fugacities(constraints: Constraints, fugacities: Array, labels: Any) -> SpinSystem:
    tables = {value: np.array([1.0, value]) for value in set(fugacities.tolist())}
    constraints.factors += [
        Factor((v,), tables[x]) for v, x in enumerate(fugacities.tolist()) if x != 1
    ]
    system = constraints.system()
    return replace(system, graph=replace(system.graph, labels=labels))


def from_weights(graph: Graph, fields: Array, matrices: Array) -> SpinSystem:
    fields, matrices = (
        weights[:1] if (weights == weights[:1]).all() else weights for weights in (fields, matrices)
    )
    whole = all(((w == np.floor(w)) & (w < 2**53)).all() for w in (fields, matrices))
    with np.errstate(divide="ignore"):
        logs = [
            np.ascontiguousarray(np.log(weights, dtype=float)) for weights in (fields, matrices)
        ]
    return SpinSystem(graph, logs[0], logs[1], 0.0, (fields, matrices) if whole else None)


def _graph(source: Any, uses: str | None = None) -> Graph:
    """The graph, with a note on any weights but those that the model `uses`."""
    graph = as_graph(source)
    if not (weights := graph.weights):
        return graph
    if uses and weights.model:
        raise InputError(declared(weights.model, "which --weighted would misread"))
    is_loop, notes = weights.pairs[:, 0] == weights.pairs[:, 1], []
    on_pairs, on_vertices = (
        np.empty(0) if values is None else values[np.isfinite(values)]
        for values in (weights.on_pairs, weights.on_vertices)
    )
    has_diagonal = weights.on_pairs is not None and weights.on_pairs[is_loop].any()
    if uses == "edges" and (has_diagonal or on_vertices.any()):
        notes.append(
            f"ignored the {'diagonal' if has_diagonal else 'weights on the vertices'}, which may "
            "hold fields; --model spin-glass (spin_glass in Python) uses them, with the weight "
            "exp(-beta E)"
        )
    elif weights.on_pairs is not None and (loops := int(is_loop.sum())):
        notes.append(f"ignored {loops} self-loop{'s' * (loops > 1)}")
    for kind, values, models in (
        ("edges", on_pairs, "ising, potts, matchings and dimers"),
        ("vertices", on_vertices if uses != "edges" else on_vertices[:0], "hardcore"),
    ):
        if kind != uses and (values != 1).any():
            notes.append(
                f"ignored the weights on the {kind}; --weighted (weighted=True in Python) uses "
                f"them, for {models}"
            )
    for note in notes:
        warnings.warn(note, InputNote, stacklevel=3)
    return graph


def _times(weights: Array, logs: Array, name: str) -> Array:
    """The logarithms for each of these weights, or once if those are all alike."""
    _exponent(float(np.abs(weights).max(initial=0)), f"a {name}")
    _exponent(float(np.abs(weights).max(initial=0) * np.abs(logs).max()), f"beta times a {name}")
    if (weights == weights[:1]).all():
        weights = weights[:1] if len(weights) else np.ones(1)
    if len(weights) * logs.size > MAX_WEIGHTS:
        raise InputError(
            f"the model has more than the limit of {MAX_WEIGHTS:,} weights; use a smaller q"
        )
    return np.multiply.outer(weights, logs)


def _from_logs(graph: Graph, log_fields: Array, log_matrices: Array) -> SpinSystem:
    log_fields = log_fields if len(log_fields) else np.zeros((1, log_matrices.shape[1]))
    if not log_fields.any() and not log_matrices.any():
        return from_weights(graph, np.exp(log_fields), np.exp(log_matrices))
    return SpinSystem(graph, log_fields, log_matrices)


def _magnet(
    graph: Graph, moments: Array, bond: Array, beta: float, weighted: bool, log_fields: Array
) -> SpinSystem:
    weights = graph.edge_weights() if weighted else np.ones(1)
    energy = Observable(0 * moments, -bond, edge_weights=weights if weighted else 1.0)
    system = _from_logs(graph, log_fields, _times(weights, beta * bond, "weight"))
    return replace(
        system, observables={"energy": energy, "magnetisation": Observable(moments)}, beta=beta
    )


def _from_energy(energy: Energy, beta: Any) -> SpinSystem:
    beta, is_spins = _exponent(beta, "beta"), energy.model == SPIN_GLASS
    values = _SPINS if is_spins else np.array([0.0, 1.0])
    bond = np.outer(values, values)
    system = _from_logs(
        energy.graph,
        _times(energy.fields, -beta * values, "field"),
        _times(energy.couplings, -beta * bond, "coupling"),
    )
    observables = {
        "energy": Observable(values, bond, energy.fields, energy.couplings, energy.offset),
        "magnetisation" if is_spins else "density": Observable(values),
    }
    if constant := _exponent(-beta * energy.offset, "beta times the offset"):
        system = replace(system, log_constant=constant, whole_weights=None)
    return replace(system, observables=observables, beta=beta)


def _weight(value: Any, name: str) -> float:
    weight = parse_number(value, name)
    if weight < 0:
        raise InputError(f"{name} is a weight, so it must be 0 or more, not {value}")
    return weight


def _exponent(value: Any, name: str) -> float:
    exponent = parse_number(value, name)
    if abs(exponent) > _LARGEST_EXPONENT:
        raise InputError(f"{name} must lie between -1e100 and 1e100, not {value}")
    return exponent


def _weights(values: Any, name: str) -> Array:
    try:
        weights = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a rectangular array of numbers") from None
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise InputError(f"{name} must hold finite weights that are 0 or more")
    return weights


def _states(q: Any) -> int:
    states = parse_whole(q, "q", least=1)
    if states > MAX_STATES:
        raise InputError(f"q must be at most {MAX_STATES}, not {q}")
    return states


@dataclass(frozen=True)
class Model:
    """A constructor and its parameters in order, each with its default or None if required."""

    construct: Callable[..., SpinSystem]
    parameters: Mapping[str, float | None]
    takes_weights: bool = False
    has_fields: bool = False  # whether it always takes couplings and fields from its input


MODELS = {
    "hardcore": Model(hardcore, {"lambda": 1}, takes_weights=True),
    "ising": Model(ising, {"beta": None, "field": 0}, takes_weights=True),
    "potts": Model(potts, {"q": None, "beta": None}, takes_weights=True),
    "colouring": Model(colouring, {"q": None}),
    "coloring": Model(colouring, {"q": None}),
    SPIN_GLASS: Model(spin_glass, {"beta": None}, has_fields=True),
    QUBO: Model(qubo, {"beta": None}, has_fields=True),
    "matchings": Model(matchings, {"lambda": 1}, takes_weights=True),
    "dimers": Model(dimers, {}, takes_weights=True),
    "dominating-sets": Model(dominating_sets, {"lambda": 1}),
    "two-spin": Model(two_spin, {"beta": None, "gamma": None, "lambda": 1}),
}


def named_model(
    name: str | None, given: Mapping[str, Any], prefix: str = "", weighted: bool = False
) -> Callable[[Any], SpinSystem]:
    """Check a model's name and parameters, and return the function from a graph to its system.

    Without a name it is the model that the graph's file declares, or else hard-core. `prefix` is
    how the user writes a parameter: "--" on the command line.
    """
    if name is None:
        if set(given) != {"beta"}:
            named_model("hardcore", given, prefix, weighted)
        return lambda graph: named_model(default_model(graph, given), given, prefix, weighted)(
            graph
        )
    if name not in MODELS:
        raise InputError(f"unknown model {name!r}; choose from {', '.join(MODELS)}")
    model = MODELS[name]
    takes = " and ".join(prefix + parameter for parameter in model.parameters) or "none"
    for parameter in given:
        if parameter not in model.parameters:
            raise InputError(
                f"{prefix}{parameter} does not belong to the {name} model, which takes {takes}"
            )
    if weighted and not (model.takes_weights or model.has_fields):
        raise InputError(
            f"{prefix}weighted is for hardcore, ising, potts, matchings and dimers, not for {name}"
        )
    values = {**model.parameters, **given}
    for parameter, value in values.items():
        if value is None:
            raise InputError(f"the {name} model needs {prefix}{parameter}")
    model.construct([], *values.values())  # a bad value is named before a large graph is read
    keywords = {"weighted": True} if weighted and model.takes_weights else {}
    return lambda graph: model.construct(graph, *values.values(), **keywords)


def default_model(graph: Graph, given: Mapping[str, Any]) -> str:
    """Return the model that the graph's file declares, or else hard-core."""
    model = graph.weights and graph.weights.model
    if model and not given:
        raise InputError(
            f"the file declares the model {model}, which needs --beta; for its graph alone, name "
            "a model with --model"
        )
    return model if model and "beta" in given else "hardcore"


def has_fields(name: str | None) -> bool:
    """Say whether this model takes its couplings and fields from its input."""
    return name in MODELS and MODELS[name].has_fields
