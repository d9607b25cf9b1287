"""The hard-core kernels. A pinned vertex is simply deleted, which makes them the fastest.

With y(u) the probability that u is unoccupied in its own subtree,

    R(u) = λ ∏ y(c),    y(u) = 1 / (1 + R(u)),

where each child c is evaluated with u and the children before c deleted. Vertices are numbered in
pinning order, so the graph of root i consists of the vertices from i on.

Invariant: `trail` holds the root and, level after level, the children that are still to be
visited. Exactly those are `deleted`, and the node being visited is on top.
"""

from typing import NamedTuple

import numpy as np

from spincount.methods.tree.prefetching import ROOTS_AT_ONCE, Queue, prefetch_trees
from spincount.methods.tree.protocol import (
    BOUND,
    CHARGE,
    DRAW,
    DRAW_STEPS,
    FINISHED,
    LOG_ESTIMATE,
    LOG_HI,
    LOG_LO,
    MAX_DEPTH,
    NODES,
    RAN_AWAY,
    STOPPED,
    Request,
    allow_for_rounding,
    interruption,
)
from spincount.runtime.jit import Array, hot, inline, prefetch, start_stream, stopped, uniform


class Rows(NamedTuple):
    """This holds the graph.

    If width > 0, row u starts at u·width and is padded with 0, never live.
    """

    width: int
    start: Array
    neighbours: Array
    names: Array
    fugacity: float
    decay: Array  # by number of children: a guess at each one's influence; it only steers the cut
    least_ratio: Array  # by number of children: λ / (1 + λ)^children


class Scratch(NamedTuple):
    """This holds what one thread writes while it walks."""

    deleted: Array
    trail: Array
    frames: Array  # for each level above the node being visited, a row of the columns below
    bases: Array  # where each such level's children start in the trail
    draw_bases: Array
    stream: Array
    queue: Queue


_LO, _HI, _RATIO, _SQUARES, _INFLUENCE, _OCCUPIED = range(6)
FRAME_COLUMNS = 6


@hot
def fill_rows(
    start: Array, neighbours: Array, rank: Array, starts: Array, rows: Array, first: int, end: int
) -> None:
    """Copy the neighbours of the vertices first..end-1 into their renumbered rows."""
    for vertex in range(first, end):
        if vertex + 32 < end:
            prefetch(starts, rank[vertex + 32])
            prefetch(rows, starts[rank[vertex + 16]])
        shift = starts[rank[vertex]] - start[vertex]
        for arc in range(start[vertex], start[vertex + 1]):
            rows[arc + shift] = rank[neighbours[arc]]


@inline
def _list_children(rows: Rows, scratch: Scratch, root: int, top: int) -> int:
    """Write the live neighbours of the node on top above it, and return the new top."""
    node = scratch.trail[np.uint64(top - 1)]
    first, end = node * rows.width, (node + 1) * rows.width
    if rows.width == 0:
        first, end = rows.start[node], rows.start[node + 1]
    while first < end:
        child = rows.neighbours[np.uint64(first)]
        scratch.trail[np.uint64(top)] = child
        top += (child > root) & (scratch.deleted[child] == 0)  # a branch would be mispredicted
        first += 1
    return top


@inline
def _delete(rows: Rows, scratch: Scratch, base: int, top: int) -> None:
    while base < top:
        child = scratch.trail[np.uint64(base)]
        scratch.deleted[child] = 1
        prefetch(rows.neighbours, child * rows.width if rows.width else rows.start[child])
        base += 1


@inline
def _restore(scratch: Scratch, base: int, top: int) -> None:
    while base < top:
        scratch.deleted[scratch.trail[np.uint64(base)]] = 0
        base += 1


@inline
def _proposes(rows: Rows, scratch: Scratch) -> bool:
    return uniform(scratch.stream) * (1 + rows.fugacity) < rows.fugacity


