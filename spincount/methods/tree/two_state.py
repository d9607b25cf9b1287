"""The kernels for any two-state system in which state 0 is safe at every vertex.

With R(u) the odds of state 1 in u's own subtree,

    R(u) = b_u(1)/b_u(0) ∏ f_c(R(c)),    f(R) = (A10 + A11 R) / (A00 + A01 R),

where a pinned neighbour counts as R = 0 or R = ∞. Each f is monotone, so intervals pass through it
by their ends.

Invariant: for each vertex w on the path, step[w] is the vertex that the path takes next, and it is
-1 for all others. A walk that returns to w from u meets a copy of w pinned to 1 if u < step[w], and
to 0 otherwise (Lemma 5).
"""

from typing import NamedTuple

import numpy as np

from spincount.methods.reduction.network import Network, field_row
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
    Request,
    allow_for_rounding,
    interruption,
)
from spincount.runtime.jit import Array, hot, inline, start_stream, stopped, uniform


class Edges(NamedTuple):
    """This holds the network, and what the walk needs to know of each of its matrices."""

    network: Network
    pinned_factor: Array  # f(0) and f(∞)
    theta: Array  # a bound on the influence across the edge (Lemma 9)
    damping: float  # a constant decay in place of the local guess, if positive


class Scratch(NamedTuple):
    """This holds what one thread writes while it walks."""

    step: Array
    path: Array  # a row of the whole-number columns for each level
    frames: Array  # and one of the real columns
    stream: Array


_NODE, _NEXT_ARC, _STATE = range(3)
PATH_COLUMNS = 3
# A product is held as a value and the power of two that has been taken out of it, which is exact.
_LO, _HI, _RATIO, _SQUARES, _INFLUENCE, _ODDS, _UNIFORM = 0, 2, 4, 6, 7, 8, 9
FRAME_COLUMNS = 10

_SPILL = 256
_LARGE = 2.0**_SPILL
_HUGE = 2.0**440  # a matrix's entries lie within 2^145, so such odds act as ∞ to within rounding


@inline
def _times(value: float, spill: float, factor: float) -> tuple[float, float]:
    """Multiply without leaving the range, by a factor that is 0 or within 2^±700."""
    value *= factor
    while value > _LARGE:
        value, spill = value / _LARGE, spill + _SPILL
    while 0 < value < 1 / _LARGE:
        value, spill = value * _LARGE, spill - _SPILL
    return value, spill


@inline
def _odds(value: float, spill: float) -> float:
    return value if spill == 0 else min(np.exp2(min(spill, 3.0 * _SPILL)) * value, _HUGE)


@inline
def _multiply(frames: Array, level: int, column: int, factor: tuple[float, float]) -> None:
    frames[level, column], frames[level, column + 1] = _times(
        frames[level, column], frames[level, column + 1] + factor[1], factor[0]
    )


@inline
def _factor(
    matrices: Array, kind: int, frames: Array, level: int, column: int
) -> tuple[float, float]:
    """Return f of a frame's odds R. Where A11 = 0 it falls as 1/R without end, so R has no cap."""
    value, spill = frames[level, column], frames[level, column + 1]
    odds = _odds(value, spill)
    if odds == _HUGE and matrices[kind, 1, 1] == 0:
        return matrices[kind, 1, 0] / matrices[kind, 0, 1] / value, -spill
    above = matrices[kind, 1, 0] + matrices[kind, 1, 1] * odds
    return above / (matrices[kind, 0, 0] + matrices[kind, 0, 1] * odds), 0.0


@inline
def _is_child(scratch: Scratch, root: int, other: int) -> bool:
    return bool(other > root and scratch.step[other] < 0)


@inline
def _local_odds(
    edges: Edges, scratch: Scratch, root: int, node: int, envelope: bool
) -> tuple[float, float]:
    """Return the node's field times its pinned neighbours' factors, without its parent's.

    With `envelope`, also times max_t A(1, t) / max_t A(0, t) for each child: a proposal's odds.
    """
    network = edges.network
    row, matrices = field_row(network, node), network.matrices
    value, spill = network.fields[row, 1] / network.fields[row, 0], 0.0
    for arc in range(network.start[node], network.start[node + 1]):
        other, kind = network.neighbours[arc], network.kinds[arc]
        step = scratch.step[other]
        if other < root:
            value, spill = _times(value, spill, edges.pinned_factor[kind, network.target[other]])
        elif step >= 0 and step != node:
            value, spill = _times(value, spill, edges.pinned_factor[kind, np.int64(node < step)])
        elif step < 0 and envelope:
            above = max(matrices[kind, 1, 0], matrices[kind, 1, 1])
            value, spill = _times(
                value, spill, above / max(matrices[kind, 0, 0], matrices[kind, 0, 1])
            )
    return value, spill


