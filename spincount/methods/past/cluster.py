"""The random-cluster chain, for ferromagnets (Lemma 28).

An edge with coupling J is open with chance p = 1 − e^−J if its ends are joined without it, and
otherwise with p/(p + q(1 − p)). A field is such an edge to one more vertex, the ground. The chain
is monotone, so it lies between the copy that starts all closed and the one that starts all open.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from spincount.methods.base import Problem
from spincount.methods.past.chain import Chain, state_type
from spincount.methods.past.ferromagnet import as_ferromagnet
from spincount.methods.reduction.network import reverse_arcs
from spincount.runtime import speeds
from spincount.runtime.jit import Array, fraction, hashed, hot, inline, int64, stopped

_TURN = 16  # arcs
_ONE = np.uint64(1)
_JOINED, _APART, _UNSURE = range(3)
_LOWER, _UPPER, _BOTH = 1, 2, 3  # the copies in which an edge is open


class Bonds(NamedTuple):
    """This holds the edges and the fields of a ferromagnet, as bonds that may open."""

    start: Array
    neighbours: Array
    reverse: Array
    places: Array  # of each bond in Copies.is_open: first the edges' arcs, then the fields'
    tails: Array
    chances: Array  # for each bond: with its ends apart, and with them joined


class Copies(NamedTuple):
    """This holds the lower and the upper copy of the chain, and the scratch of their searches."""

    is_open: Array  # for each arc, and then for each vertex's edge to the ground
    marks: Array  # the last search that reached a vertex
    queues: Array
    tally: Array  # in the places below


_DIFFERENT, _SEARCHES, _WORK = range(3)


class ClusterChain(Chain):
    """The random-cluster chain draws one sample of a ferromagnet at a time."""

    name = "the random-cluster chain"
    speed = speeds.CLUSTER

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        system, network = self.system, self.network
        self._magnet = magnet = self.run.call(lambda: as_ferromagnet(system))
        tails = np.repeat(np.arange(system.n, dtype=np.int32), system.graph.degrees)
        arcs, pulled = np.flatnonzero(tails < network.neighbours), np.flatnonzero(magnet.pulls)
        edges = np.lexsort(np.sort(system.graph.edges, axis=1).T[::-1])  # as the arcs are sorted
        strengths = np.append(magnet.couplings[edges], magnet.pulls[pulled])
        joined = -np.expm1(-strengths)
        apart = np.minimum(joined / (joined + system.q * np.exp(-strengths)), joined)
        self._bonds = Bonds(
            network.start,
            network.neighbours,
            reverse_arcs(network),
            places=np.append(arcs, len(tails) + pulled),
            tails=np.append(tails[arcs], pulled).astype(np.int32),
            chances=np.column_stack([apart, joined]),
        )
        self._is_open = np.append(np.ones(len(tails), bool), magnet.pulls > 0) * np.uint8(_UPPER)

    def start(self) -> Copies:
        n, tally = self.system.n, np.array([len(self._bonds.places), 0, 0])
        return Copies(
            self._is_open.copy(), np.zeros(n, np.int64), np.empty((3, n + _TURN), np.int32), tally
        )

    def advance(self, bounds: Copies, key: np.uint64, far: int, near: int) -> int:
        bounds.tally[_WORK] = 0
        _sweeps(self._bonds, bounds, key, far, near, self.run.stop)
        return int(bounds.tally[_WORK]) + (far - near) * len(self._bonds.places)

    def unsettled(self, bounds: Copies) -> int:
        return int(bounds.tally[_DIFFERENT])

    def states(self, bounds: Copies, key: np.uint64) -> Array:
        states = np.full(self.system.n, -1)
        _colour(self._bonds, bounds, self._magnet.favoured, self.system.q, key, states)
        return (states ^ self._magnet.flipped).astype(state_type(self.system.q))[:, None]

    def drift(self, sweeps: int) -> float:
        return super().drift(sweeps) + 4 * self._magnet.residual


@inline
def _joined_in(bonds: Bonds, copies: Copies, copy: int, one: int, other: int) -> int:
    """Search one copy from both ends in turn, until they meet, both are grounded, or one ends.

    Returns _JOINED or _APART; or _UNSURE if they are apart, but a bond that is open in the upper
    copy alone leaves the side that ran out. `other` is -1 for the ground itself. A turn is a few
    arcs, so that a hub is read only as far as the search from the other end goes.
    """
    marks, queues, ground = copies.marks, copies.queues, copies.is_open[len(bonds.neighbours) :]
    copies.tally[_SEARCHES] += 2
    mark, side, work = copies.tally[_SEARCHES], 0, 0
    is_grounded, is_other_grounded = ground[one] & copy != 0, other < 0 or ground[other] & copy != 0
    queues[0, 0], queues[1, 0], marks[one] = one, other, mark
    head, end, done, other_head, other_end, other_done = 0, 1, 0, 0, 1, 0
    heads = queues[2]
    leaks, other_leaks, found = False, False, _JOINED
    if other >= 0:
        marks[other] = mark + 1
    while not (is_grounded and is_other_grounded):
        if not is_grounded:
            if head == end:
                found = _UNSURE if leaks else _APART
                break
            vertex = np.uint64(queues[side, np.uint64(head)])
            first, stop = bonds.start[vertex] + done, bonds.start[vertex + _ONE]
            last, has_met = min(first + _TURN, stop), False
            work, leaks = work + 1 + last - first, leaks | (ground[vertex] == _UPPER)
            # No predictor can tell which arcs are open, so they are gathered without a branch.
            opened = 0
            for arc in range(np.uint64(first), np.uint64(last)):
                state, heads[np.uint64(opened)] = copies.is_open[arc], bonds.neighbours[arc]
                opened, leaks = opened + (state & copy != 0), leaks | (state == _UPPER)
            for place in range(opened):
                reached = np.uint64(heads[place])
                seen = marks[reached]
                has_met |= seen == mark + 1 - side
                is_grounded |= ground[reached] & copy != 0
                marks[reached], queues[side, np.uint64(end)] = mark + side, reached
                end += seen != mark + side
            if has_met:
                break
            head, done = (head + 1, 0) if last == stop else (head, done + _TURN)
        if not is_other_grounded and (is_grounded or head < end):
            side, is_grounded, is_other_grounded = 1 - side, False, is_grounded
            head, end, other_head, other_end = other_head, other_end, head, end
            done, other_done, leaks, other_leaks = other_done, done, other_leaks, leaks
    copies.tally[_WORK] += work
    return found


@hot
def _sweeps(bonds: Bonds, copies: Copies, key: Any, far: int, near: int, stop: Array) -> None:
    is_open, tally, different = copies.is_open, copies.tally, copies.tally[_DIFFERENT]
    for time in range(far, near, -1):
        now = hashed(key, time)
        for bond in range(len(bonds.places)):
            place, coin = np.uint64(bonds.places[bond]), fraction(hashed(now, bond))
            is_arc = place < len(bonds.neighbours)
            mirror = np.uint64(bonds.reverse[place]) if is_arc else place
            different -= is_open[place] == _UPPER
            state = _BOTH * (coin < bonds.chances[bond, 0])
            if (coin >= bonds.chances[bond, 0]) != (coin >= bonds.chances[bond, 1]):
                if stopped(stop):
                    return
                is_open[place] = is_open[mirror] = 0
                one, other = bonds.tails[bond], int64(bonds.neighbours[place]) if is_arc else -1
                for copy in range(_LOWER, _UPPER + 1):
                    found = _joined_in(bonds, copies, copy, one, other)
                    if found == _JOINED:
                        state = _BOTH if copy == _LOWER else _UPPER
                    if found != _UNSURE:
                        break
                different += state == _UPPER
            is_open[place] = is_open[mirror] = state
        tally[_DIFFERENT] = different


@hot
def _colour(bonds: Bonds, copies: Copies, favoured: Array, q: int, key: Any, states: Array) -> None:
    """Give clusters that reach the ground the favoured state, and the others a uniform one."""
    ground, stack, coins = copies.is_open[len(bonds.neighbours) :], copies.queues[0], hashed(key, 0)
    for is_free in range(2):
        for root in range(len(states)):
            if states[root] >= 0 or not (is_free or ground[root]):
                continue
            uniform = min(int(q * fraction(hashed(coins, root))), q - 1)
            states[root], stack[0], size = uniform if is_free else favoured[root], root, 1
            while size:
                size -= 1
                vertex = stack[size]
                for arc in range(bonds.start[vertex], bonds.start[vertex + 1]):
                    other = bonds.neighbours[arc]
                    if copies.is_open[arc] and states[other] < 0:
                        states[other], stack[size], size = states[root], other, size + 1
