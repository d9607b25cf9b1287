"""Systems whose weights are tables over any number of variables, and how tables become a system."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from spincount.errors import InputError
from spincount.graph import Graph, simple_graph
from spincount.runtime.jit import Array
from spincount.runtime.limits import MAX_WEIGHTS
from spincount.system import SpinSystem

Found = TypeVar("Found")


class Factor(NamedTuple):
    """A factor is a table of weights, which others may share, with an axis for each variable."""

    scope: tuple[int, ...]
    table: Array


def for_each_table(factors: Iterable[Factor], find: Callable[[Array], Found]) -> list[Found]:
    """Return find(table) for each factor, computed once for a table that several share."""
    known: dict[int, Found] = {}
    return [
        known[id(table)] if id(table) in known else known.setdefault(id(table), find(table))
        for _, table in factors
    ]


def log_of_weights(weights: Array) -> Array:
    """Return the logarithms, with −∞ for a weight of 0."""
    with np.errstate(divide="ignore"):
        return np.log(weights)


@dataclass(frozen=True, eq=False, repr=False)
class FactorSystem(SpinSystem):
    """A system of tables has Z = exp(log_constant) Σ_σ ∏_v b_v(σ_v) ∏ tables.

    Its graph joins the variables that share a table, and its matrices are all ones. The last
    `hidden` variables are functions of the others, which keep long constraints small.
    """

    factors: Sequence[Factor] = ()
    hidden: int = 0

    is_pairwise: ClassVar[bool] = False

    def __repr__(self) -> str:
        return f"FactorSystem({self.n - self.hidden} variables, {len(self.factors)} tables)"

    @cached_property
    def shown(self) -> SpinSystem:
        n = self.n - self.hidden
        graph = replace(self.graph.induced(np.arange(self.n) < n)[0], labels=self.graph.labels)
        names = {"observables": self.observables, "state_names": self.state_names}
        return replace(SpinSystem(graph, self.log_fields[:n], self.log_matrices), **names)  # type: ignore[arg-type]

    @cached_property
    def safe_states(self) -> Array:
        return np.zeros((1, self.q), bool)

    @cached_property
    def _extremes(self) -> Array:
        """Return the sums of ln of each table's least and greatest entry, and of their size."""

        def extremes(table: Array) -> tuple[float, float, float]:
            logs = log_of_weights(table)
            return logs.min(), logs.max(), np.abs(logs[logs > -np.inf]).max(initial=0) + 1

        columns = np.reshape(for_each_table(self.factors, extremes), (-1, 3)).T
        return np.array([math.fsum(column) for column in columns])

    def magnitude(self) -> float:
        return super().magnitude() + float(self._extremes[2])

    def log_greatest_weights(self) -> float:
        return super().log_greatest_weights() + float(self._extremes[1])

    def crude_bounds(self) -> tuple[float, float]:
        free = super().crude_bounds()[1]
        return free + float(self._extremes[0]), free + float(self._extremes[1])

    def induced(self, keep: Array) -> SpinSystem:
        kept, numbers = keep.tolist(), (np.cumsum(keep) - 1).tolist()
        factors = [
            Factor(tuple(numbers[v] for v in scope), table)
            for scope, table in self.factors
            if all(kept[v] for v in scope)
        ]
        return assemble(self.log_fields[keep], factors)

    def pinned(self, pinning: Mapping[int, int]) -> SpinSystem:
        is_free = ~np.isin(np.arange(self.n), list(pinning))
        constant = math.fsum(
            [self.log_constant, *(self.log_fields[*pair] for pair in pinning.items())]
        )
        if constant == -math.inf:  # such a state may lie outside the tables
            return replace(self.induced(is_free), log_constant=constant, whole_weights=None)
        numbers = (np.cumsum(is_free) - 1).tolist()
        factors = [
            Factor(
                tuple(numbers[v] for v in scope if v not in pinning),
                table[*(pinning.get(v, slice(None)) for v in scope), ...],
            )
            for scope, table in self.factors
        ]
        left = assemble(self.log_fields[is_free], factors)
        return replace(left, log_constant=left.log_constant + constant, whole_weights=None)


def free_fields(sizes: Sequence[int]) -> Array:
    """Return the log fields that give each variable so many states of weight 1."""
    q = max(sizes, default=1)
    if len(sizes) * q > MAX_WEIGHTS:
        raise InputError(f"the model has more than the limit of {MAX_WEIGHTS:,} weights")
    return np.where(np.arange(q) < np.reshape(sizes, (-1, 1)), 0.0, -np.inf)


def from_tables(sizes: Sequence[int], factors: Sequence[Factor], hidden: int = 0) -> SpinSystem:
    """Return the system of these tables, which is pairwise if it can be."""
    fields = free_fields(sizes)
    if not hidden and all(len(scope) <= 2 for scope, _ in factors):
        return assemble(fields, factors)
    names = [range(size) for size in sizes[: len(sizes) - hidden]]
    return replace(_with_tables(fields, factors), hidden=hidden, state_names=names)


