"""A spin system: a graph, a field on each vertex and a matrix on each edge."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from spincount.graph import Graph
from spincount.runtime.jit import Array


class Observable(NamedTuple):
    """Its value is constant + Σ_v vertex_weights[v]·on_vertex[σ_v] + the like sum over edges.

    An edge uv adds edge_weights[uv]·on_edge[σ_u, σ_v].
    """

    on_vertex: Array
    on_edge: Array | None = None
    vertex_weights: Array | float = 1.0
    edge_weights: Array | float = 1.0
    constant: float = 0.0


@dataclass(frozen=True, eq=False)
class SpinSystem:
    """A system has Z = exp(log_constant) Σ_σ ∏_v b_v(σ_v) ∏_uv A_uv(σ_u, σ_v), held in logarithms.

    `log_fields` has shape (n, q), or (1, q) when all vertices share it. `log_matrices` has shape
    (m, q, q) or (1, q, q), and a row belongs to the first end of the edge. `whole_weights` holds
    the same two arrays without logarithms, where they are all whole numbers.
    """

    graph: Graph
    log_fields: Array
    log_matrices: Array
    log_constant: float = 0.0
    whole_weights: tuple[Array, Array] | None = None
    observables: Mapping[str, Observable] = field(default_factory=dict)  # what `averages` gives
    state_names: Sequence[Sequence[Hashable]] | None = None  # each vertex's own states, by name
    beta: float | None = None  # the inverse temperature, where an observable is the energy
    whole_constant: int = 1  # exp(log_constant), where there are `whole_weights`

    is_pairwise: ClassVar[bool] = (
        True  # or else its weights are in tables, as `factors.py` has them
    )

    def __repr__(self) -> str:
        return f"SpinSystem({self.q} states on {self.graph!r})"

    @property
    def n(self) -> int:
        """Return the number of vertices."""
        return self.graph.n

    @property
    def q(self) -> int:
        """Return the number of states."""
        return int(self.log_fields.shape[1])

    @property
    def shown(self) -> SpinSystem:
        """Return what names the user's own vertices, states and observables."""
        return self

    @property
    def all_log_fields(self) -> Array:
        """Return the log fields with a row for each vertex, without copying a shared one."""
        return np.broadcast_to(self.log_fields, (self.n, self.q))

    @property
    def all_log_matrices(self) -> Array:
        """Return the log matrices with one for each edge, without copying a shared one."""
        return np.broadcast_to(self.log_matrices, (len(self.graph.edges), self.q, self.q))

    @cached_property
    def fugacity(self) -> float | None:
        """Return λ, if this is the hard-core model with one λ for all vertices."""
        if self.q != 2 or len(self.log_fields) != 1 or len(self.log_matrices) != 1:
            return None
        hard = np.array_equal(self.log_matrices[0], [[0.0, 0.0], [0.0, -np.inf]])
        empty, occupied = self.log_fields[0]
        return math.exp(occupied) if hard and empty == 0 and occupied < 709.78 else None

    @cached_property
    def is_cyclic(self) -> bool:
        """Say whether shifting every vertex's state round by one changes no weight."""
        fields, matrices = self.log_fields, self.log_matrices
        is_even = self.is_pairwise and np.array_equal(fields, np.roll(fields, 1, axis=1))
        return is_even and np.array_equal(matrices, np.roll(matrices, (1, 1), axis=(1, 2)))

    @cached_property
    def safe_states(self) -> Array:
        """Return where b_v(s) > 0 and A(s, ·) > 0 on all v's edges; one row if all agree."""
        positive = np.isfinite(self.log_matrices)
        as_first, as_second = positive.all(axis=2), positive.all(axis=1)
        safe = np.isfinite(self.log_fields)
        everywhere = safe.all(axis=0) & as_first.all(axis=0) & as_second.all(axis=0)
        if everywhere.any():
            return np.reshape(everywhere, (1, self.q))
        safe = np.isfinite(self.all_log_fields)
        edges = self.graph.edges
        np.logical_and.at(safe, edges[:, 0], np.broadcast_to(as_first, (len(edges), self.q)))
        np.logical_and.at(safe, edges[:, 1], np.broadcast_to(as_second, (len(edges), self.q)))
        return np.asarray(safe)

    def _total(self, per_field: Array, per_matrix: Array) -> float:
        """Add up, over all vertices and edges, values given for each stored field and matrix."""
        counts = ((per_field, self.n), (per_matrix, len(self.graph.edges)))
        return sum(float(values.sum()) * (size / len(values)) for values, size in counts if size)

    def magnitude(self) -> float:
        """Return a bound on the sum of the sizes of the logarithms that a count adds up."""
        fields, matrices = (
            np.abs(np.where(np.isfinite(logs), logs, 0))
            for logs in (self.log_fields, self.log_matrices)
        )
        weights = self._total(fields.max(axis=1) + math.log(self.q), matrices.max(axis=(1, 2)) + 1)
        return weights + (abs(self.log_constant) if math.isfinite(self.log_constant) else 0)

    def log_greatest_weights(self) -> float:
        """Return ln of the constant times every vertex's and edge's greatest weight."""
        greatest = self.log_fields.max(axis=1), self.log_matrices.max(axis=(1, 2))
        return self.log_constant + self._total(*greatest)

    def crude_bounds(self) -> tuple[float, float]:
        """Return bounds on ln Z from replacing each matrix by its least or its greatest entry."""
        top = self.log_fields.max(axis=1, initial=-1e300)
        with np.errstate(divide="ignore"):
            free = top + np.log(np.exp(self.log_fields - top[:, None]).sum(axis=1))
        least, greatest = self.log_matrices.min(axis=(1, 2)), self.log_matrices.max(axis=(1, 2))
        one_state = max(
            self._total(self.log_fields[:, state], self.log_matrices[:, state, state])
            for state in range(self.q)
        )
        lower = max(self._total(free, least), one_state)
        return self.log_constant + lower, self.log_constant + self._total(free, greatest)

    def induced(self, keep: Array) -> SpinSystem:
        """Return the system on the vertices where `keep` is true, without the constant."""
        graph, kept_edges = self.graph.induced(keep)
        fields = self.log_fields if len(self.log_fields) == 1 else self.log_fields[keep]
        shared = len(self.log_matrices) == 1
        return SpinSystem(graph, fields, self.log_matrices[slice(None) if shared else kept_edges])

    def observed(self, pinning: Iterable[tuple[int, int]]) -> SpinSystem:
        """Return the same system with every other state of these vertices given the weight 0."""
        fields = self.all_log_fields.copy()
        for vertex, state in pinning:
            fields[vertex, np.arange(self.q) != state] = -np.inf
        whole = self.whole_weights
        whole = whole and (whole[0] * np.isfinite(fields), whole[1])
        return replace(self, log_fields=fields, whole_weights=whole)

    def pinned(self, pinning: Mapping[int, int]) -> SpinSystem:
        """Return the system on the other vertices whose Z is the weight of `pinning`."""
        if not pinning:
            return self
        state = np.full(self.n, -1)
        state[list(pinning)] = list(pinning.values())
        fields, matrices = self.all_log_fields.copy(), self.all_log_matrices
        first, second = self.graph.edges.T
        down = np.flatnonzero(state[first] >= 0)
        up = np.flatnonzero((state[second] >= 0) & (state[first] < 0))
        ends = np.append(second[down], first[up])
        rows = np.vstack([matrices[down, state[first[down]]], matrices[up, :, state[second[up]]]])
        # Multiples of 2^-20 add up exactly, so a hub's sum keeps its digits.
        coarse = np.round(np.where(np.isfinite(rows), rows, 0) * 2**20) / 2**20
        for terms in (coarse, rows - coarse):
            sums = np.zeros_like(fields)
            np.add.at(sums, ends, terms)
            fields += sums
        constant = self.log_constant + math.fsum(fields[v, s] for v, s in pinning.items())
        return replace(replace(self, log_fields=fields).induced(state < 0), log_constant=constant)
