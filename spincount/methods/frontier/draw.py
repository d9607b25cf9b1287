"""Drawing configurations backwards through the tables of an upper pass (Lemma 16).

Each vertex is drawn from its field times the tables that its step consumed, at the states drawn so
far. A draw's weight is W = weight(σ) / (U · P(σ is drawn)), so 0 ≤ W ≤ 1 and E W = Z/U. Many
draws, the lanes, go through each step together, while its tables are in the cache. Scoring a given
configuration is the same walk, with its states in place of the picks.
"""

from typing import NamedTuple

import numpy as np

from spincount.methods.frontier.planning.plan import ARC, HOST, Plan, scope_of
from spincount.methods.frontier.planning.storage import Storage
from spincount.methods.frontier.rows import at, ratio
from spincount.methods.frontier.step import Pass
from spincount.methods.reduction.leaves import Leaves
from spincount.methods.reduction.network import field_row
from spincount.methods.reduction.picking import pick
from spincount.runtime.extended import as_float, like, new_numbers
from spincount.runtime.jit import Array, hot, inner, kahan, stopped

SAFE_ODDS = 2.0**-900  # a step whose odds may be less multiplies them as extended numbers
_LEAST_CHANCE = 2.0**-400
_TERMS_AT_ONCE = 8  # logarithms that are added without compensation


class Lanes(NamedTuple):
    """This block of draws is under way. A lane's ln W so far is logs − ln chances."""

    slots: Array  # the row of `states` that holds a vertex while steps still need it
    states: Array
    streams: Array  # none for a block that scores the columns of `given` from `first` on
    given: Array
    first: int
    logs: Array
    lost: Array  # the error of that sum
    chances: Array
    columns: Array  # where in `record` a vertex's state goes, or -1
    record: Array


class Workspace(NamedTuple):
    """This holds the scratch of one block of draws."""

    odds: Array  # states by lanes
    extended_odds: Array  # floats too if no step needs them, so that nothing more is compiled
    places: Array
    sums: Array
    left: Array


def new_workspace(states: int, lanes: int, side: Pass) -> Workspace:
    """Allocate that scratch, with extended odds only if some step needs them."""
    extended_odds = new_numbers((states, lanes), extended=side.odds_floors.min() < SAFE_ODDS)
    return Workspace(
        np.empty((states, lanes)), extended_odds, np.empty(lanes, np.uint32), *np.empty((2, lanes))
    )


@hot
def assign_slots(plan: Plan, last_use: Array, free: Array, slots: Array) -> int:
    """Let vertices share rows of states. Returns how many rows that takes."""
    for step in range(len(plan.order) - 1, -1, -1):
        last_use[plan.order[step]] = step
        for index in range(plan.input_start[step], plan.input_start[step + 1]):
            for vertex in scope_of(plan, plan.inputs[index]):
                last_use[vertex] = step
    count = spare = 0
    for step in range(len(plan.order) - 1, -1, -1):
        if spare == 0:
            free[0], count, spare = count, count + 1, 1
        spare -= 1
        slots[plan.order[step]] = free[spare]
        for index in range(plan.input_start[step], plan.input_start[step + 1]):
            for vertex in scope_of(plan, plan.inputs[index]):
                if last_use[vertex] == step:
                    free[spare], last_use[vertex], spare = slots[vertex], -1, spare + 1
    return count


@inner
def _find_odds(
    plan: Plan,
    storage: Storage,
    side: Pass,
    arena: Array,
    lanes: Lanes,
    places: Array,
    step: int,
    all_odds: Array,
) -> None:
    vertex, count = plan.order[step], len(lanes.logs)
    states = plan.sizes[vertex]
    for s in range(states):
        odds = all_odds[s]
        field = like(odds, side.fields[field_row(side.network, vertex), s])
        for lane in range(count):
            odds[lane] = field
    for table in plan.inputs[plan.input_start[step] : plan.input_start[step + 1]]:
        if plan.tables[table, HOST] >= 0:
            continue
        rows = 1
        for lane in range(count):
            places[lane] = 0
        for other in scope_of(plan, table)[:-1]:
            theirs, stride = lanes.states[lanes.slots[other]], np.uint32(rows)
            for lane in range(count):
                places[lane] += theirs[lane] * stride
            rows *= plan.sizes[other]
        for s in range(states):
            values, odds = arena[storage.offsets[table] + s * rows :], all_odds[s]
            for lane in range(count):
                odds[lane] *= like(odds, values[places[lane]])