def _with_tables(log_fields: Array, factors: Sequence[Factor]) -> FactorSystem:
    (n, q), scopes = log_fields.shape, (scope for scope, _ in factors)
    pairs = itertools.chain.from_iterable(itertools.combinations(scope, 2) for scope in scopes)
    graph = simple_graph(n, np.array(list(pairs), np.int32).reshape(-1, 2))
    return FactorSystem(graph, log_fields, np.zeros((1, q, q)), factors=factors)


def assemble(log_fields: Array, factors: Sequence[Factor]) -> SpinSystem:
    """Fold tables of one variable into these fields, and if none has more, of two into matrices.

    The system keeps its whole weights while the fields are 0 or 1 to start with.
    """
    (n, q), groups = log_fields.shape, defaultdict(list)
    is_pairwise = all(len(scope) <= 2 for scope, _ in factors)
    for scope, table in factors:
        if len(scope) <= 1 + is_pairwise:
            groups[tuple(sorted(scope))].append(table if scope[:1] <= scope[-1:] else table.T)
    edges: dict[tuple[int, ...], int] = {
        pair: number for number, pair in enumerate(key for key in groups if len(key) == 2)
    }
    if n * q + len(edges) * q * q > MAX_WEIGHTS:
        raise InputError(f"the model has more than the limit of {MAX_WEIGHTS:,} weights")
    constants = [float(table) for table in groups.pop((), [])]
    is_whole = all(
        for_each_table(factors, lambda table: not (table % 1).any() and table.max() < 2**53)
    )
    is_whole &= not log_fields[log_fields > -np.inf].any()
    logs = [log_fields.copy(), np.zeros((len(edges), q, q))]
    whole = [np.exp(one) if is_whole else one for one in logs]
    for scope, tables in groups.items():
        place: Any = (edges.get(scope, scope[0]), *map(slice, tables[0].shape))
        arity = len(scope) - 1
        terms = log_of_weights(np.array(tables))
        # A running sum of a hub's many terms would lose digits.
        logs[arity][place] += (
            terms.sum(axis=0) if len(terms) < 8 else np.apply_along_axis(math.fsum, 0, terms)
        )
        if is_whole := is_whole and logs[arity][place].max() < 36:  # under 2^52, and so exact
            whole[arity][place] *= np.prod(tables, axis=0, where=logs[arity][place] > -np.inf)
            whole[arity][place] *= logs[arity][place] > -np.inf
    if is_pairwise:
        system = SpinSystem(
            Graph(n, np.array(list(edges), np.int32).reshape(-1, 2)), logs[0], logs[1]
        )
    else:
        system = _with_tables(logs[0], [factor for factor in factors if len(factor.scope) > 1])
    return replace(
        system,
        log_constant=math.fsum(log_of_weights(np.array(constants))),
        whole_weights=(whole[0], whole[1]) if is_whole else None,
        whole_constant=math.prod(map(int, constants)) if is_whole else 1,
    )


_LONGEST_TABLE = 5  # variables of a constraint that is written out in full


class Constraints:
    """This builds tables that count true literals, and chains them if the literals are many."""

    def __init__(self, n: int) -> None:
        self.n, self.hidden = n, 0
        self.factors: list[Factor] = []

    def require(
        self, variables: Sequence[int], true_at: Sequence[int], least: int, most: float
    ) -> None:
        """Require `least` (0 or 1) to `most` (1 or any) of the literals to be true."""
        scope, states = list(variables), list(true_at)
        if len(scope) > _LONGEST_TABLE:
            any_so_far, state = scope[0], states[0]
            for variable, its_state in zip(scope[1:-1], states[1:-1], strict=True):
                link = (any_so_far, variable, self.n + self.hidden)
                self.factors.append(Factor(link, _link(state, its_state, most)))
                any_so_far, state, self.hidden = link[2], 1, self.hidden + 1
            scope, states = [any_so_far, scope[-1]], [state, states[-1]]
        self.factors.append(Factor(tuple(scope), _counting(tuple(states), least, most)))

    def system(self) -> SpinSystem:
        """Return the system of all the tables so far."""
        return from_tables([2] * (self.n + self.hidden), self.factors, self.hidden)


@cache
def _counting(true_at: tuple[int, ...], least: int, most: float) -> Array:
    counts = sum(axis == s for axis, s in zip(np.indices([2] * len(true_at)), true_at, strict=True))
    return np.array((least <= counts) & (counts <= most), float)


@cache
def _link(first: int, second: int, most: float) -> Array:
    """Return the table that makes its last variable say whether either of the others is true."""
    return np.stack([_counting((first, second), 0, 0), _counting((first, second), 1, most)], axis=2)
