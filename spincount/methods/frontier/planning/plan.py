"""The shape of a frontier elimination: what each step keeps, and every table that it makes.

It is worked out before any table is allocated, and the upper and lower passes share it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spincount.methods.frontier.planning.guesses import (
    Pulls,
    bring_forward,
    gather,
    new_pulls,
    retire,
)
from spincount.methods.reduction.leaves import Leaves
from spincount.methods.reduction.network import Network
from spincount.methods.reduction.order import ranks
from spincount.runtime.jit import Array, hot, inline, inner, pasted, stopped

# The columns of Plan.tables. -1 stands for none.
SCOPE = 0  # where its variables start in Plan.scopes
WIDTH = 1  # how many there are
ENTRIES = 2
SEEN = 3  # how many of them the step that consumes it keeps
REACH = 4  # how many kept variables this table and those before it in that step have between them
ARC = 5  # the edge that it is a copy of; or −2 − i, for a copy of the leaf i
HOST = 6  # the table that it is multiplied into
BOUND = 7  # the table that bounds its rest
MADE = 8  # the step that makes it
USED = 9  # the step that consumes it
_COLUMNS = 10

_MOST_KEPT = 64  # more than any step keeps
_MOST_HOSTS = 32  # that are tried for one table, since a hub has thousands


class Plan(NamedTuple):
    """Step i sums out order[i]. It consumes the tables inputs[input_start[i]:input_start[i + 1]],
    and makes the table messages[i] and a bound for each rest. `rests` lists the same inputs with
    those that have a rest first, the weakest in front.

    A table's first variable changes fastest. Its scope is laid out for the step that consumes it:
    the kept variables in the order of `kept`, then the cut ones, then the step's own. `kept` has
    the variables in the order in which the inputs, small ones first, bring them in.
    """

    order: Array
    sizes: Array  # each vertex's number of states
    kept_start: Array
    kept: Array
    input_start: Array
    inputs: Array
    rests: Array
    messages: Array
    tables: Array
    scopes: Array
    joints: Array  # the entries of each step's product over its own and its kept variables


class Width(NamedTuple):
    """A width limits the joint states of a step's kept variables. The strongest are kept first.

    Keeping a variable saves about its pull, and costs about the table's size. So the width goes
    where it is needed, as to the dense core of a network.
    """

    worth: float  # the joint states that are worth a pull of 1
    free: float  # and those that are allowed for any pull
    most: float


class _Draft(NamedTuple):
    """This holds the scratch that planning needs and the plan does not keep."""

    rank: Array
    first_table: Array  # chains the tables that wait for a step
    next_table: Array
    marks: Array  # for a kept variable, 1 + its place in `kept`, or -1 until it has one
    candidates: Array
    keys: Array  # by which tables are sorted
    used: Array  # tables, and places in `scopes`


def make_plan(
    network: Network,
    leaves: Leaves,
    strengths: Array,
    sizes: Array,
    order: Array,
    width: Width,
    like: Plan | None,
    stop: Array,
) -> Plan:
    """Return the plan of this order and width.

    One that it is `like`, on a smaller graph, saves reserving room for the worst case.
    """
    n = len(order)
    longest = int(min(np.log2(max(width.worth, width.free)), np.log2(width.most)))
    room = len(network.neighbours) + n * (2 + longest // 2)
    needs = np.array([room, room * (3 + longest // 2), n * longest])
    needs += [len(leaves.first), len(leaves.scopes), 0]
    if like:
        used = [len(like.tables), like.tables[:, WIDTH].sum(), like.kept_start[-1]]
        needs = np.array(used) * (3 * n) // (2 * len(like.order)) + n
    while True:
        room, variables, kept = needs.tolist()
        pulls = new_pulls(network.start, network.neighbours, strengths, kept + _MOST_KEPT)
        plan = Plan(
            order,
            sizes,
            pulls.kept_start,
            pulls.kept,
            input_start=np.zeros(n + 1, np.int64),
            inputs=np.empty(room, np.int32),
            rests=np.empty(room, np.int32),
            messages=np.empty(n, np.int32),
            tables=np.empty((room, _COLUMNS), np.int32),
            scopes=np.empty(min(variables, 2**31), np.int32),
            joints=np.zeros(n, np.int64),
        )
        draft = _Draft(
            ranks(order),
            first_table=np.full(n, -1, np.int32),
            next_table=np.empty(room, np.int32),
            marks=np.zeros(n, np.int32),
            candidates=np.empty(n, np.int32),
            keys=np.empty(room),
            used=np.zeros(2, np.int64),
        )
        if _fill(plan, draft, leaves, pulls, width, stop):
            return plan._replace(tables=plan.tables[: draft.used[0]])
        if len(plan.scopes) == 2**31:
            raise MemoryError
        needs *= 3


@pasted
def scope_of(plan: Plan, table: int) -> Array:
    """Return a table's variables."""
    first = plan.tables[table, SCOPE]
    return plan.scopes[first : first + plan.tables[table, WIDTH]]


