"""The method `exact`."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from spincount.methods.base import Counter, Problem
from spincount.methods.exact import contract
from spincount.methods.exact.ahead import compile_ahead
from spincount.methods.exact.plan import SHARED_STEP, WIDEST, Plan, stretches
from spincount.methods.exact.search import (
    LONGEST_SEARCH,
    Search,
    Sliced,
    ordering_seconds,
    plan_for,
)
from spincount.methods.exact.whole import WholeElimination, whole_weights
from spincount.methods.known import Known
from spincount.methods.price import Pilot, Price
from spincount.methods.ratios import narrow_by_counts
from spincount.methods.reduction.budget import Budget, compensated_sum
from spincount.methods.reduction.leaves import leaves_of
from spincount.runtime import speeds
from spincount.runtime.extended import new_numbers
from spincount.runtime.jit import Array
from spincount.runtime.limits import check_memory
from spincount.runtime.machine import machine_memory
from spincount.runtime.pool import Run
from spincount.system import SpinSystem, System

_SMALL_SECONDS = 0.0025  # an order that is found this fast is always worth a look
_WIDE_SECONDS = 1.0  # a larger graph is taken to be wide, until a pilot shows that it is not
_FEW_CYCLES = 32
_HOPELESS_WIDTH = 50  # variables in one table
_HOPELESS_SECONDS = 1e5  # nominal, past which slices are no way out
_MOST_BYTES = 6 * 2**30  # of the tables, past which they are sliced


def _check_tables(needed: float) -> None:
    check_memory(min(needed, 8 * 2.0**WIDEST), "exact, in the best elimination order found,")


def _is_too_dense(system: System) -> bool:
    """Say whether every order is hopeless. None is under the least degree, or half the mean one."""
    graph = system.graph
    is_wide = graph.n and max(graph.degrees.min(), len(graph.edges) / graph.n) > _HOPELESS_WIDTH
    return bool(is_wide and system.structure.sizes.min() > 1)


class Exact(Counter):
    """This method eliminates variables in the best order found, in slices if that does not fit."""

    takes_tables = True
    compile_ahead = staticmethod(compile_ahead)

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.search = problem.shared(Search)

    @staticmethod
    def best_case_seconds(problem: Problem, goal: Any) -> float:
        system, ordering = problem.system, ordering_seconds(problem)
        if problem.is_pairwise and _is_too_dense(system):
            return math.inf
        few_cycles = len(system.graph.edges) < system.n + _FEW_CYCLES
        if ordering < _SMALL_SECONDS or few_cycles or problem.findings.is_narrow:
            return ordering
        return _WIDE_SECONDS + 10 * ordering if problem.is_pairwise else 0.0

    def price(self, budget: Budget, pilot: Pilot) -> Price:
        return self.price_of(self._sliced(self.plan(pilot)), pilot)

    def plan(self, pilot: Pilot) -> Plan:
        """Return the best plan after this pilot. Other methods seldom suit a system of tables."""
        is_brief = pilot.cautious and self.problem.is_pairwise
        return self.search.plan(pilot.rival, pilot.seconds if is_brief else LONGEST_SEARCH)

    def _sliced(self, plan: Plan) -> Sliced:
        return self.search.sliced(plan, min(_MOST_BYTES, machine_memory() / 2) / 8)

    def price_of(self, sliced: Sliced, pilot: Pilot) -> Price:
        """Return the price of carrying out this plan, which is firm once the search has ended."""
        plan = sliced.plan
        is_firm = not self.search.may_improve(min(pilot.rival / 20, LONGEST_SEARCH))
        serial, memory = self.problem.system.n * speeds.EXACT_STEP, 8 * plan.arena
        if plan.work == math.inf:
            return Price(math.inf, math.inf, memory=memory, firm=is_firm)
        shared = plan.entries[plan.entries >= SHARED_STEP].sum() / plan.entries.sum()
        seconds = plan.work * speeds.EXACT_ENTRY
        one = Price(plan.work, serial + seconds * (1 - shared), seconds * shared, memory, is_firm)
        return one.times(sliced.slices)

    def check_affordable(self, price: Price) -> None:
        if not price.firm:
            price = self.price(Budget(1, 1), Pilot())
        most_seconds = min(_HOPELESS_SECONDS, self.run.affordable_seconds())
        if price.memory > _MOST_BYTES or price.seconds() > most_seconds:
            _check_tables(8 * self.search.plan().arena)
        super().check_affordable(price)

    def count(self, budget: Budget) -> Known:
        plan, fixed, slices = self._sliced(self.search.plan())
        if not fixed:
            log_z = Contraction(self.problem.system, self.search.sizes, self.run).forward(plan)[0]
            return Known.between(log_z, log_z)
        is_free, logs = ~np.isin(np.arange(self.problem.system.n), fixed), []
        vertices, sizes = self.search.vertices(plan), self.search.sizes[is_free]
        vertices = (np.cumsum(is_free, dtype=np.int32) - 1)[vertices[is_free[vertices]]]
        for number, states in enumerate(np.ndindex(*self.search.sizes[fixed])):
            self.run.report("slicing", number / slices)
            left = self.problem.system.pinned(dict(zip(fixed, states, strict=True)))
            if left.crude_bounds()[1] > -math.inf:
                plan = plan_for(replace(left.structure, sizes=sizes), vertices)
                logs.append(Contraction(left, sizes, self.run).forward(plan)[0] + left.log_constant)
        if (log_z := max(logs, default=-math.inf)) > -math.inf:
            log_z += math.log(math.fsum(math.exp(log - log_z) for log in logs))
        return Known.between(log_z, log_z)

    def whole_number(self, log_z: float) -> int:
        weights = whole_weights(self.problem.system)
        return WholeElimination(weights, self.search, self.search.plan()).total(log_z)


class Contraction:
    """This lays one system's weights out for the kernels, and carries plans out on them."""

    def __init__(self, system: System, sizes: Array, run: Run) -> None:
        fields, matrices = np.ascontiguousarray(system.log_fields), np.empty((0, 1, 1))
        if isinstance(system, SpinSystem):
            matrices = np.ascontiguousarray(system.log_matrices)
        kinds = np.arange(len(system.graph.edges)) % max(len(matrices), 1)
        self.weights = contract.Weights(fields, matrices, kinds.astype(np.int32))
        self.leaves, self.run = leaves_of(system, sizes), run

    def forward(self, plan: Plan) -> tuple[float, contract.Tables]:
        """Return ln Z and the tables: in floats, or else in extended numbers."""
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

    def eliminate(self, plan: Plan, tables: contract.Tables, first: int, steps: int) -> int:
        """Carry out the steps from `first` up to `steps`, and return how that ended."""
        run, weights = self.run, self.weights
        if first < (end := min(steps, len(self.leaves.first))):
            run.call(partial(contract.lay_leaves, plan, self.leaves, tables, first, end))
            first = end
        progress = np.cumsum(plan.entries) / plan.entries.sum()
        for stretch, is_shared in stretches(plan, np.arange(first, steps)):
            step, last, inputs = int(stretch[0]), int(stretch[-1]), (plan, weights, tables)
            if not is_shared:
                status = run.call(partial(contract.eliminate, *inputs, step, last + 1, run.stop))
                if status != contract.DONE:
                    return status
                continue
            fill = partial(contract.contract, *inputs, step, parts=run.threads, stop=run.stop)
            safe, tops, floors = zip(*run.map(fill, range(run.threads)), strict=True)
            if not all(safe):
                return contract.WOULD_UNDERFLOW
            if max(tops) == -math.inf:
                return contract.ALL_ZERO
            tables.log_tops[step], tables.log_floors[step] = max(tops), min(floors)
            run.report("eliminating", progress[step])
        return contract.DONE


narrow_marginal = partial(narrow_by_counts, Exact)
