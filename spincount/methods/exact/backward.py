"""The pass back through an elimination, which gives every marginal at once (Lemma 32).

A step's table T is a sum over its variable of a product ψ. If P is the joint law of the table's
variables, then P·ψ/T is their law with the step's own. Summing that gives each input's P in turn.
"""

from typing import NamedTuple

import numpy as np

from spincount.methods.exact.contract import (
    Tables,
    Weights,
    absorb,
    block_factors,
    input_strides,
    local_factors,
)
from spincount.methods.exact.plan import Plan
from spincount.runtime.extended import as_float, exp_like, like
from spincount.runtime.jit import Array, inline, inner_kernel, kernel, stopped


class Laws(NamedTuple):
    """This holds the probabilities that the pass back writes."""

    arena: Array  # each table's P, for as long as the pass forward would have kept the table
    offsets: Array
    on_vertices: Array
    on_edges: Array  # empty if they are not wanted


@inline
def _project(law: Array, joint: Array, places: Array) -> None:
    """Do law[places[i]] += joint[i]."""
    size = len(places)
    if places[size - 1] == size - 1:
        for index in range(size):
            law[index] += as_float(joint[index])
    elif size > 1 and places[1] == 0 and 2 * (places[size - 1] + 1) == size:
        for pair in range(size // 2):
            law[pair] += as_float(joint[2 * pair]) + as_float(joint[2 * pair + 1])
    else:
        for index in range(size):
            law[places[index]] += as_float(joint[index])


@inner_kernel
def _record(
    plan: Plan, laws: Laws, step: int, s: int, outer: int, within: Array, by_axis: Array
) -> None:
    """Add the law of state s with each entry of a block, and each state of an outer axis."""
    scope = plan.scopes[plan.scope_start[step] : plan.scope_start[step + 1]]
    for share in within:
        laws.on_vertices[plan.order[step], s] += share
    edge = plan.first_edge[step] if len(laws.on_edges) else -1
    while edge >= 0:
        is_first, axis, stride = plan.ends[edge, 0] == step, len(scope) - 1, 1
        while scope[axis] != plan.ends[edge, int(is_first)]:
            stride, axis = stride * plan.sizes[scope[axis]], axis - 1
        size, joint = plan.sizes[scope[axis]], by_axis[axis]
        for index in range(len(within) if axis >= outer else 0):
            joint[index // stride % size] += within[index]
        for t in range(size):
            laws.on_edges[edge, s if is_first else t, t if is_first else s] = joint[t]
        edge = plan.next_edge[edge]


@kernel
def pass_back(
    plan: Plan, weights: Weights, tables: Tables, laws: Laws, steps: Array, part: Array, stop: Array
) -> None:
    """Go back through these steps, whose tables are in the arena, at the states in `part`.

    Every input has the step's variable first, so two states never write to the same place.
    """
    arena = tables.arena
    for step in steps:
        scope = plan.scopes[plan.scope_start[step] : plan.scope_start[step + 1]]
        width, states = len(scope), plan.sizes[step]
        factors = local_factors(plan, weights, tables, step, states)[0]
        inputs, strides = input_strides(plan, step)
        outer, local, places = block_factors(plan, scope, factors, strides, states)
        block, digits = local.shape[1], np.zeros(outer, np.int64)
        joint, scales = np.empty(block, arena.dtype), np.empty(len(inputs), arena.dtype)
        origins = np.empty(len(inputs), np.int64)
        if width == 0:
            laws.arena[laws.offsets[step]] = 1.0
        for s in part:
            if s >= states or stopped(stop):
                break
            within, by_axis = np.zeros(block), np.zeros((width, factors.shape[2]))
            for row, table in enumerate(inputs):
                scales[row] = exp_like(arena, -tables.log_tops[table])
                law = laws.arena[laws.offsets[table] + s * strides[row, width] :]
                for index in range(strides[row, width]):
                    law[index] = 0.0
            for number in range(int(plan.entries[step]) // block):
                rest, scalar, mine = number, like(arena, 1.0), local[s]
                for axis in range(outer - 1, -1, -1):
                    rest, digits[axis] = divmod(rest, plan.sizes[scope[axis]])
                    scalar *= factors[axis, s, digits[axis]]
                if not scalar > 0:
                    continue
                law = laws.arena[laws.offsets[step] + number * block :]
                sums = arena[int(plan.offsets[step]) + number * block :]
                for index in range(block):
                    outside = like(arena, law[index]) / (sums[index] if sums[index] > 0 else 1.0)
                    joint[index] = mine[index] * scalar * outside
                for row, table in enumerate(inputs):
                    origins[row] = s * strides[row, width]
                    for axis in range(outer):
                        origins[row] += digits[axis] * strides[row, axis]
                    source = arena[int(plan.offsets[table]) + origins[row] :]
                    absorb(joint, source, places[row], scales[row])
                for row, table in enumerate(inputs):
                    _project(laws.arena[laws.offsets[table] + origins[row] :], joint, places[row])
                for index in range(block):
                    within[index] += as_float(joint[index])
                share = 0.0
                for index in range(block if outer and len(laws.on_edges) else 0):
                    share += as_float(joint[index])
                for axis in range(outer):
                    by_axis[axis, digits[axis]] += share
            _record(plan, laws, step, s, outer, within, by_axis)
