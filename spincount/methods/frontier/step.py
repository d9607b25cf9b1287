"""One step of frontier elimination (Lemmas 14 and 15).

The step sums out v. Each table T that has a cut variable is split into a near part N, over v and
kept variables, and a rest R = T/N. The field, the whole tables and the near parts multiply to
g·p(v), where g is the message. Each rest leaves a table that bounds its mean under every law p
that it can meet. So in an upper pass the tables made multiply to at least the true sum over v, at
every configuration; in a lower pass, to at most that sum.
"""

from typing import NamedTuple

import numpy as np

from spincount.methods.frontier import rows as loops
from spincount.methods.frontier.planning.plan import (
    ARC,
    BOUND,
    ENTRIES,
    HOST,
    REACH,
    SEEN,
    Plan,
    scope_of,
)
from spincount.methods.frontier.planning.storage import Storage
from spincount.methods.frontier.rows import DEAD, LEAST, ROUNDING, at, locate, ratio
from spincount.methods.reduction.leaves import Leaves
from spincount.methods.reduction.network import Network, field_row
from spincount.runtime.extended import as_float, extremes, is_extended, like, log_of
from spincount.runtime.jit import Array, hot, inner, kahan, pasted, stopped

_RESCALE_BELOW = 2.0**-32


class Pass(NamedTuple):
    """This holds what an upper or a lower pass reads and leaves behind."""

    network: Network
    leaves: Leaves
    fields: Array  # the network's, as floats or as extended numbers like all the tables
    matrices: Array
    leaf_entries: Array
    shares: Array
    upper: bool
    anchors: Array  # if there are any, a box holds only the p at these states, and proves nothing
    saved: Array
    log_scales: Array  # what each step divided out of its tables; they add up to the bound
    floors: Array  # each table's least positive entry, or less
    hosted_floors: Array  # the same, once its guests are in it
    odds_floors: Array  # for each step, the product of those and of its field's


class Scratch(NamedTuple):
    """This holds what one thread writes while it runs steps."""

    arena: Array
    joint: Array  # later the least p
    most: Array
    low: Array
    high: Array
    places: Array
    boxes: Array  # for each rest: its near part, and the least and greatest p
    box_ends: Array  # by a table's place among the step's inputs
    tilts: Array
    tally: Array  # of the step in hand, in the places below


_LOG_SCALE, _LOST, _LOG_SIZES, _LEAST_ENTRY = range(4)


@inner
def _note(tally: Array, log: float, least: float) -> None:
    """Add a logarithm that was divided out, and the least positive of some entries."""
    tally[_LOG_SCALE], tally[_LOST] = kahan(tally[_LOG_SCALE], tally[_LOST], log)
    tally[_LOG_SIZES] += abs(log) if log > -np.inf else 0.0
    tally[_LEAST_ENTRY] = min(tally[_LEAST_ENTRY], least)


@pasted
def _entries(plan: Plan, storage: Storage, scratch: Scratch, table: int) -> Array:
    first = storage.offsets[table]
    return scratch.arena[first : first + plan.tables[table, ENTRIES]]