@inner
def _new_table(plan: Plan, draft: _Draft, step: int, variables: Array) -> int:
    """Add a table, which waits for the first of its variables. With none it is a constant."""
    table, first, entries, used = draft.used[0], draft.used[1], 1, len(plan.order)
    for index in range(len(variables)):
        plan.scopes[first + index] = variables[index]
        entries *= plan.sizes[variables[index]]
        used = min(used, draft.rank[variables[index]])
    row = plan.tables[table]
    row[SCOPE], row[WIDTH], row[ENTRIES], row[MADE] = first, len(variables), entries, step
    row[ARC] = row[HOST] = row[BOUND] = -1
    row[USED] = used if len(variables) else step
    if len(variables):
        draft.next_table[table], draft.first_table[used] = draft.first_table[used], table
    draft.used[0], draft.used[1] = table + 1, first + len(variables)
    return table


@inner
def _sort(items: Array, keys: Array) -> None:
    """Sort by keys[item] with Shell's method, which allocates nothing and compiles at once."""
    gap = len(items)
    while gap > 1:
        gap = gap // 3 if gap > 12 else 1
        for index in range(gap, len(items)):
            item, place = items[index], index
            while place >= gap and keys[items[place - gap]] > keys[item]:
                items[place], place = items[place - gap], place - gap
            items[place] = item


@inner
def _choose_kept(
    plan: Plan, draft: _Draft, pull: Array, vertex: int, inputs: Array, width: Width
) -> int:
    """Mark the kept variables, and return their number of joint states."""
    count, rows, cost = 0, 1, 1
    for table in inputs:
        for other in scope_of(plan, table):
            if other != vertex and draft.marks[other] == 0:
                draft.marks[other], draft.candidates[count] = -1, other
                count += 1
    keeping = True
    for index in range(count):
        if keeping:
            bring_forward(pull, draft.candidates, index, count)
        other = draft.candidates[index]
        cost *= max(plan.sizes[other], 2) if keeping else 1
        allowed = min(max(width.worth * min(pull[other], 1.0), width.free), width.most)
        keeping = keeping and cost <= allowed
        if keeping:
            rows *= plan.sizes[other]
        else:
            draft.marks[other] = 0
    return rows


@inner
def _lay_out(plan: Plan, draft: _Draft, step: int, inputs: Array) -> None:
    """Sort the inputs, list the kept variables, and put each scope in its final order."""
    marks, first, reach = draft.marks, plan.kept_start[step], 0
    for table in inputs:
        seen = 0
        for other in scope_of(plan, table):
            seen += marks[other] != 0
        plan.tables[table, SEEN], draft.keys[table] = seen, seen * 64 + plan.tables[table, WIDTH]
    _sort(inputs, draft.keys)
    for table in inputs:
        scope = scope_of(plan, table)
        for index in range(len(scope)):
            other, place = scope[index], index
            if marks[other] < 0:
                plan.kept[first + reach], marks[other] = other, reach + 1
                reach += 1
            while place and _later(marks, plan.order[step], scope[place - 1], other):
                scope[place], place = scope[place - 1], place - 1
            scope[place] = other
        plan.tables[table, REACH] = reach
    plan.kept_start[step + 1] = first + reach
    for index in range(reach):
        marks[plan.kept[first + index]] = 0


