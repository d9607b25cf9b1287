"""`averages`: certified means of a model's density, energy and magnetisation."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from spincount.counting.advice import Caller
from spincount.counting.laws import ERROR, LOWER, UPPER, Laws
from spincount.counting.question import Pinning, asking, check_system
from spincount.errors import InputError
from spincount.methods.base import Bounds
from spincount.methods.means import draws_for
from spincount.options import DEFAULT_DELTA, DEFAULT_TIMEOUT, DEFAULT_TOLERANCE, check_options
from spincount.result import Averages
from spincount.runtime.jit import Array
from spincount.system import Observable, SpinSystem

ABSOLUTE = "absolute_magnetisation"
_USUAL_VARIANCE = 0.002  # of a quantity that is scaled to [0, 1]
_CHUNK = 2**20  # states that are looked at together


def averages(
    system: SpinSystem,
    pinning: Pinning = None,
    *,
    quantities: Iterable[str] | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    delta: float = DEFAULT_DELTA,
    method: str = "auto",
    seed: int | None = None,
    threads: int | None = None,
    timeout: float | None = DEFAULT_TIMEOUT,
    max_work: float | None = None,
    progress: bool = False,
) -> Averages:
    """Means over the Gibbs distribution, divided by n, in intervals at most 2·tolerance wide.

    A magnet has "energy", "magnetisation" and "absolute_magnetisation", a QUBO "energy" and
    "density", and any other two-state system "density", its share of state 1. `quantities` picks
    some of them. With probability 1 − delta, all the intervals hold at once. The other arguments
    are those of `marginals`; the absolute magnetisation always needs a sampler.
    """
    check_system(system)
    options = check_options(
        delta=delta,
        seed=seed,
        threads=threads,
        timeout=timeout,
        max_work=max_work,
        tolerance=tolerance,
    )
    asked, system = system, system.shown
    wanted = observables(system, quantities)
    if system.n == 0:
        raise InputError("the graph has no vertices, so nothing can be divided by n")
    ranges = np.array([_range(system, one) if one else (0, 1) for one in wanted.values()])
    least, spans = ranges[:, 0], np.maximum(ranges[:, 1] - ranges[:, 0], 1e-300)
    # Of sums of so many terms, each of which is under the greatest size that the sum can have.
    terms = system.n + len(system.graph.edges)
    rounding = 2.0**-51 * (terms + 8) * np.array([_size(system, one) for one in wanted.values()])
    tolerances = np.clip((options.tolerance - rounding) / spans, 1e-300, 1)
    with asking(asked, pinning, options, Caller(accuracy="tolerance"), progress) as question:
        laws, run = Laws(question), question.run
        draws = draws_for(len(wanted), max(tolerances.min(), 1e-9), options.delta, _USUAL_VARIANCE)
        laws.choose(method, draws, may_be_exact=ABSOLUTE not in wanted)

        def sums_of(samples: Array, weights: Array) -> Array:
            whole = laws.whole_samples(samples)
            values = run.map(lambda one: _values(system, one, whole), wanted.values())
            scaled = np.clip((np.transpose(values) - least) / spans, 0, 1)
            return np.array([weights @ scaled, weights**2 @ scaled**2, weights**2 @ scaled])

        if laws.is_exact:
            found = _exact_means(laws, list(wanted.values()))
        else:
            found = spans * laws.means(len(wanted), tolerances, sums_of, 0.0)
            found[:ERROR] += least
        found += np.outer([0, -1, 1, 0], rounding)
        rows: list[Any] = [dict(zip(wanted, row, strict=True)) for row in found.tolist()]
        result = Averages(
            **laws.promise((found[UPPER] - found[LOWER]).max()),
            **dict(zip(Bounds._fields, rows, strict=False)),
            standard_error=rows[ERROR] if laws.is_rough else None,
        )
        return laws.returning(result)


def quantity_name(given: str) -> str:
    return re.sub(r"[- ]+", "_", str(given).strip().lower()).replace("iza", "isa")


def observables(
    system: SpinSystem, quantities: Iterable[str] | None
) -> dict[str, Observable | None]:
    """None stands for the absolute magnetisation, which is no sum over vertices and edges."""
    known: dict[str, Observable | None] = dict(system.observables)
    if not known and system.q == 2:
        known["density"] = Observable(np.array([0.0, 1.0]))
    if "magnetisation" in known:
        known[ABSOLUTE] = None
    if not known:
        raise InputError("this model has no density, energy or magnetisation; ask for marginals")
    given = quantities.split(",") if isinstance(quantities, str) else quantities or known
    names = list(map(quantity_name, given))
    for name in (name for name in names if name not in known):
        raise InputError(f"this model has no {name!r} to average; choose from {', '.join(known)}")
    return {name: known[name] for name in names}


def _parts(system: SpinSystem, observable: Observable) -> list[tuple[Array, Array, Array]]:
    """For the vertices, and for the edges: who they are, their weights over n, and the table."""
    parts = [(np.arange(system.n)[:, None], observable.vertex_weights, observable.on_vertex)]
    if observable.on_edge is not None:
        parts.append((system.graph.edges, observable.edge_weights, observable.on_edge))
    return [(who, np.broadcast_to(w, len(who)) / system.n, table) for who, w, table in parts]


def _range(system: SpinSystem, observable: Observable) -> Array:
    parts = _parts(system, observable)
    ends = (np.sort(np.outer(weights, [table.min(), table.max()])) for _, weights, table in parts)
    return sum(one.sum(axis=0) for one in ends) + np.full(2, observable.constant / system.n)


def _size(system: SpinSystem, observable: Observable | None) -> float:
    if observable is None:
        return 1.0
    sizes = (np.abs(w).sum() * np.abs(table).max() for _, w, table in _parts(system, observable))
    return float(sum(sizes)) + abs(observable.constant) / system.n


def _values(system: SpinSystem, observable: Observable | None, samples: Array) -> Array:
    """In each sample. The absolute magnetisation is (q·the commonest state's share − 1)/(q − 1)."""
    if observable is None:
        counts = [np.count_nonzero(samples == state, axis=0) for state in range(system.q)]
        return (system.q * np.max(counts, axis=0) / system.n - 1) / max(system.q - 1, 1)
    values, step = (
        np.full(samples.shape[1], observable.constant / system.n),
        _CHUNK // samples.shape[1],
    )
    for who, weights, table in _parts(system, observable):
        for first in range(0, len(who) * bool(table.any()), step):
            terms = table[tuple(samples[who[first : first + step].T])]
            values += np.einsum("i,ij->j", weights[first : first + step], terms)
    return values


def _exact_means(laws: Laws, wanted: list[Observable | None]) -> Array:
    """Estimates, lower and upper bounds, from those on the marginals."""
    system, found = laws.system, np.zeros((4, len(wanted)))
    with_edges = any(one and one.on_edge is not None for one in wanted)
    on_vertices, on_edges = laws.exact_laws(with_edges)
    whole = laws.with_pinned(on_vertices, on_edges if with_edges else None)
    for column, observable in enumerate(wanted):
        if observable is None:  # every vertex is pinned
            found[:ERROR, column] = _values(system, None, laws.states[:, None])
            continue
        found[:ERROR, column] = observable.constant / system.n
        for (_, weights, table), law in zip(_parts(system, observable), whole, strict=False):
            terms = np.multiply.outer(weights, table) * law[:ERROR]
            ends = (terms[0], terms[1:].min(axis=0), terms[1:].max(axis=0))
            found[:ERROR, column] += [one.sum() for one in ends]
    return found
