"""Flipping a hub with its neighbours summed out (Lemma 38).

A hidden unit of a Boltzmann machine is held by hundreds of visible ones, which have settled to suit
it, so a plain update never flips it. A *hop* judges the flip as if they could settle anew.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spincount.methods.annealing.surrogate import Surrogate
from spincount.methods.annealing.sweeps import WALKS
from spincount.runtime.jit import Array, fraction, hashed, inline, inner, int64, stopped

SWEEPS_TO_A_HOP = 8  # since a hop costs as much as some dozens of them
_LEAST_RIM = 16  # vertices of the rim for each hub, in arcs
_FROZEN = 16.0  # a hub's sum of squared couplings, from which plain updates seldom flip it
_WIDEST_ODDS = 150.0  # ln of a rim vertex's odds, at most
_WIDEST_PRODUCT = 300.0  # ln of a product, past which it moves to a logarithm


class Hubs(NamedTuple):
    """The graph in the order of a sweep. The *rim* is an independent set at one end of that order.

    The other vertices are the hubs. State 1 gains fields[v] + Σ couplings[arc]·(±1).
    """

    start: Array
    neighbours: Array
    couplings: Array
    fields: Array
    rim_start: int
    rim_end: int
    odds: Array  # of state 1, by vertex of the rim and lane
    rows: Array  # four, by lane


def _rim(surrogate: Surrogate) -> tuple[int, int]:
    """Return the larger of the first and the last colour, as a range in the order of a sweep."""
    sizes, n = np.bincount(surrogate.colours), surrogate.system.n
    return (0, int(sizes[0])) if sizes[0] >= sizes[-1] else (n - int(sizes[-1]), n)


def _widest_odds(surrogate: Surrogate) -> float:
    """Return a bound on ln of the odds at a vertex of the rim."""
    return surrogate.unit * float(surrogate.reaches[slice(*_rim(surrogate))].max())


def has_hubs(surrogate: Surrogate) -> bool:
    """Say whether hops apply to this system, and may free what plain updates cannot."""
    (first, end), (start, _, couplings, _) = _rim(surrogate), surrogate.scoring
    arcs, hubs = start[end] - start[first], surrogate.system.n - (end - first)
    if surrogate.system.q != 2 or not 0 < _LEAST_RIM * hubs <= arcs:
        return False
    squares = np.square(surrogate.unit * couplings[start[first] : start[end]]).sum()
    return bool(squares >= _FROZEN * hubs and _widest_odds(surrogate) <= _WIDEST_ODDS)


def new_hubs(surrogate: Surrogate) -> Hubs:
    """Return the hubs, with room for one thread's hops."""
    (start, neighbours, couplings, matrices), (first, end) = surrogate.scoring, _rim(surrogate)
    room = np.empty((end - first, WALKS)), np.empty((4, WALKS))
    return Hubs(start, neighbours, couplings, matrices.fields[:, 1].copy(), first, end, *room)


def hop_units(surrogate: Surrogate) -> float:
    """Return the units of rounding by which one walk's hops in a sweep can move its law."""
    graph = surrogate.system.graph
    on_the_rim = int(graph.degrees[surrogate.order][slice(*_rim(surrogate))].max())
    for_an_arc = 8 * _widest_odds(surrogate) + 12 * on_the_rim + 32
    for_the_sums = 4 * (graph.max_degree + 8) * surrogate.unit * surrogate.span
    return (len(graph.edges) + graph.n) * for_an_arc + for_the_sums


@inline
def _is_rim(hubs: Hubs, vertex: int) -> bool:
    return hubs.rim_start <= vertex < hubs.rim_end