@hot
def _confirm(
    rows: Rows, scratch: Scratch, root: int, top: int, limit: int, stop: Array
) -> tuple[bool, int]:
    """Finish the perfect draw of the node on top, which has proposed to be occupied.

    A proposal stands if no child is occupied in a fresh draw of its own; otherwise the node
    proposes again (Lemma 7). Returns whether it is occupied and the proposals made, which pass
    `limit` if the draw ran away or was stopped.
    """
    bases = scratch.draw_bases
    level, steps, entering = 0, 0, True
    while steps <= limit and not stopped(stop):
        if entering:
            bases[level] = top
            top = _list_children(rows, scratch, root, top)
            _delete(rows, scratch, bases[level], top)
        if top == bases[level]:  # no child was occupied, so this node is, and its parent retries
            if level == 0:
                return True, steps
            level -= 1
            _restore(scratch, bases[level], top)
            top = bases[level]
            level -= 1
        steps += 1
        entering = _proposes(rows, scratch)
        if entering:
            level += 1
        elif level < 0:
            return False, steps
        else:
            top -= 1
            scratch.deleted[scratch.trail[top]] = 0
    return False, limit + 1


@inline
def _draw_leaves(
    rows: Rows, scratch: Scratch, root: int, base: int, top: int, limit: int, stop: Array
) -> tuple[bool, int]:
    """Say whether a leaf in trail[base:top] is occupied, if their parent is not; and the steps."""
    steps = 0
    while top > base:
        steps += 1
        if _proposes(rows, scratch):
            _delete(rows, scratch, base, top)
            leaf_occupied, more = _confirm(rows, scratch, root, top, limit, stop)
            _restore(scratch, base, top)
            steps += more
            if leaf_occupied or more > limit:
                return True, steps
        top -= 1
    return False, steps


@inline
def _walk(
    rows: Rows,
    scratch: Scratch,
    request: Request,
    mode: int,
    root: int,
    threshold: float,
    spent: float,
    stop: Array,
    out: Array,
) -> int:
    """Evaluate one root. A node's children are leaves once its influence is at most `threshold`."""
    fugacity, frames, limit = rows.fugacity, scratch.frames, request.max_draw_steps
    scratch.trail[0] = root
    level, top, nodes, steps, next_poll = 0, 1, 1, 0, 0
    # The parent's frame is held in these; it goes to `frames` only while a child has its own.
    base, influence, parent_occupied = 0, 1.0, False
    parent_lo = parent_hi = parent_ratio = parent_squares = 0.0
    while True:
        if nodes + steps > next_poll:
            next_poll += 2**14
            status = interruption(request, nodes, spent + nodes + steps, stop)
            if status != FINISHED:
                return status
        occupied = False
        if mode == DRAW and not parent_occupied:
            steps += 1
            if _proposes(rows, scratch):
                occupied, more = _confirm(rows, scratch, root, top, limit, stop)
                steps += more
                if more > limit:
                    return RAN_AWAY
        end = _list_children(rows, scratch, root, top)
        children = end - top
        nodes += children
        if influence > threshold and children > 0 and level < MAX_DEPTH:
            frames[level, _LO], frames[level, _HI] = parent_lo, parent_hi
            frames[level, _INFLUENCE], scratch.bases[level] = influence, base
            if mode != BOUND:
                frames[level, _RATIO], frames[level, _SQUARES] = parent_ratio, parent_squares
                frames[level, _OCCUPIED] = parent_occupied
            _delete(rows, scratch, top, end)
            level, base, top = level + 1, top, end
            influence, parent_occupied = influence * rows.decay[np.uint64(children)], occupied
            parent_lo = parent_hi = parent_ratio = fugacity
            parent_squares = 0.0
            continue

        # The children are leaves. lo, hi and ratio are values of R; squares is S of Lemma 8.
        hi = ratio = fugacity
        lo = rows.least_ratio[np.uint64(children)] if mode == BOUND else fugacity * (children == 0)
        squares = children * fugacity * (fugacity / (1 + fugacity))
        if mode == DRAW and not occupied:
            blocked, more = _draw_leaves(rows, scratch, root, top, end, limit, stop)
            steps += more
            if blocked:
                ratio = 0.0
                if more > limit:
                    return RAN_AWAY

        while level > 0:  # hand the node to its parent, and close each parent that is complete
            parent_lo *= 1 / (1 + hi)
            parent_hi *= 1 / (1 + lo)
            parent_ratio *= 1 / (1 + ratio)
            parent_squares += squares
            top -= 1
            scratch.deleted[scratch.trail[np.uint64(top)]] = 0
            if top > base:
                break
            lo, hi, ratio = parent_lo, parent_hi, parent_ratio
            squares = parent_squares * (hi / (1 + hi)) ** 2
            level -= 1
            parent_lo, parent_hi = frames[level, _LO], frames[level, _HI]
            influence, base = frames[level, _INFLUENCE], scratch.bases[level]
            if mode != BOUND:
                parent_ratio, parent_squares = frames[level, _RATIO], frames[level, _SQUARES]
                parent_occupied = frames[level, _OCCUPIED] > 0
        if level == 0:
            break

    out[LOG_LO], out[LOG_HI] = -np.log(1 + hi), -np.log(1 + lo)
    width = max(0.0, out[LOG_HI] - out[LOG_LO])
    out[CHARGE], out[NODES], out[DRAW_STEPS] = width, nodes, steps
    if mode != BOUND:
        out[LOG_ESTIMATE], out[CHARGE] = -np.log(1 + ratio), width**2
        if request.sharp and width > 0:
            odds = min(1.0, fugacity * np.exp(min(request.tilt * np.sqrt(squares), 700.0)))
            out[CHARGE] = min(width**2, squares * 4 * odds / (1 + odds) ** 2)
    allow_for_rounding(request, nodes, out)
    return FINISHED


