"""Orders in which to eliminate. Any order is correct; a pilot takes that of the least bound."""

from __future__ import annotations

import numpy as np

from spincount.methods.frontier.planning.guesses import (
    Pulls,
    bring_forward,
    gather,
    new_pulls,
    retire,
)
from spincount.methods.reduction.network import Network
from spincount.runtime.jit import Array, hot, inline, inner, stopped

_SMOOTHING_ROUNDS = 100


def smoothed(network: Network, depth: Array, stop: Array) -> Array:
    """Return the order by diffused depth, which straightens an irregular mesh's fronts."""
    height = depth.copy()
    for _ in range(_SMOOTHING_ROUNDS):
        if not stop[0]:
            _diffuse(network.start, network.neighbours, height)
    return np.argsort(height, kind="stable").astype(np.int32)


@hot
def _diffuse(start: Array, neighbours: Array, height: Array) -> None:
    for vertex in range(len(height)):
        total = height[vertex]
        for arc in range(start[vertex], start[vertex + 1]):
            total += height[neighbours[arc]]
        height[vertex] = total / (1 + start[vertex + 1] - start[vertex])


def peeled(network: Network, order: Array, degree: int) -> Array:
    """Return the same order, with an independent set of low degree ahead of its neighbours.

    Those steps are small and cut nothing. On a square lattice they are half of all.
    """
    result = np.empty_like(order)
    _peel(network.start, network.neighbours, order, degree, np.zeros(len(order), np.uint8), result)
    return result


_BLOCKED, _EARLY, _PLACED = 1, 2, 3


@hot
def _peel(
    start: Array, neighbours: Array, order: Array, degree: int, marks: Array, result: Array
) -> None:
    for vertex in order:
        if marks[vertex] != _BLOCKED and 0 < start[vertex + 1] - start[vertex] <= degree:
            marks[vertex] = _EARLY
            for arc in range(start[vertex], start[vertex + 1]):
                marks[neighbours[arc]] = _BLOCKED
    done = 0
    for vertex in order:
        if marks[vertex] < _EARLY:
            for arc in range(start[vertex], start[vertex + 1]):
                if marks[neighbours[arc]] == _EARLY:
                    result[done], marks[neighbours[arc]] = neighbours[arc], _PLACED
                    done += 1
            result[done] = vertex
            done += 1


def from_both_ends(network: Network, forward: Array, backward: Array) -> Array:
    """Return an order with two sweeps, which two threads can work on, and then their seam.

    The sweeps are the first half of `forward`, and as much of `backward` as stays clear of that.
    """
    half = len(forward) // 2
    sweeps = np.append(forward[:half], backward[: _clear_of(network, forward[:half], backward)])
    return np.append(sweeps, forward[~np.isin(forward, sweeps, kind="table")])


def sweeps_of(network: Network, order: Array) -> list[range]:
    """Return the two long runs of steps at the start of an order that share no table, if any."""
    half = len(order) // 2
    end = half + _clear_of(network, order[:half], order[half:])
    return [range(half), range(half, end)] if end - half > half / 4 else []


def in_sweeps(network: Network, order: Array, like: Array) -> Array:
    """Return the order with its vertices sorted into the two sweeps and the seam of another."""
    groups = np.full(len(order), 2, np.uint8)
    for number, steps in enumerate(sweeps_of(network, like)):
        groups[like[steps.start : steps.stop]] = number
    return order[np.argsort(groups[order], stable=True)]


def _clear_of(network: Network, swept: Array, vertices: Array) -> int:
    """Return how many of the vertices come before the first within two edges of a swept one."""
    is_near, degrees = np.zeros(len(network.target), bool), np.diff(network.start)
    is_near[swept] = True
    for _ in range(2):
        is_near[network.neighbours[is_near.repeat(degrees)]] = True
    return int(is_near[vertices].argmax())


def lightest_first(network: Network, strengths: Array, width: int, stop: Array) -> Array:
    """Return an order by least degree, in which a weak neighbour counts for less."""
    n = len(network.target)
    pulls = new_pulls(network.start, network.neighbours, strengths, n * width)
    order, places = np.arange(n, dtype=np.int32), np.arange(n, dtype=np.int32)
    _lightest_first(pulls, width, np.zeros(n), order.copy(), places, order, stop)
    return order


@inline
def _load(pull: float) -> float:
    return np.sqrt(np.sqrt(pull))


@inner
def _settle(loads: Array, heap: Array, places: Array, size: int, place: int) -> None:
    """Move heap[place] up or down the binary heap heap[:size]. `places` is its inverse."""
    vertex = heap[place]
    while True:
        other = (place - 1) // 2
        if place == 0 or loads[heap[other]] <= loads[vertex]:
            other = 2 * place + 1
            other += other + 1 < size and loads[heap[other + 1]] < loads[heap[other]]
            if other >= size or loads[heap[other]] >= loads[vertex]:
                break
        heap[place], places[heap[other]], place = heap[other], place, other
    heap[place], places[vertex] = vertex, place


@hot
def _lightest_first(
    pulls: Pulls, width: int, loads: Array, heap: Array, places: Array, order: Array, stop: Array
) -> None:
    """Fill in the order. `loads` holds underestimates, and the least is checked before use."""
    step, left = 0, len(order)
    while left and not stopped(stop):
        vertex, load = heap[0], 0.0
        count = gather(pulls, vertex)
        for index in range(count):
            load += _load(pulls.pull[pulls.around[index]])
        loads[vertex] = load
        _settle(loads, heap, places, left, 0)
        if heap[0] != vertex:
            for index in range(count):
                pulls.pull[pulls.around[index]] = 0
            continue
        left -= 1
        heap[0] = heap[left]
        _settle(loads, heap, places, left, 0)
        first = pulls.kept_start[step]
        for index in range(count):
            if index < width:
                bring_forward(pulls.pull, pulls.around, index, count)
                pulls.kept[first + index] = pulls.around[index]
            other = pulls.around[index]
            loads[other] -= _load(pulls.pull[other])
            _settle(loads, heap, places, left, places[other])
        pulls.kept_start[step + 1] = first + min(count, width)
        retire(pulls, vertex, step, count)
        order[step] = vertex
        step += 1