@inner
def _find_gains(hubs: Hubs, states: Array, vertex: int, gains: Array) -> None:
    """Find what state 1 adds to the score, in each lane. A state of 1 is held as −1."""
    for lane in range(len(gains)):
        gains[lane] = hubs.fields[vertex]
    for arc in range(hubs.start[vertex], hubs.start[vertex + 1]):
        theirs, coupling = states[hubs.neighbours[arc]], float(hubs.couplings[arc])
        for lane in range(len(gains)):
            gains[lane] += coupling if theirs[lane] else -coupling


@inner
def _find_log_odds(hubs: Hubs, states: Array, hub: int, slope: float) -> None:
    """Put into the first row ln of the factor by which a flip changes the sum over the rim.

    The last row gets the flip's direction.
    """
    logs, products, gains, turns = hubs.rows[0], hubs.rows[1], hubs.rows[2], hubs.rows[3]
    widest = pull = 0.0
    for lane in range(len(logs)):
        logs[lane], products[lane], gains[lane] = 0.0, 1.0, hubs.fields[hub]
        turns[lane] = -1 if states[hub, lane] else 1
    for arc in range(hubs.start[hub], hubs.start[hub + 1]):
        other, coupling = int64(hubs.neighbours[arc]), float(hubs.couplings[arc])
        if not _is_rim(hubs, other):
            for lane in range(len(logs)):
                gains[lane] += coupling if states[other, lane] else -coupling
            continue
        up, down = np.exp(2 * slope * coupling), np.exp(-2 * slope * coupling)
        odds, widest = hubs.odds[other - hubs.rim_start], widest + abs(2 * slope * coupling)
        for lane in range(len(logs)):
            flipped = odds[lane] * (up if turns[lane] > 0 else down)
            products[lane] *= (1 + flipped) / (1 + odds[lane])
        pull += coupling
        if widest > _WIDEST_PRODUCT:
            for lane in range(len(logs)):
                logs[lane], products[lane] = logs[lane] + np.log(products[lane]), 1.0
            widest = 0.0
    for lane in range(len(logs)):
        logs[lane] += np.log(products[lane]) + turns[lane] * slope * (gains[lane] - pull)


@inner
def _flip(hubs: Hubs, states: Array, scores: Array, hub: int, slope: float) -> None:
    """Move the hub's state by the last row, with the scores and the rim's odds."""
    gains, turns = hubs.rows[2], hubs.rows[3]
    _find_gains(hubs, states, hub, gains)
    for lane in range(len(turns)):
        states[hub, lane] -= np.int8(turns[lane])
        scores[lane] += turns[lane] * gains[lane]
    for arc in range(hubs.start[hub], hubs.start[hub + 1]):
        other, change = int64(hubs.neighbours[arc]), 2 * slope * hubs.couplings[arc]
        if _is_rim(hubs, other):
            odds, up, down = hubs.odds[other - hubs.rim_start], np.exp(change), np.exp(-change)
            for lane in range(len(turns)):
                odds[lane] *= up if turns[lane] > 0 else down if turns[lane] < 0 else 1.0


@inner
def hop(hubs: Hubs, states: Array, scores: Array, slope: float, key: int, stop: Array) -> None:
    """Offer each hub a flip by Metropolis's rule, and keep the scores true.

    The rim's states are then stale, so a heat bath must update all of them next.
    """
    logs, gains, turns = hubs.rows[0], hubs.rows[2], hubs.rows[3]
    for vertex in range(hubs.rim_start, hubs.rim_end):
        _find_gains(hubs, states, vertex, gains)
        for lane in range(len(gains)):
            hubs.odds[vertex - hubs.rim_start, lane] = np.exp(slope * gains[lane])
    for hub in range(len(states)):
        if _is_rim(hubs, hub) or stopped(stop):
            continue
        _find_log_odds(hubs, states, hub, slope)
        is_any_taken = False
        for lane in range(len(turns)):
            is_taken = fraction(hashed(hashed(key, hub), lane)) < np.exp(logs[lane])
            turns[lane] *= is_taken
            is_any_taken |= is_taken
        if is_any_taken:
            _flip(hubs, states, scores, hub, slope)
