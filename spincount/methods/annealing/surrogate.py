"""The score that annealing follows: a system's ln weight, in whole multiples of a unit.

A walk's weight ends with the system's true weight, so the surrogate only has to be close. Whole
numbers make every change of score exact, and fit many lanes into a register. A weight of 0 becomes
a finite penalty, so that every rung of a path allows every configuration.
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from spincount.graph import Graph
from spincount.methods.annealing.sweeps import WALKS, Couplings, Levels, Matrices, Rule
from spincount.methods.base import Problem
from spincount.methods.past.chain import state_type
from spincount.methods.reduction.budget import rounding_allowance
from spincount.methods.reduction.network import add_log_weights, build_network
from spincount.methods.reduction.order import ranks
from spincount.runtime import speeds
from spincount.runtime.jit import Array, hot
from spincount.runtime.limits import check_memory
from spincount.runtime.numbers import common_unit
from spincount.runtime.vectors import TABLE, aligned
from spincount.system import SpinSystem

_ROUNDING_VARIANCE = 0.004  # that rounding to the unit may add to ln W
_MOST_UNITS = 2**23  # single precision holds the difference of two such numbers exactly
_LONGEST_RUN = 2**12  # vertices
_LEAST_SHIFTS, _LEAST_BUNCH = 64, 8


def bytes_needed(system: SpinSystem) -> float:
    """Return the memory that a surrogate and one block of walks take."""
    return 300 * system.n + 120 * len(system.graph.edges)


def sweep_seconds(system: SpinSystem, is_looked_up: bool, has_matrices: bool = False) -> float:
    """Return the nominal time of one sweep of 64 walks."""
    arcs, q = 2 * len(system.graph.edges), system.q
    if has_matrices:
        return q * (speeds.ANNEAL_ODDS * (system.n + 4) + speeds.ANNEAL_ARC * 3 * min(q, 8) * arcs)
    update = speeds.ANNEAL_LOOKUP if is_looked_up else speeds.ANNEAL_ODDS
    per_arc = speeds.ANNEAL_ARC * (0.5 if is_looked_up else 1) * (1 if q == 2 else 2)
    return update * (system.n + 16) + per_arc * arcs


def surrogate_of(problem: Problem, shares_coins: bool = False) -> Surrogate:
    """Build the surrogate, which all paths for one system share."""
    check_memory(bytes_needed(problem.pairwise), "annealing")
    return problem.run.call(partial(Surrogate, problem.pairwise, shares_coins))


class _Terms(NamedTuple):
    """Up to a constant, ln weight is Σ fields[v, σ_v] + Σ couplings[uv]·[σ_u = σ_v].

    Where no such form exists, `couplings` holds whole matrices. Either may have one row for all.
    """

    fields: Array
    couplings: Array


class Surrogate:
    """A system in the order of a sweep, with the rule by which the kernels update it.

    If it `is_exact`, ln weight is `unit` times the score plus `offset`, to within `mismatch`. With
    `shares_coins` a Potts model gets faster sweeps, whose walks are not independent.
    """

    def __init__(self, system: SpinSystem, shares_coins: bool = True) -> None:
        self.system, self._graph, self._shares_coins = system, system.graph, shares_coins
        softened = self._softened(system)
        terms = self._terms(softened)
        self.unit = self._unit(terms)
        whole = _Terms(*(np.rint(one / self.unit) for one in terms))
        reaches = self._reach(whole)
        self._largest = max(float(reaches.max()), 1.0)
        self.colours = _colours(system.graph)
        self._arrange(whole)
        self.reaches = reaches[self.order]
        self.network = build_network(system, self.order, self.order)
        errors = (np.abs(one - self.unit * near) for one, near in zip(terms, whole, strict=True))
        self.mismatch = self._total(_Terms(*errors))
        self.is_exact = softened is system and self.mismatch <= rounding_allowance(system)
        self.span = 2 * self._total(whole)  # bounds every score, and the difference of any two
        zeros = np.zeros((system.n, WALKS), np.uint8)
        first = self._total_at_zero(softened)
        self.offset = first - self.unit * self.scores(zeros)[0]
        self.sweep_seconds = sweep_seconds(
            system, self.rule.levels is not None, terms.couplings.ndim > 1
        )

    def _at_vertices(self, on_edges: Array) -> Array:
        """Return each vertex's sum of these values over its edges."""
        values = np.broadcast_to(on_edges, len(self._graph.edges))
        first, second = (np.bincount(ends, values, self._graph.n) for ends in self._graph.edges.T)
        return (first + second).astype(float)

    @staticmethod
    def _sizes(terms: _Terms) -> tuple[Array, Array]:
        """Return the greatest size of each field and of each coupling."""
        axes = tuple(range(1, terms.couplings.ndim))
        return np.abs(terms.fields).max(axis=1), np.abs(terms.couplings).max(axis=axes)

    def _total(self, terms: _Terms) -> float:
        fields, couplings = self._sizes(terms)
        return float((fields + self._at_vertices(couplings) / 2).sum())

    def _reach(self, terms: _Terms) -> Array:
        """Return for each vertex a bound on the size of its terms' sum, and of its change."""
        fields, couplings = self._sizes(terms)
        return fields + self._at_vertices(couplings) * (1 if terms.couplings.ndim == 1 else 2)

    @staticmethod
    def _total_at_zero(system: SpinSystem) -> float:
        return float(system.all_log_fields[:, 0].sum() + system.all_log_matrices[:, 0, 0].sum())

    def _softened(self, system: SpinSystem) -> SpinSystem:
        """Return it with each zero a penalty that outweighs any gain from breaking it."""
        logs = system.log_fields, system.log_matrices
        if all(np.isfinite(one).all() for one in logs):
            return system
        tops = (
            one.max(axis=tuple(range(1, one.ndim)), keepdims=True, initial=-1e300) for one in logs
        )
        scaled = [one - top for one, top in zip(logs, tops, strict=True)]
        drops = _Terms(*(np.where(np.isfinite(one), one, 0) for one in scaled))
        fields, couplings = self._sizes(drops)
        penalty = (fields + self._at_vertices(couplings)).max()
        penalty += math.log(64 * system.q * (system.n + 2 * len(self._graph.edges)))
        return SpinSystem(self._graph, *(np.where(np.isfinite(x), x, -penalty) for x in scaled))

    def _terms(self, system: SpinSystem) -> _Terms:
        fields, logs = system.log_fields, system.log_matrices
        if system.q == 2:
            couplings = ((logs[:, 1, 1] + logs[:, 0, 0]) - (logs[:, 0, 1] + logs[:, 1, 0])) / 2
            gains = np.diff(system.all_log_fields)[:, 0]
            # Each field is taken with the neighbours halfway, where the couplings' errors cancel.
            for ends, turned in zip(
                self._graph.edges.T, (logs[:, 1, 0], logs[:, 0, 1]), strict=True
            ):
                pulls = np.broadcast_to(turned - logs[:, 0, 0] + couplings, len(ends))
                gains = gains + np.bincount(ends, pulls, system.n)
            return _Terms(np.column_stack([0 * gains, gains]), couplings)
        fields = fields - fields.min(axis=1, keepdims=True)
        agreeing = np.where(np.eye(system.q, dtype=bool), logs[:, :1, :1], logs[:, :1, -1:])
        if self._shares_coins and system.q > 2 and np.array_equal(logs, agreeing):
            return _Terms(fields, logs[:, 0, 0] - logs[:, 0, -1])
        return _Terms(fields, logs - logs.max(axis=(1, 2), keepdims=True))

    def _unit(self, terms: _Terms) -> float:
        """Return a unit that divides all the terms, or the coarsest whose errors add up to
        little.
        """
        largest, (fields, couplings) = self._reach(terms).max(), self._sizes(terms)
        unit = next(
            (top for one in (couplings, fields) if (top := one.max(initial=0)) > 1e-200), 1.0
        )
        while largest / unit > _MOST_UNITS / 4:
            unit *= 2
        while largest / unit < _MOST_UNITS / 8:
            fields, couplings = self._sizes(_Terms(*(x - unit * np.rint(x / unit) for x in terms)))
            variance = (fields**2 + self._at_vertices(couplings**2) / 2).sum() / 4
            if variance <= _ROUNDING_VARIANCE:
                break
            unit /= 4 if variance > 16 * _ROUNDING_VARIANCE and largest / unit < 2**16 else 2
        most = _MOST_UNITS / 4 if largest / unit >= 2**15 else 2**15 - 1
        exact = common_unit(np.append(*terms), most)
        return float(exact if exact and exact > 1e-200 and largest / exact <= most else unit)

    def _tables(self, whole: _Terms) -> tuple[Array, Array] | None:
        """Return each vertex's table and each table's gains, if the odds can be looked up.

        That needs couplings of one size. A level counts the neighbours that pull one way.
        """
        if whole.couplings.ndim > 1 or self._graph.max_degree >= TABLE:
            return None
        sizes, n = np.abs(whole.couplings), self._graph.n
        if (sizes[sizes > 0] != (size := sizes.max(initial=0))).any():
            return None
        if self.system.q != 2:  # a level is then how many more neighbours agree, up to none
            gains = size * (np.arange(TABLE)[None] - (TABLE - 1.0))
            return None if whole.fields.any() else (np.zeros(n, int), gains)
        least, tables = np.unique(
            whole.fields[:, 1] - self._at_vertices(sizes), return_inverse=True
        )
        gains = least[:, None] + 2 * size * np.arange(TABLE)
        return (tables, gains) if len(least) <= 4 + n // 64 else None

    def _arrange(self, whole: _Terms) -> None:
        """Choose the order, in which no update waits for the one before, and lay the arcs out."""
        graph, q, looked_up = self._graph, self.system.q, self._tables(whole)
        tables = looked_up[0] if looked_up else np.zeros(graph.n, int)
        self.order = np.lexsort((tables, self.colours))
        ends = ranks(self.order)[graph.edges]
        arcs = np.argsort(ends.T.ravel(), kind="stable")
        start = np.append(0, np.cumsum(graph.degrees[self.order])).astype(np.uint32)
        neighbours = ends[:, ::-1].T.ravel()[arcs].astype(np.uint32)
        fields = whole.fields if len(whole.fields) == 1 else whole.fields[self.order]
        couplings, stored = np.zeros(len(arcs)), len(whole.couplings)
        kinds = arcs % max(stored, 1) + stored * (arcs >= len(ends))
        if whole.couplings.ndim == 1:
            couplings, both_ways = np.tile(whole.couplings, 2)[kinds], np.empty((0, q, q))
        else:
            both_ways = np.concatenate([whole.couplings, whole.couplings.transpose(0, 2, 1)])
        layout = np.ascontiguousarray(both_ways, np.int32), kinds.astype(np.uint32)
        matrices = Matrices(np.ascontiguousarray(fields, np.int32), *layout)
        self.scoring = start, neighbours, couplings.astype(np.int32), matrices

        tails = np.repeat(np.arange(graph.n), graph.degrees[self.order])
        levels, largest, tables = None, self._largest, tables[self.order]
        bases: Array = np.zeros(graph.n)
        if looked_up:
            gains, largest, couplings = looked_up[1], graph.max_degree, np.sign(couplings)
            bases = np.bincount(tails, couplings < 0, graph.n)
            used = range(largest + 1) if q == 2 else range(TABLE - 1 - largest, TABLE)
            levels = Levels(gains, tables.astype(np.int32), used.start, used.stop)
        elif q == 2:
            bases = fields[:, 1] - np.bincount(tails, couplings, graph.n)
            couplings, largest = 2 * couplings, max(largest, 2 * np.abs(couplings).max(initial=0))
        if q == 2:  # an idle arc makes each degree even
            odd = np.flatnonzero(np.diff(start) % 2)
            places = start[odd].astype(int)
            neighbours, couplings = (
                np.insert(neighbours, places, 0),
                np.insert(couplings, places, 0),
            )
            start = start + np.append(0, np.cumsum(np.diff(start) % 2)).astype(np.uint32)
        fields = fields[:, :0] if q == 2 or whole.couplings.ndim > 1 or not fields.any() else fields
        kind = next(t for t in (np.int8, np.int16, np.int32) if largest <= np.iinfo(t).max)
        longest = int(min(2**30 // self._largest, _LONGEST_RUN))
        is_first = (np.arange(graph.n) % longest == 0) | (np.diff(tables, prepend=-1) != 0)
        layout = np.append(np.flatnonzero(is_first), graph.n), np.cumsum(is_first) - 1
        piece = int(np.iinfo(kind).max // max(largest, 1))
        bunch = 2 * int(63 // np.abs(couplings).max(initial=1))
        narrow = np.empty(0, np.int8 if bunch >= _LEAST_BUNCH else kind)
        words = couplings.astype(narrow.dtype).repeat(4 // narrow.itemsize).view(np.int32)
        weights = words, narrow, bunch, bases.astype(kind), np.ascontiguousarray(fields, kind)
        has_matrices = whole.couplings.ndim > 1
        self.rule = Rule(
            Couplings(start, neighbours, *weights, *layout, piece, q),
            levels,
            None if q == 2 or has_matrices else _shifts(q),
            matrices if has_matrices else None,
        )

    def packed(self, states: Array) -> Array:
        """Return states as the kernels hold them. With two, state 1 is a byte of ones."""
        if self.system.q == 2:
            return np.negative(states, dtype=np.int8, casting="unsafe", order="C")
        is_small = self.system.q <= 128 and self.rule.matrices is None
        return np.array(states, np.uint8 if is_small else np.uint16, order="C")

    def unpacked(self, states: Array) -> Array:
        """Return the plain states that `packed` ones stand for."""
        states = -states if self.system.q == 2 else states
        return np.ascontiguousarray(states, state_type(self.system.q))

    def scores(self, states: Array) -> Array:
        """Return the score of each column of plain states, which are in the sweeps' order."""
        sums = np.zeros(states.shape[1], np.int64)
        states = np.ascontiguousarray(states, state_type(self.system.q))
        _add_scores(*self.scoring, states, np.zeros(len(sums), np.int32), sums)
        return sums.astype(float)

    def log_weights(self, states: Array, scores: Array) -> Array:
        """Return the true ln weight of each column of plain states, which have these scores."""
        if self.is_exact:
            return self.unit * scores + self.offset
        logs, lost, terms = np.zeros((3, states.shape[1]))
        add_log_weights(self.network, np.ascontiguousarray(states), logs, lost, terms)
        return logs + self.system.log_greatest_weights()


def _shifts(q: int) -> Array:
    """Return rows of steps to another state. Each lane has every step from 1 to q − 1 as often."""
    steps = 1 + np.arange((q - 1) * math.ceil(_LEAST_SHIFTS / (q - 1))) % (q - 1)
    rows = np.random.default_rng(0).permuted(steps[:, None].repeat(WALKS, axis=1), axis=0)
    table = aligned(rows.shape, np.uint8 if q <= 128 else np.uint16)
    table[:] = rows
    return table


@hot
def _add_scores(
    start: Array,
    neighbours: Array,
    couplings: Array,
    matrices: Matrices,
    states: Array,
    terms: Array,
    sums: Array,
) -> None:
    for vertex in range(len(states)):
        mine, field = states[vertex], matrices.fields[vertex if len(matrices.fields) > 1 else 0]
        if len(field) == 2:
            first, second = field[0], field[1]
            for lane in range(len(sums)):
                terms[lane] = second if mine[lane] else first
        else:
            for lane in range(len(sums)):
                terms[lane] = field[mine[lane]]
        for arc in range(start[vertex], start[vertex + 1]):
            theirs, coupling = states[neighbours[arc]], couplings[arc]
            if neighbours[arc] < vertex and len(matrices.entries):
                matrix = matrices.entries[matrices.kinds[arc]]
                for lane in range(len(sums)):
                    terms[lane] += matrix[mine[lane], theirs[lane]]
            elif neighbours[arc] < vertex:
                for lane in range(len(sums)):
                    terms[lane] += coupling if mine[lane] == theirs[lane] else np.int32(0)
        for lane in range(len(sums)):
            sums[lane] += terms[lane]


def _colours(graph: Graph) -> Array:
    """Return a greedy colouring, in which no two neighbours are alike."""
    colours = np.full(graph.n, -1, np.int32)
    _colour(*graph.adjacency, colours, np.full(graph.max_degree + 2, -1, np.int32))
    return colours


@hot
def _colour(start: Array, neighbours: Array, colours: Array, taken: Array) -> None:
    for vertex in range(len(colours)):
        for arc in range(start[vertex], start[vertex + 1]):
            taken[colours[neighbours[arc]]] = vertex
        colours[vertex] = 0
        while taken[colours[vertex]] == vertex:
            colours[vertex] += 1
