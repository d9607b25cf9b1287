"""Carrying out a plan: for each step, table(x) = Σ_s ∏ factors(s, x).

Every factor is divided by its greatest entry as it is read, so nothing overflows. Each table's
least positive entry is tracked too. If a product could underflow, the step says so, and the caller
starts again with extended numbers. So an entry is zero only if its weight truly is.
"""

from typing import NamedTuple

import numpy as np

from spincount.methods.exact.plan import Plan
from spincount.methods.reduction.leaves import Leaves
from spincount.runtime.extended import exp_like, extremes, is_extended, like, log_of
from spincount.runtime.jit import Array, inline, inner_kernel, kernel, pasted, stopped

_BLOCK = 1024  # entries worked on at once, which stay in the fastest cache
_LEAST_LOG_PRODUCT = -650.0


class Weights(NamedTuple):
    """This holds a pairwise system's logarithms, as the kernels read them."""

    log_fields: Array  # a row for each vertex, or one for all
    log_matrices: Array
    kinds: Array  # each edge's matrix


class Tables(NamedTuple):
    """This holds the tables' entries, and ln of each step's greatest and least positive one."""

    arena: Array
    log_tops: Array
    log_floors: Array
    log_scales: Array  # what was divided out of the step's own field and edges


@inner_kernel
def local_factors(
    plan: Plan, weights: Weights, tables: Tables, step: int, states: int
) -> tuple[Array, float]:
    """Return the step's field and edges as factors[axis, s, t], and ln of their least product.

    Row `axis` holds the edge to that variable of the scope, if any, and the last row the field.
    """
    first, width = plan.scope_start[step], plan.scope_start[step + 1] - plan.scope_start[step]
    logs = np.zeros((width + 1, states, weights.log_fields.shape[1]))
    factors = np.empty(logs.shape, tables.arena.dtype)
    if step < len(plan.sizes):
        vertex = plan.order[step] if step < len(plan.order) else step
        row = vertex if len(weights.log_fields) > 1 else 0
        for s in range(states):
            logs[width, s, 0] = weights.log_fields[row, s]
    edge = plan.first_edge[step]
    while edge >= 0:
        forward = plan.ends[edge, 0] == step
        axis = 0
        matrix = weights.log_matrices[weights.kinds[edge]]
        while plan.scopes[first + axis] != plan.ends[edge, int(forward)]:
            axis += 1
        for s in range(states):
            for t in range(logs.shape[2]):
                logs[axis, s, t] = matrix[s, t] if forward else matrix[t, s]
        edge = plan.next_edge[edge]
    log_scale = log_floor = 0.0
    for axis in range(width + 1):
        size = plan.sizes[plan.scopes[first + axis]] if axis < width else 1
        top, floor = -np.inf, np.inf
        for s in range(states):
            for t in range(size):
                top = max(top, logs[axis, s, t])
                floor = min(floor, logs[axis, s, t] if logs[axis, s, t] > -np.inf else np.inf)
        if top == -np.inf:
            top = floor = 0.0
        log_scale, log_floor = log_scale + top, log_floor + floor - top
        for s in range(states):
            for t in range(size):
                factors[axis, s, t] = exp_like(factors, logs[axis, s, t] - top)
    tables.log_scales[step] = log_scale
    return factors, log_floor


@inner_kernel
def input_strides(plan: Plan, step: int) -> tuple[Array, Array]:
    """Return the tables that a step consumes, and their strides along its scope and variable."""
    first, width = plan.scope_start[step], plan.scope_start[step + 1] - plan.scope_start[step]
    count, table = 0, plan.first_table[step]
    while table >= 0:
        count, table = count + 1, plan.next_table[table]
    inputs, strides = np.empty(count, np.int64), np.zeros((count, width + 1), np.int64)
    table = plan.first_table[step]
    for index in range(count):
        inputs[index], stride, axis = table, 1, width - 1
        for place in range(plan.scope_start[table + 1] - 1, plan.scope_start[table] - 1, -1):
            while axis >= 0 and plan.scopes[first + axis] != plan.scopes[place]:
                axis -= 1
            strides[index, axis if axis >= 0 else width] = stride
            stride *= plan.sizes[plan.scopes[place]]
        table = plan.next_table[table]
    return inputs, strides


@inline
def absorb(product: Array, source: Array, places: Array, scale: float) -> None:
    """Do product[i] *= source[places[i]] · scale."""
    size = len(product)
    if places[size - 1] == size - 1:  # the source has all of the block's axes
        for index in range(size):
            product[index] *= source[index] * scale
    else:
        for index in range(size):
            product[index] *= source[places[index]] * scale