@inline
def _draw(
    edges: Edges,
    scratch: Scratch,
    root: int,
    floor: int,
    node: int,
    bias: float,
    limit: int,
    stop: Array,
) -> tuple[int, int]:
    """Return a perfect draw of `node` in its own subtree, its odds multiplied by `bias` (Lemma 7).

    It uses the rows from `floor` on. Returns the state, or -1 if it ran away, and the proposals.
    """
    network, path, frames = edges.network, scratch.path, scratch.frames
    level, steps, entering, rejected = floor, 0, True, True
    while steps <= limit and level < len(path) and not stopped(stop):
        if entering:
            value, spill = _local_odds(edges, scratch, root, node, True)
            path[level, _NODE] = node
            frames[level, _ODDS] = _odds(value * (bias if level == floor else 1.0), spill)
        node = path[level, _NODE]
        if rejected:
            steps += 1
            odds = frames[level, _ODDS]
            path[level, _STATE] = uniform(scratch.stream) * (1 + odds) < odds
            path[level, _NEXT_ARC] = network.start[node]
        state, entering = path[level, _STATE], False
        for arc in range(path[level, _NEXT_ARC], network.start[node + 1]):
            child, kind = network.neighbours[arc], network.kinds[arc]
            if _is_child(scratch, root, child):
                zero, one = network.matrices[kind, state, 0], network.matrices[kind, state, 1]
                height = uniform(scratch.stream) * max(zero, one)
                if height >= min(zero, one):  # only now does the child's state matter
                    frames[level, _UNIFORM], path[level, _NEXT_ARC] = height, arc + 1
                    scratch.step[node] = child
                    level, node, entering, rejected = level + 1, child, True, True
                    break
        if not entering:  # every child accepted
            scratch.step[node] = -1
            if level == floor:
                return state, steps
            level -= 1
            kind = network.kinds[path[level, _NEXT_ARC] - 1]
            rejected = frames[level, _UNIFORM] >= network.matrices[kind, path[level, _STATE], state]
    return -1, steps


@inline
def _open(edges: Edges, scratch: Scratch, root: int, level: int, node: int, state: int) -> float:
    """Start a node's frame, and return the odds that its pinned neighbours give it."""
    path, frames = scratch.path, scratch.frames
    path[level, _NODE], path[level, _STATE] = node, state
    path[level, _NEXT_ARC] = edges.network.start[node]
    value, spill = _local_odds(edges, scratch, root, node, False)
    for column in (_LO, _HI, _RATIO):
        frames[level, column], frames[level, column + 1] = value, spill
    frames[level, _SQUARES] = 0.0
    return _odds(value, spill)


@inline
def _decay(edges: Edges, kind: int, odds: float) -> float:
    """Guess a child's influence on its parent, |d ln f / d ln R|. It only steers the cut."""
    if edges.damping > 0:
        return edges.damping
    matrix = edges.network.matrices[kind]
    determinant = abs(matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0])
    slope = (
        determinant
        * odds
        / (matrix[1, 0] + matrix[1, 1] * odds)
        / (matrix[0, 0] + matrix[0, 1] * odds)
    )
    return min(0.9, max(slope, edges.theta[kind] / 32))


@inline
def _log_probability(frames: Array, column: int, state: int) -> float:
    log_odds = np.log(frames[0, column]) + frames[0, column + 1] * np.log(2.0)
    against = -log_odds if state == 1 else log_odds
    return -max(against, 0.0) - np.log1p(np.exp(-abs(against)))


@inline
def _report(frames: Array, request: Request, state: int, out: Array) -> None:
    one, other = _log_probability(frames, _LO, state), _log_probability(frames, _HI, state)
    out[LOG_LO], out[LOG_HI] = min(one, other), max(one, other)
    out[LOG_ESTIMATE] = _log_probability(frames, _RATIO, state)
    width = abs(one - other) if min(one, other) > -np.inf else np.inf
    out[CHARGE] = width if request.mode == BOUND else width**2
    if request.sharp and out[LOG_LO] > -300:
        out[CHARGE] = min(width**2, frames[0, _SQUARES] * np.exp(-2 * out[LOG_LO]))