@inner
def _fetch(plan: Plan, storage: Storage, side: Pass, scratch: Scratch, inputs: Array) -> None:
    """Bring edges, leaves and saved tables into the arena, and multiply guests into hosts."""
    for table in inputs:
        values, arc = _entries(plan, storage, scratch, table), plan.tables[table, ARC]
        if arc >= 0:
            matrix = side.matrices[side.network.kinds[arc]]
            columns = plan.sizes[side.network.neighbours[arc]]
            for s in range(len(values) // columns):
                for t in range(columns):
                    values[at(s * columns + t)] = matrix[s, t]
            side.floors[table] = min(as_float(extremes(values)[1]), 1.0)
        elif arc < -1:
            leaves = side.leaves
            given = leaves.scopes[leaves.start[-2 - arc] : leaves.start[-1 - arc]]
            locate(scratch.places, plan.sizes, scope_of(plan, table), given)
            for index in range(len(values)):
                values[index] = side.leaf_entries[leaves.first[-2 - arc] + scratch.places[index]]
            side.floors[table] = min(as_float(extremes(values)[1]), 1.0)
        elif storage.saved_offsets[table] >= 0:
            saved = side.saved[storage.saved_offsets[table] :]
            for index in range(len(values)):
                values[index] = saved[index]
        side.hosted_floors[table] = side.floors[table]
    for table in inputs:
        host = plan.tables[table, HOST]
        if host >= 0:
            locate(scratch.places, plan.sizes, scope_of(plan, host), scope_of(plan, table))
            guest = _entries(plan, storage, scratch, table)
            values = _entries(plan, storage, scratch, host)
            least = as_float(loops.multiply(values, guest, scratch.places, like(values, 1.0))[1])
            side.hosted_floors[host] = min(least, 1.0)
            _note(scratch.tally, 0.0, least)


@inner
def _join(plan: Plan, storage: Storage, side: Pass, scratch: Scratch, step: int) -> None:
    """Multiply the field, the whole tables and the near parts.

    The product grows by a variable only when a table brings one in, so small tables cost little.
    """
    vertex, kept = plan.order[step], plan.kept[plan.kept_start[step] :]
    states = plan.sizes[vertex]
    inputs = plan.inputs[plan.input_start[step] : plan.input_start[step + 1]]
    stride, filled, end, scale = plan.joints[step] // states, 1, 0, like(scratch.joint, 1.0)
    field = side.fields[field_row(side.network, vertex)]
    odds_floor = min(as_float(extremes(field)[1]), 1.0)
    for s in range(states):
        scratch.joint[s * stride] = field[s]
    for table in inputs:
        if plan.tables[table, HOST] >= 0:
            continue
        scope, factor = scope_of(plan, table), _entries(plan, storage, scratch, table)
        size = seen = len(factor) // states
        odds_floor, least = odds_floor * side.hosted_floors[table], like(factor, 1.0)
        if plan.tables[table, BOUND] >= 0:
            cut = scope[plan.tables[table, SEEN] : -1]
            for other in cut:
                seen //= plan.sizes[other]
            for s in range(states):
                near = scratch.boxes[end + s * seen : end + (s + 1) * seen]
                source = factor[s * size : (s + 1) * size]
                bottom = loops.average_out(near, scratch.low, source, plan.sizes, side.shares, cut)
                least = min(least, bottom)
            factor, end = scratch.boxes[end:], end + 3 * states * seen
            number = plan.messages[step] - plan.tables[table, BOUND]
            scratch.box_ends[number, 0], scratch.box_ends[number, 1] = end - 3 * states * seen, end
        rows = locate(scratch.places, plan.sizes, kept[: plan.tables[table, REACH]], scope)
        top = like(factor, 0.0)
        for s in range(states):
            product = scratch.joint[s * stride : s * stride + rows]
            loops.repeat(product, filled, rows)
            greatest, bottom = loops.multiply(product, factor[s * seen :], scratch.places, scale)
            top, least = max(top, greatest), min(least, bottom)
        _note(scratch.tally, -log_of(scale) if scale > 1 else 0.0, as_float(least))
        filled, scale = rows, ratio(1.0, top if top < _RESCALE_BELOW else 1.0)
    side.odds_floors[step] = odds_floor


@pasted
def _box(plan: Plan, scratch: Scratch, step: int, table: int) -> Array:
    number = plan.messages[step] - plan.tables[table, BOUND]
    return scratch.boxes[scratch.box_ends[number, 0] : scratch.box_ends[number, 1]]


@inner
def _find_boxes(plan: Plan, scratch: Scratch, step: int, anchors: Array) -> None:
    """Find each rest's range of p, as the kept variables that it lacks vary. `low` holds g."""
    states, kept = plan.sizes[plan.order[step]], plan.kept[plan.kept_start[step] :]
    stride = rows = plan.joints[step] // states
    reach, message = plan.kept_start[step + 1] - plan.kept_start[step], scratch.low
    for s in range(states):
        least, most = scratch.joint[s * stride :], scratch.most[s * stride :]
        for row in range(rows):
            law = ratio(least[row], message[row])
            least[row], most[row] = law if message[row] > 0 else DEAD, law
    for index in range(plan.input_start[step + 1] - 1, plan.input_start[step] - 1, -1):
        table = plan.inputs[index]
        if plan.tables[table, BOUND] < 0:
            continue
        while reach > plan.tables[table, REACH]:
            reach -= 1
            blocks = plan.sizes[kept[reach]]
            rows //= blocks
            first = anchors[kept[reach]] if len(anchors) else 0
            end = first + 1 if len(anchors) else blocks
            for s in range(states):
                least, most = scratch.joint[s * stride :], scratch.most[s * stride :]
                loops.fold(least, most, rows, first, end)
        box, present = _box(plan, scratch, step, table), scope_of(plan, table)
        present = present[: plan.tables[table, SEEN]]
        seen = locate(scratch.places, plan.sizes, present, kept[:reach])
        places, shifts = scratch.places[:seen], scratch.places[seen:]
        shifts = shifts[: loops.locate_lacking(shifts, plan.sizes, kept[:reach], present, anchors)]
        for s in range(states):
            least, most = box[(states + s) * seen :], box[(2 * states + s) * seen :]
            lower, upper = scratch.joint[s * stride :], scratch.most[s * stride :]
            loops.project(least, most, lower, upper, places, shifts)


@inner
def _bound_rest(states: int, table: Array, box: Array, scratch: Scratch, last: bool) -> None:
    """Fill `low` and `high`. The rests taken so far have tilted p, and this one tilts it more."""
    rows, seen, tilts = len(table) // states, len(box) // (3 * states), scratch.tilts
    for s in range(states):
        least, most = box[(states + s) * seen :], box[(2 * states + s) * seen :]
        shrink, grow = tilts[0, s], tilts[1, s]
        for row in range(seen):
            least[row] = min(least[row], most[row]) * shrink
            most[row] = min(most[row] * grow, 1.0) if most[row] > 0 else 0.0  # grow may be infinite
    loops.mean_range(states, table, box, rows, scratch.low, scratch.high)
    for s in range(0 if last else states):
        near, most = box[s * seen : (s + 1) * seen], box[(2 * states + s) * seen :]
        shrink, grow = loops.tilt(table[s * rows :], near, most, scratch.low[:rows], scratch.high)
        tilts[0, s] *= shrink * (1 - ROUNDING)
        tilts[1, s] *= grow * (1 + ROUNDING)


@inner
def _put(
    plan: Plan,
    storage: Storage,
    side: Pass,
    scratch: Scratch,
    table: int,
    variables: Array,
    values: Array,
) -> None:
    """Store values over `variables` as this table, divided by the greatest."""
    rows = locate(scratch.places, plan.sizes, scope_of(plan, table), variables)
    home, saved = _entries(plan, storage, scratch, table), storage.saved_offsets[table]
    if saved >= 0:  # a segment that runs again writes the same values
        home = side.saved[saved:]
    top, least = loops.store(home, scratch.places, values[:rows])
    side.floors[table] = as_float(least)
    _note(scratch.tally, log_of(top), side.floors[table])


@hot
def run_steps(
    plan: Plan, storage: Storage, side: Pass, scratch: Scratch, first: int, end: int, stop: Array
) -> bool:
    """Run these steps, and return False if an entry has left the range of floats."""
    tally = scratch.tally
    for step in range(first, end):
        if stopped(stop):
            break
        tally[_LOG_SCALE], tally[_LOST], tally[_LOG_SIZES], tally[_LEAST_ENTRY] = 0.0, 0.0, 0.0, 1.0
        among = slice(plan.input_start[step], plan.input_start[step + 1])
        states, rests, count = plan.sizes[plan.order[step]], plan.rests[among], 0
        while count < len(rests) and plan.tables[rests[count], BOUND] >= 0:
            count += 1
        _fetch(plan, storage, side, scratch, plan.inputs[among])
        _join(plan, storage, side, scratch, step)
        rows = plan.joints[step] // states
        for row in range(rows):
            scratch.low[row] = scratch.joint[row]
        for s in range(1, states):
            joint = scratch.joint[s * rows :]
            for row in range(rows):
                scratch.low[row] += joint[row]
        if count:
            _find_boxes(plan, scratch, step, side.anchors)
        kept = plan.kept[plan.kept_start[step] : plan.kept_start[step + 1]]
        _put(plan, storage, side, scratch, plan.messages[step], kept, scratch.low)

        for s in range(states):
            scratch.tilts[0, s], scratch.tilts[1, s] = 1 - ROUNDING * states, 1 + ROUNDING * states
        bound = scratch.high if side.upper else scratch.low
        for index in range(count):
            table = rests[index]
            values, box = _entries(plan, storage, scratch, table), _box(plan, scratch, step, table)
            _bound_rest(states, values, box, scratch, index == count - 1 or len(side.anchors) > 0)
            made, scope = plan.tables[table, BOUND], scope_of(plan, table)
            _put(plan, storage, side, scratch, made, scope[:-1], bound)
        if tally[_LEAST_ENTRY] < LEAST and not is_extended(scratch.arena):
            return False
        rounding = ROUNDING * (states + 1 + 3 * len(rests) + 2 * tally[_LOG_SIZES])  # Lemma 21
        side.log_scales[step] = tally[_LOG_SCALE] + (rounding if side.upper else -rounding)
    return True
