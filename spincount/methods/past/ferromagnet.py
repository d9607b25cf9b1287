"""Recognising a ferromagnet, however its matrices and fields are written."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spincount.errors import NotApplicable
from spincount.graph import Graph
from spincount.runtime.jit import Array
from spincount.system import SpinSystem

_NOISE = 2.0**-40  # a logarithm that is off by no more than this is taken to be off by rounding


class Ferromagnet(NamedTuple):
    """This holds a system in the form that the random-cluster chain needs.

    Once the flipped vertices have their two states swapped, its weight is proportional to exp(Σ
    couplings where the ends agree + Σ pulls where a vertex has its favoured state).
    """

    couplings: Array  # for each edge
    pulls: Array  # for each vertex
    favoured: Array
    flipped: Array
    residual: float  # the most by which that changes the logarithm of a weight


def as_ferromagnet(system: SpinSystem) -> Ferromagnet:
    """Return the system as a ferromagnet, or raise NotApplicable with the reason."""
    n, q, edges = system.n, system.q, system.graph.edges
    if q < 2:
        raise NotApplicable("it has one state")
    couplings, rows, columns, residuals = _split(_with_pinnings_folded(system))
    couplings = np.broadcast_to(couplings, len(edges))
    if q > 2 and (couplings < 0).any():
        raise NotApplicable("a coupling is negative")
    component, flipped = _flips(n, edges, couplings)
    fields = system.all_log_fields.copy()
    for ends, terms in zip(edges.T, (rows, columns), strict=True):
        for state in np.flatnonzero(terms.any(axis=0)):
            fields[:, state] += np.bincount(ends, np.broadcast_to(terms[:, state], len(ends)), n)
    fields[flipped] = fields[flipped, ::-1]
    ranked = np.sort(fields, axis=1)
    with np.errstate(invalid="ignore"):
        pulls, uneven = ranked[:, -1] - ranked[:, -2], np.nan_to_num(ranked[:, -2] - ranked[:, 0])
    is_pulled, best = pulls > _NOISE, fields.argmax(axis=1)
    favoured = np.zeros(n, np.int64)
    favoured[component[is_pulled]] = best[is_pulled]
    favoured = favoured[component]
    if np.isnan(pulls).any() or uneven.max() > _NOISE or (favoured != best)[is_pulled].any():
        raise NotApplicable("the fields do not favour one common state")
    residual = np.broadcast_to(residuals, len(edges)).sum() + uneven.sum() + pulls[~is_pulled].sum()
    pulls = np.where(is_pulled, pulls, 0)
    return Ferromagnet(np.abs(couplings), pulls, favoured, flipped, float(residual))


def _with_pinnings_folded(system: SpinSystem) -> Array:
    """Return the matrices, in which all states of a pinned end act as its one state does."""
    is_pinned = np.isfinite(system.all_log_fields).sum(axis=1) == 1
    if not is_pinned.any():
        return system.log_matrices
    matrices, states = system.all_log_matrices.copy(), system.all_log_fields.argmax(axis=1)
    for ends, view in zip(system.graph.edges.T, (matrices, matrices.swapaxes(1, 2)), strict=True):
        at = np.flatnonzero(is_pinned[ends])
        view[at] = view[at, states[ends[at]]][:, None]
    return matrices


def _split(logs: Array) -> tuple[Array, Array, Array, Array]:
    """Write each matrix as rows[s] + columns[t] + coupling·[s = t], and say what is left over."""
    q, is_finite = logs.shape[1], np.isfinite(logs)
    same = np.eye(q, dtype=bool)
    agree = (is_finite == same).all(axis=(1, 2))
    differ = (is_finite != same).all(axis=(1, 2)) & (q == 2)
    is_tied = agree | differ
    if not is_finite[~is_tied].all():
        raise NotApplicable("an edge forbids some pairs of states, which no ferromagnet does")
    # A tie's one weight in each row is a factor of that row.
    logs = np.where(is_tied[:, None, None], logs.max(axis=2, keepdims=True), logs)
    if q == 2:
        couplings = ((logs[:, 0, 0] - logs[:, 1, 0]) + (logs[:, 1, 1] - logs[:, 0, 1])) / 2
    else:
        couplings = (logs[:, 0, 0] - logs[:, 1, 0]) + (logs[:, 1, 2] - logs[:, 0, 2])
    couplings[np.abs(couplings) <= _NOISE] = 0
    rest = logs - couplings[:, None, None] * same
    rest -= rest[:, :1, :1].copy()
    rows, columns = rest[:, :, 0], rest[:, 0, :]
    residuals = np.abs(rest - rows[:, :, None] - columns[:, None, :]).max(axis=(1, 2))
    if residuals.max(initial=0) > 4 * _NOISE:
        raise NotApplicable("a matrix does not treat all states alike")
    couplings[agree], couplings[differ] = np.inf, -np.inf
    return couplings, rows, columns, residuals


def _flips(n: int, edges: Array, couplings: Array) -> tuple[Array, Array]:
    """Return each vertex's component, and the flips that leave no coupling negative.

    Vertex v has two copies, 2v as it is and 2v + 1 flipped, and an edge joins those that agree.
    """
    joined = 2 * edges[couplings != 0]
    joined[:, 1] += couplings[couplings != 0] < 0
    plain, flipped = Graph(2 * n, np.vstack([joined, joined ^ 1])).components().reshape(n, 2).T
    if (plain == flipped).any():
        raise NotApplicable("its couplings are frustrated")
    return np.minimum(plain, flipped) // 2, flipped < plain