@hot
def walk_trees(
    rows: Rows,
    scratch: Scratch,
    request: Request,
    roots: Array,
    thresholds: Array,
    repeats: Array,
    stop: Array,
    out: Array,
) -> int:
    """Fill one row of `out` for each root, and return how it ended."""
    spent = 0.0
    for index in range(len(roots)):
        root, threshold, row = roots[index], thresholds[index], out[index]
        if len(scratch.queue.slack) and index % ROOTS_AT_ONCE == 0:
            group = roots[index : index + ROOTS_AT_ONCE], thresholds[index:]
            prefetch_trees(
                rows.neighbours, rows.width, rows.decay, scratch.deleted, scratch.queue, *group
            )
        if index + 2 < len(roots):
            prefetch(rows.neighbours, roots[index + 2] * rows.width)
            prefetch(rows.names, roots[index + 2])
        # A constant mode lets the compiler drop what that mode does not use.
        if request.mode == BOUND:
            status = _walk(rows, scratch, request, BOUND, root, threshold, spent, stop, row)
        else:
            start_stream(scratch.stream, request.seed, rows.names[root], repeats[index])
            status = _walk(rows, scratch, request, request.mode, root, threshold, spent, stop, row)
        if status != FINISHED:
            return status
        spent += row[NODES] + row[DRAW_STEPS]
    return FINISHED


@hot
def draw_first(
    rows: Rows, scratch: Scratch, request: Request, stop: Array, states: Array, steps: Array
) -> int:
    """Fill each row of `states` with a joint draw of the first vertices; `steps` gets its cost."""
    count = states.shape[1]
    for draw in range(len(states)):
        if stopped(stop):
            return STOPPED
        start_stream(scratch.stream, request.seed, 0, draw)
        blocked = 0  # the neighbours of occupied vertices stay deleted, at the foot of the trail
        for root in range(count):
            scratch.trail[blocked] = root
            states[draw, root] = 0
            steps[draw] += 1
            if scratch.deleted[root] or not _proposes(rows, scratch):
                continue
            occupied, more = _confirm(
                rows, scratch, root, blocked + 1, request.max_draw_steps, stop
            )
            steps[draw] += more
            if more > request.max_draw_steps:
                return RAN_AWAY
            if occupied:
                states[draw, root] = 1
                end = _list_children(rows, scratch, root, blocked + 1)
                _delete(rows, scratch, blocked + 1, end)
                blocked = end
        _restore(scratch, 0, blocked)
    return FINISHED
