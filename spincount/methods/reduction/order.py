"""Orders in which to pin the vertices. Any order is correct; these make the marginals cheap."""

import math

import numpy as np

from spincount.graph import Graph
from spincount.runtime.jit import Array, hot, kernel, prefetch


def densest_first(graph: Graph) -> Array:
    """Return an order for trees: by greatest remaining degree, with ties broken at random."""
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
    """Return the order, from a `queue` that is sorted by falling degree.

    Each level scans the vertices that started at or above it.
    """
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
    """Return an order for balls: breadth first, from a far end of each component.

    On a lattice, however it is numbered, nearly every vertex then sees the same half-ball.
    """
    return breadth_first(*graph.adjacency)[0]


def breadth_first(start: Array, neighbours: Array, window: int = 0) -> tuple[Array, Array]:
    """Return an order from a far end of each component, and each vertex's distance from that end.

    With a `window`, so many of a vertex's children are sorted by degree, as Cuthill and McKee do.
    On a square lattice, however it is numbered, that runs along one diagonal after another.
    """
    n = len(start) - 1
    order, depth = np.empty(n, np.int32), np.empty(n, np.float32)
    _search(start, neighbours, window, order, depth, np.zeros(n, np.uint8))
    return order, depth


@hot
def _search(
    start: Array, neighbours: Array, window: int, order: Array, depth: Array, visits: Array
) -> None:
    done = 0
    for source in range(len(order)):
        far, end = source, done
        for search in range(1, 1 if visits[source] else 4):  # each starts where the last one ended
            order[done], visits[far], depth[far] = far, search, 0
            head, end = done, done + 1
            while head < end:
                parent, eldest = order[head], end
                for arc in range(start[parent], start[parent + 1]):
                    child, place = neighbours[arc], end
                    if visits[child] == search:
                        continue
                    visits[child], depth[child] = search, depth[parent] + 1
                    while place > max(eldest, end - window) and (
                        start[order[place - 1] + 1] - start[order[place - 1]]
                        > start[child + 1] - start[child]
                    ):
                        order[place], place = order[place - 1], place - 1
                    order[place] = child
                    end += 1
                head += 1
            far = order[end - 1]
        done = end


def ranks(order: Array) -> Array:
    """Return each vertex's place in this order."""
    rank = np.empty(len(order), np.int32)
    rank[order] = np.arange(len(order), dtype=np.int32)
    return rank


def scattered(n: int, count: int) -> Array:
    """Return `count` of the numbers under n, in an order whose every stretch is well spread."""
    step = max(1, round(n * (math.sqrt(5) - 1) / 2))
    while math.gcd(step, n) > 1:
        step += 1
    return ((np.arange(count) * step + n // 32) % max(n, 1)).astype(np.int32)


def chosen_first(chosen: Array, n: int) -> Array:
    """Return an order of n vertices that starts with these."""
    return np.concatenate([chosen, np.setdiff1d(np.arange(n), chosen)]).astype(np.int32)
