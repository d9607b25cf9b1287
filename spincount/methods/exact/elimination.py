"""The method `exact`."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from spincount.methods.base import Counter, Problem
from spincount.methods.exact import contract, order
from spincount.methods.exact.integer import count_whole
from spincount.methods.exact.plan import WIDEST, Plan, make_plan
from spincount.methods.price import Pilot, Price
from spincount.methods.ratios import narrow_by_counts
from spincount.methods.reduction.budget import Budget, Estimate, compensated_sum, from_bounds
from spincount.methods.reduction.order import ranks, wavefront
from spincount.runtime import speeds
from spincount.runtime.extended import new_numbers
from spincount.runtime.jit import Array
from spincount.runtime.limits import check_memory
from spincount.system import SpinSystem

_SMALL_SECONDS = 0.0025  # an order that is found this fast is always worth a look
_WIDE_SECONDS = 1.0  # a larger graph is taken to be wide, until a pilot shows that it is not
_FEW_CYCLES = 32
_BYTES_PER_INTEGER = 48
_MOST_TRIES, _ORDERING_SECONDS = 24, 2.0
_SMALLEST_CORE = 2**14
SHARED_STEP = 2**18  # entries from which a step is split between threads
_HOPELESS_ARENA = 2.0**44  # no luck with ties brings this within reach


def _check_tables(needed: float) -> None:
    check_memory(min(needed, 8 * 2.0**WIDEST), "exact, in the best elimination order found,")


def domain_sizes(system: SpinSystem) -> Array:
    """States past a vertex's last possible one are left out, so domains may differ in size."""
    unused = np.argmax(np.isfinite(system.log_fields[:, ::-1]), axis=1)
    return np.broadcast_to(system.q - unused, system.n).astype(np.int64)


def _ordering_seconds(system: SpinSystem) -> float:
    return speeds.DEGREE_ORDER * (system.n + len(system.graph.edges))


