"""Orders in which to pin the vertices. Any order is correct; these make the marginals cheap."""

import math

import numpy as np

from spincount.graph import Graph
from spincount.runtime.jit import Array, hot, kernel, prefetch


def densest_first(graph: Graph) -> Array:
    """Always a vertex of the greatest remaining degree, ties broken at random: for trees."""
    shuffled = np.arange(graph.n, dtype=np.int32)
    np.random.default_rng(0).shuffle(shuffled)
    if graph.max_degree > graph.degrees.min(initial=graph.max_degree):
        keys = graph.max_degree - graph.degrees[shuffled]
        shuffled = shuffled[
            np.argsort(keys.astype(np.min_scalar_type(graph.max_degree)), stable=True)
        ]
    return _densest_first(*graph.adjacency, graph.degrees.copy(), shuffled)


@kernel
def _densest_first(start: Array, neighbours: Array, degree: Array, queue: Array) -> Array:
    """`queue` comes sorted by falling degree. Each level scans those who started at or above it."""
    n = len(queue)
    order = np.empty(n, np.int32)
    done = waiting = admitted = 0
    for level in range(degree[queue[0]] if n else -1, -1, -1):
        while admitted < n and start[queue[admitted] + 1] - start[queue[admitted]] >= level:
            queue[waiting] = queue[admitted]
            waiting += 1
            admitted += 1
        kept = 0
        for index in range(waiting):
            if index + 16 < waiting:
                prefetch(start, queue[index + 16])
                prefetch(degree, queue[index + 16])
                prefetch(neighbours, start[queue[index + 8]])
            vertex = queue[index]
            if degree[vertex] < level:
                queue[kept] = vertex
                kept += 1
                continue
            order[done] = vertex
            done += 1
            for arc in range(start[vertex], start[vertex + 1]):
                degree[neighbours[arc]] -= 1
        waiting = kept
    return order


def wavefront(graph: Graph) -> Array:
    """Breadth first from a far end of each component: for balls.

    On a lattice, however it is numbered, nearly every vertex then sees the same half-ball.
    """
    order = np.empty(graph.n, np.int32)
    _wavefront(*graph.adjacency, order, np.zeros(graph.n, np.uint8))
    return order


@hot
def _wavefront(start: Array, neighbours: Array, order: Array, visits: Array) -> None:
    done = 0
    for source in range(len(order)):
        if visits[source]:
            continue
        far, end = source, done
        for search in range(1, 4):  # each search starts where the one before ended
            order[done], visits[far] = far, search
            head, end = done, done + 1
            while head < end:
                for arc in range(start[order[head]], start[order[head] + 1]):
                    if visits[neighbours[arc]] != search:
                        visits[neighbours[arc]] = search
                        order[end] = neighbours[arc]
                        end += 1
                head += 1
            far = order[end - 1]
        done = end


def ranks(order: Array) -> Array:
    rank = np.empty(len(order), np.int32)
    rank[order] = np.arange(len(order), dtype=np.int32)
    return rank


def scattered(n: int, count: int) -> Array:
    """The first `count` of a permutation of range(n) in which every stretch is evenly spread."""
    step = max(1, round(n * (math.sqrt(5) - 1) / 2))
    while math.gcd(step, n) > 1:
        step += 1
    return ((np.arange(count) * step + n // 32) % max(n, 1)).astype(np.int32)


def chosen_first(chosen: Array, n: int) -> Array:
    return np.concatenate([chosen, np.setdiff1d(np.arange(n), chosen)]).astype(np.int32)