@inline
def _walk(
    edges: Edges,
    scratch: Scratch,
    request: Request,
    root: int,
    threshold: float,
    spent: float,
    stop: Array,
    out: Array,
) -> int:
    """Evaluate one root. A node's children are leaves once its influence is at most `threshold`."""
    network, path, frames = edges.network, scratch.path, scratch.frames
    matrices, limit = network.matrices, request.max_draw_steps
    level, nodes, steps, next_poll, state, terms = 0, 1, 0, 0, 0, 0
    if request.mode == DRAW:
        state, steps = _draw(edges, scratch, root, level, root, 1.0, limit, stop)
    _open(edges, scratch, root, level, root, state)
    frames[0, _INFLUENCE] = 1.0
    while state >= 0:
        if nodes + steps > next_poll:
            next_poll += 2**14
            status = interruption(request, nodes, spent + nodes + steps, stop)
            if status != FINISHED:
                return status
        node, arc = path[level, _NODE], path[level, _NEXT_ARC]
        while arc < network.start[node + 1] and not _is_child(
            scratch, root, network.neighbours[arc]
        ):
            arc += 1
        if arc < network.start[node + 1]:
            child, kind = network.neighbours[arc], network.kinds[arc]
            path[level, _NEXT_ARC], scratch.step[node] = arc + 1, child
            nodes += 1
            if request.mode == DRAW:
                bias = (
                    matrices[kind, path[level, _STATE], 1] / matrices[kind, path[level, _STATE], 0]
                )
                state, more = _draw(edges, scratch, root, level + 1, child, bias, limit, stop)
                steps += more
            if frames[level, _INFLUENCE] > threshold and level < MAX_DEPTH:
                level += 1
                decay = _decay(edges, kind, _open(edges, scratch, root, level, child, state))
                frames[level, _INFLUENCE] = frames[level - 1, _INFLUENCE] * decay
                continue
            one, other = (edges.pinned_factor[kind, 0], 0.0), (edges.pinned_factor[kind, 1], 0.0)
            factor, squares = other if state == 1 else one, 1.0
        else:
            scratch.step[node] = -1
            terms += 1 + network.start[node + 1] - network.start[node]
            if level == 0:
                _report(frames, request, network.target[root], out)
                allow_for_rounding(request, terms, out)
                out[NODES], out[DRAW_STEPS] = nodes, steps
                return FINISHED
            kind = network.kinds[path[level - 1, _NEXT_ARC] - 1]
            one = _factor(matrices, kind, frames, level, _LO)
            other = _factor(matrices, kind, frames, level, _HI)
            factor, squares = one, frames[level, _SQUARES]
            if request.mode == DRAW:
                factor = _factor(matrices, kind, frames, level, _RATIO)
            level -= 1
        rising = edges.pinned_factor[kind, 0] <= edges.pinned_factor[kind, 1]
        _multiply(frames, level, _LO, one if rising else other)
        _multiply(frames, level, _HI, other if rising else one)
        if request.mode != BOUND:
            _multiply(frames, level, _RATIO, factor)
            frames[level, _SQUARES] += edges.theta[kind] ** 2 * squares
    return RAN_AWAY


@hot
def walk_trees(
    edges: Edges,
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
        root = roots[index]
        start_stream(scratch.stream, request.seed, edges.network.names[root], repeats[index])
        status = _walk(edges, scratch, request, root, thresholds[index], spent, stop, out[index])
        if status != FINISHED:
            return status
        spent += out[index, NODES] + out[index, DRAW_STEPS]
    return FINISHED


@hot
def draw_first(
    edges: Edges, scratch: Scratch, request: Request, stop: Array, states: Array, steps: Array
) -> int:
    """Fill each row of `states` with a joint draw of the first vertices, overwriting targets."""
    for draw in range(len(states)):
        start_stream(scratch.stream, request.seed, 0, draw)
        for root in range(states.shape[1]):
            state, more = _draw(edges, scratch, root, 0, root, 1.0, request.max_draw_steps, stop)
            steps[draw] += more
            if state < 0:
                return RAN_AWAY
            states[draw, root] = edges.network.target[root] = state
    return FINISHED