@inline
def _add_product(
    out: Array, local: Array, scalar: float, source: Array, scale: float, places: Array
) -> None:
    """Do out[i] += local[i] · scalar · source[places[i]] · scale, in one pass."""
    size = len(places)
    # The source lacks just the last axis, of two states: five times as fast without the look-up.
    if size > 1 and places[1] == 0 and 2 * (places[size - 1] + 1) == size:
        for pair in range(size // 2):
            value = source[pair] * scale
            out[2 * pair] += local[2 * pair] * scalar * value
            out[2 * pair + 1] += local[2 * pair + 1] * scalar * value
    else:
        for index in range(size):
            out[index] += local[index] * scalar * (source[places[index]] * scale)


@pasted
def block_factors(
    plan: Plan, scope: Array, factors: Array, strides: Array, states: int
) -> tuple[int, Array, Array]:
    """Prepare the block that the last few axes form.

    Returns how many axes are left outside it; the product of the field and the edges within it; and
    where each of its entries lies in each input.
    """
    width = len(scope)
    outer, block = width, 1
    while outer > 0 and (block == 1 or block * plan.sizes[scope[outer - 1]] <= _BLOCK):
        outer -= 1
        block *= plan.sizes[scope[outer]]
    local = np.empty((states, block), factors.dtype)
    places = np.zeros((len(strides), block), np.uint32)
    for s in range(states):
        local[s, 0] = factors[width, s, 0]
    filled = 1
    for axis in range(width - 1, outer - 1, -1):
        for t in range(plan.sizes[scope[axis]] - 1, -1, -1):
            for s in range(states):
                factor, old, new = factors[axis, s, t], local[s], local[s, t * filled :]
                for index in range(filled):
                    new[index] = old[index] * factor
            for row in range(len(strides)):
                shift = t * strides[row, axis]
                known = places[row]
                shifted = places[row, t * filled :]
                for index in range(filled):
                    shifted[index] = known[index] + shift
        filled *= plan.sizes[scope[axis]]
    return outer, local, places


@kernel
def contract(
    plan: Plan, weights: Weights, tables: Tables, step: int, part: int, parts: int, stop: Array
) -> tuple[bool, float, float]:
    """Fill one part of a step's table. Returns whether that was safe, and its two log extremes."""
    arena = tables.arena
    scope = plan.scopes[plan.scope_start[step] : plan.scope_start[step + 1]]
    width, states = len(scope), plan.sizes[step] if step < len(plan.sizes) else 1
    kept = states if step == len(plan.order) else 1  # the last step keeps its variable as an axis
    factors, log_floor = local_factors(plan, weights, tables, step, states)
    inputs, strides = input_strides(plan, step)
    scales = np.empty(len(inputs), arena.dtype)
    for index, table in enumerate(inputs):
        log_floor += tables.log_floors[table] - tables.log_tops[table]
        scales[index] = exp_like(arena, -tables.log_tops[table])
    if log_floor < _LEAST_LOG_PRODUCT and not is_extended(arena):
        return False, 0.0, 0.0

    outer, local, places = block_factors(plan, scope, factors, strides, states)
    block = local.shape[1]
    product, digits = np.empty(block, arena.dtype), np.zeros(outer, np.int64)
    origins = np.empty(len(inputs), np.int64)
    blocks = int(plan.entries[step]) // block // kept
    top, floor = like(arena, 0.0), like(arena, np.inf)
    for number in range(blocks * part // parts, blocks * (part + 1) // parts):
        if stopped(stop):
            break
        rest = number
        for axis in range(outer - 1, -1, -1):
            rest, digits[axis] = divmod(rest, plan.sizes[scope[axis]])
        for s in range(states):
            out = arena[int(plan.offsets[step]) + (s % kept * blocks + number) * block :]
            for index in range(block if s < kept else 0):
                out[index] = 0.0
            scalar, mine = like(arena, 1.0), local[s]
            for axis in range(outer):
                scalar *= factors[axis, s, digits[axis]]
            for row, table in enumerate(inputs):
                origins[row] = int(plan.offsets[table]) + s * strides[row, width]
                for axis in range(outer):
                    origins[row] += digits[axis] * strides[row, axis]
            if scalar > 0 and len(inputs) == 1:  # a sweep's usual step, which one pass can do
                _add_product(out, mine, scalar, arena[origins[0] :], scales[0], places[0])
            elif scalar > 0:
                for index in range(block):
                    product[index] = mine[index] * scalar
                for row in range(len(inputs)):
                    absorb(product, arena[origins[row] :], places[row], scales[row])
                for index in range(block):
                    out[index] += product[index]
            if s >= states - kept:
                greatest, least = extremes(out[:block])
                top, floor = max(top, greatest), min(floor, least)
    return True, log_of(top), log_of(floor)


@kernel
def lay_leaves(plan: Plan, leaves: Leaves, tables: Tables, first: int, end: int) -> None:
    """Fill the tables of these first steps with the system's own, in the order of the plan."""
    for leaf in range(first, end):
        scope = plan.scopes[plan.scope_start[leaf] : plan.scope_start[leaf + 1]]
        places, filled = np.empty(int(plan.entries[leaf]), np.int64), 1
        places[0], given = leaves.first[leaf], leaves.scopes[leaves.start[leaf] :]
        for axis in range(len(scope) - 1, -1, -1):
            stride, vertex, passed = 1, plan.order[scope[axis]], 0
            while given[passed] != vertex:
                for variable in scope:
                    stride *= plan.sizes[variable] if plan.order[variable] == given[passed] else 1
                passed += 1
            for index in range(filled * (plan.sizes[scope[axis]] - 1)):
                places[filled + index] = places[index] + stride
            filled *= plan.sizes[scope[axis]]
        out, floor = tables.arena[int(plan.offsets[leaf]) :], 0.0
        for index in range(filled):
            log = leaves.logs[places[index]]
            out[index], floor = exp_like(out, log), min(floor, log if log > -np.inf else 0.0)
        tables.log_floors[leaf], tables.log_scales[leaf] = floor, leaves.log_tops[leaf]


# How a stretch of steps ends.
DONE, WOULD_UNDERFLOW, ALL_ZERO = range(3)


@kernel
def eliminate(
    plan: Plan, weights: Weights, tables: Tables, first: int, end: int, stop: Array
) -> int:
    """Carry out the steps first..end-1."""
    for step in range(first, end):
        safe, top, floor = contract(plan, weights, tables, step, 0, 1, stop)
        if not safe:
            return WOULD_UNDERFLOW
        if top == -np.inf:
            return ALL_ZERO
        tables.log_tops[step], tables.log_floors[step] = top, floor
    return DONE