@inline
def _later(marks: Array, vertex: int, one: int, other: int) -> bool:
    return one == vertex or (marks[other] > 0 and not 0 < marks[one] < marks[other])


@inner
def _host(plan: Plan, guest: int, larger: Array) -> int:
    """Return the first of these tables that has all of the guest's variables."""
    mine = scope_of(plan, guest)
    for table in larger[-_MOST_HOSTS:]:
        theirs, shared = scope_of(plan, table), 0
        for index in range(len(mine) - 1, -1, -1):
            for other in theirs:
                shared += other == mine[index]
            if shared < len(mine) - index:
                break
        if shared == len(mine):
            return table
    return -1


@hot
def _fill(
    plan: Plan, draft: _Draft, leaves: Leaves, pulls: Pulls, width: Width, stop: Array
) -> bool:
    """Plan every step, and return False if the plan has too little room."""
    tables, end = plan.tables, 0
    for leaf in range(len(leaves.first)):
        table = _new_table(
            plan, draft, 0, leaves.scopes[leaves.start[leaf] : leaves.start[leaf + 1]]
        )
        tables[table, ARC], tables[table, MADE] = -2 - leaf, tables[table, USED]
    for step in range(len(plan.order)):
        vertex, first = plan.order[step], end
        arcs = range(pulls.start[vertex], pulls.start[vertex + 1])
        may_not_fit = plan.kept_start[step] + _MOST_KEPT > len(plan.kept)
        if stopped(stop) or may_not_fit or _is_full(plan, draft, len(arcs), 2):
            return stopped(stop)
        for arc in arcs:
            if draft.rank[pulls.neighbours[arc]] > step and not len(leaves.first):
                draft.candidates[0], draft.candidates[1] = pulls.neighbours[arc], vertex
                tables[_new_table(plan, draft, step, draft.candidates[:2]), ARC] = arc
        table = draft.first_table[step]
        while table >= 0:
            plan.inputs[end], table, end = table, draft.next_table[table], end + 1
        plan.input_start[step + 1] = end
        inputs = plan.inputs[first:end]
        rests = plan.rests[first:end]
        pulling = gather(pulls, vertex)
        rows = _choose_kept(plan, draft, pulls.pull, vertex, inputs, width)
        plan.joints[step] = rows * plan.sizes[vertex]
        _lay_out(plan, draft, step, inputs)

        for index in range(len(inputs)):
            table = rests[index] = inputs[index]
            scope, draft.keys[table] = scope_of(plan, table), np.inf
            if tables[table, SEEN] == len(scope) - 1:
                continue
            tables[table, HOST] = _host(plan, table, inputs[index + 1 :])
            if tables[table, HOST] < 0:
                if _is_full(plan, draft, 1, len(scope)):
                    return False
                tables[table, BOUND] = _new_table(plan, draft, step, scope[:-1])
                draft.keys[table] = 0
                for other in scope[tables[table, SEEN] : -1]:
                    draft.keys[table] += pulls.pull[other]
        _sort(rests, draft.keys)
        kept = plan.kept[plan.kept_start[step] : plan.kept_start[step + 1]]
        if _is_full(plan, draft, 1, len(kept)):
            return False
        plan.messages[step] = _new_table(plan, draft, step, kept)
        retire(pulls, vertex, step, pulling)
    return True


@inline
def _is_full(plan: Plan, draft: _Draft, tables: int, width: int) -> bool:
    return draft.used[0] + tables > len(plan.tables) or (
        draft.used[1] + tables * width > len(plan.scopes)
    )