@inner
def _narrow(extended_odds: Array, odds: Array, states: int) -> None:
    for lane in range(odds.shape[1]):
        top = extended_odds[0, lane]
        for s in range(1, states):
            top = max(top, extended_odds[s, lane])
        for s in range(states):
            odds[s, lane] = as_float(ratio(extended_odds[s, lane], top))


@inner
def _add_gains(lanes: Lanes, gain: Array) -> None:
    for lane in range(len(lanes.logs)):
        lanes.logs[lane], lanes.lost[lane] = kahan(lanes.logs[lane], lanes.lost[lane], gain[lane])
        gain[lane] = 0.0


@inner
def _add_leaf(plan: Plan, leaves: Leaves, leaf: int, lanes: Lanes, gain: Array) -> None:
    for lane in range(len(gain)):
        place = 0
        for index in range(leaves.start[leaf + 1] - 1, leaves.start[leaf] - 1, -1):
            variable = leaves.scopes[index]
            place = place * plan.sizes[variable] + lanes.states[lanes.slots[variable], lane]
        gain[lane] += leaves.logs[leaves.first[leaf] + place]


@hot
def draw_steps(
    plan: Plan,
    storage: Storage,
    side: Pass,
    arena: Array,
    lanes: Lanes,
    space: Workspace,
    first: int,
    end: int,
    stop: Array,
) -> None:
    """Draw the vertices of the steps end − 1 down to `first`, whose tables are in the arena."""
    network, count, gain = side.network, len(lanes.logs), space.left
    for step in range(end - 1, first - 1, -1):
        if stopped(stop):
            return
        vertex = plan.order[step]
        mine = lanes.states[lanes.slots[vertex]]
        field = network.log_fields[field_row(network, vertex)]
        if side.odds_floors[step] >= SAFE_ODDS:
            _find_odds(plan, storage, side, arena, lanes, space.places, step, space.odds)
        else:
            _find_odds(plan, storage, side, arena, lanes, space.places, step, space.extended_odds)
            _narrow(space.extended_odds, space.odds, plan.sizes[vertex])
        for lane in range(0 if len(lanes.streams) else count):
            mine[lane] = lanes.given[vertex, at(lanes.first + lane)]
        pick(space.odds, plan.sizes[vertex], lanes.streams, space.sums, space.left, mine)
        for lane in range(count):
            chance = ratio(space.odds[mine[lane], lane], space.sums[lane])
            is_alive = chance > _LEAST_CHANCE
            gain[lane] = field[mine[lane]] - side.log_scales[step] if is_alive else -np.inf
            lanes.chances[lane] *= chance if is_alive else 1.0
            if lanes.chances[lane] < _LEAST_CHANCE:
                gain[lane], lanes.chances[lane] = gain[lane] - np.log(lanes.chances[lane]), 1.0
        for index in range(plan.input_start[step], plan.input_start[step + 1]):
            arc = plan.tables[plan.inputs[index], ARC]
            if arc >= 0:
                matrix = network.log_matrices[network.kinds[arc]]
                theirs = lanes.states[lanes.slots[network.neighbours[arc]]]
                for lane in range(count):
                    gain[lane] += matrix[mine[lane], theirs[lane]]
            elif arc < -1:
                _add_leaf(plan, side.leaves, -2 - arc, lanes, gain)
            if (index - plan.input_start[step]) % _TERMS_AT_ONCE == _TERMS_AT_ONCE - 1:
                _add_gains(lanes, gain)
        _add_gains(lanes, gain)
        for lane in range(count if lanes.columns[vertex] >= 0 else 0):
            lanes.record[lane, at(lanes.columns[vertex])] = mine[lane]