class Exact(Counter):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._sizes = domain_sizes(self.system)
        self._plan: Plan | None = None
        self._tries = 0  # of least fill

    @staticmethod
    def best_case_seconds(problem: Problem, goal: Any) -> float:
        ordering = _ordering_seconds(problem.system)
        few_cycles = len(problem.system.graph.edges) < problem.system.n + _FEW_CYCLES
        if ordering < _SMALL_SECONDS or few_cycles or problem.findings.is_narrow:
            return ordering
        return _WIDE_SECONDS + 10 * ordering

    def plan(self, rival: float = math.inf, seconds: float = _ORDERING_SECONDS) -> Plan:
        """The best of several orders. More are tried while that is cheap beside the best so far."""
        graph = self.system.graph
        widest = min(WIDEST, 6 + int(math.log2(2 + min(rival, 1e30) / speeds.EXACT_ENTRY)))

        def planned(ordering: Callable[..., Array], *arguments: Any) -> Plan:
            vertices = self.run.call(partial(ordering, *arguments, widest, self.run.stop))
            return self.run.call(partial(make_plan, graph.edges, self._sizes, vertices, graph.n))

        def with_greedy(best: Plan, seed: int) -> Plan:
            other = planned(order.greedy, graph.edges, graph.n, graph.n, seed > 0, seed)
            return min(best, other, key=lambda plan: plan.work)

        if self._plan is None:
            front = self.run.call(partial(wavefront, graph))
            self._plan = planned(order.sweep, *graph.adjacency, graph.n, front)
            if self._plan.work == math.inf and self._has_wide_core(front, widest):
                self._tries = _MOST_TRIES
            elif self._plan.work * speeds.EXACT_ENTRY > _ordering_seconds(self.system):
                self._plan = with_greedy(self._plan, 0)
        while self._is_worth_another_try(min(rival / 20, seconds)):
            self._tries += 1
            self._plan = with_greedy(self._plan, self._tries)
        return self._plan

    def _is_worth_another_try(self, seconds: float) -> bool:
        assert self._plan is not None
        one_try = speeds.FILL_ORDER * (self.system.n + len(self.system.graph.edges))
        is_hopeless = self._plan.arena > _HOPELESS_ARENA and (self._tries > 0 or one_try > 0.1)
        allowed = min(self._plan.work * speeds.EXACT_ENTRY / 8, seconds)
        return (
            self._tries < _MOST_TRIES and (self._tries + 1) * one_try <= allowed and not is_hopeless
        )

    def _has_wide_core(self, front: Array, widest: int) -> bool:
        """Whether a small piece of a large graph is already too wide, which is quick to see."""
        size = _SMALLEST_CORE
        while 4 * size <= len(front):
            core = self.system.graph.induced(ranks(front) < size)[0]
            found = self.run.call(
                partial(order.greedy, core.edges, size, size, False, 0, widest, self.run.stop)
            )
            if len(found) < size:
                return True
            size *= 4
        return False

    def price(self, budget: Budget, pilot: Pilot) -> Price:
        plan = self.plan(pilot.rival, pilot.seconds if pilot.cautious else _ORDERING_SECONDS)
        is_firm = not self._is_worth_another_try(min(pilot.rival / 20, _ORDERING_SECONDS))
        serial, memory = self.system.n * speeds.EXACT_STEP, 8 * plan.arena
        if plan.work == math.inf:
            return Price(math.inf, math.inf, memory=memory, firm=is_firm)
        shared = plan.entries[plan.entries >= SHARED_STEP].sum() / plan.entries.sum()
        seconds = plan.work * speeds.EXACT_ENTRY
        return Price(plan.work, serial + seconds * (1 - shared), seconds * shared, memory, is_firm)

    def check_affordable(self, price: Price) -> None:
        _check_tables(price.memory)
        super().check_affordable(price)

    def count(self, budget: Budget) -> Estimate:
        log_z = self.forward(self.plan())[0]
        return from_bounds(log_z, log_z)

    @cached_property
    def weights(self) -> contract.Weights:
        system = self.system
        kinds = np.arange(len(system.graph.edges)) % max(len(system.log_matrices), 1)
        logs = map(np.ascontiguousarray, (system.log_fields, system.log_matrices))
        return contract.Weights(next(logs), next(logs), kinds.astype(np.int32))

    def forward(self, plan: Plan) -> tuple[float, contract.Tables]:
        """ln Z and the tables: in floats, or else in extended numbers."""
        for extended in (False, True):
            _check_tables(8 * (1 + extended) * plan.arena)
            tables = contract.Tables(
                new_numbers(int(plan.arena), extended), *np.zeros((3, len(plan.entries)))
            )
            status = self.eliminate(plan, tables, 0, len(plan.entries))
            if status != contract.WOULD_UNDERFLOW:
                break
        self.run.spend(plan.work)
        if status == contract.ALL_ZERO:
            return -math.inf, tables
        return compensated_sum(np.append(tables.log_tops, tables.log_scales)), tables

    def whole_number(self, system: SpinSystem) -> int:
        plan, bits = self.plan(), max(0.0, system.crude_bounds()[1]) / math.log(2)
        _check_tables(plan.entries.max() * 3 * (_BYTES_PER_INTEGER + bits / 7))
        return count_whole(system, plan, self.run)

    def eliminate(self, plan: Plan, tables: contract.Tables, first: int, steps: int) -> int:
        """Small steps run in one compiled stretch; each large one is split between the threads."""
        run, weights = self.run, self.weights
        progress = np.cumsum(plan.entries) / plan.entries.sum()
        shared = first + np.flatnonzero(plan.entries[first:steps] >= SHARED_STEP)
        for large in [*shared.tolist(), steps]:
            if first < large:
                status = run.call(
                    partial(contract.eliminate, plan, weights, tables, first, large, run.stop)
                )
                if status != contract.DONE:
                    return status
            if large < steps:
                fill = partial(
                    contract.contract,
                    plan,
                    weights,
                    tables,
                    large,
                    parts=run.threads,
                    stop=run.stop,
                )
                safe, tops, floors = zip(*run.map(fill, range(run.threads)), strict=True)
                if not all(safe):
                    return contract.WOULD_UNDERFLOW
                if max(tops) == -math.inf:
                    return contract.ALL_ZERO
                tables.log_tops[large], tables.log_floors[large] = max(tops), min(floors)
                run.report("eliminating", progress[large])
            first = large + 1
        return contract.DONE


narrow_marginal = partial(narrow_by_counts, Exact)
