"""Elimination orders. Each orders vertices 0..count-1; the vertices from `count` on stay free.

An order comes back short if it would pass `widest` variables in one table.
"""

import heapq

import numpy as np

from spincount.runtime.jit import Array, inline, int64, kernel, scramble, stopped


@inline
def _reach(start: Array, neighbours: Array, reached: Array, unreached: Array, vertex: int) -> None:
    reached[vertex] = True
    for arc in range(start[vertex], start[vertex + 1]):
        unreached[neighbours[arc]] -= 1


@kernel
def sweep(
    start: Array, neighbours: Array, count: int, candidates: Array, widest: int, stop: Array
) -> Array:
    """Grow one region, always by the vertex that adds least to its frontier: good on lattices.

    `candidates` says where to start each component.
    """
    reached = np.zeros(len(start) - 1, np.bool_)
    order, frontier = np.empty(count, np.int32), np.empty(len(start), np.int32)
    unreached = np.empty(len(reached), np.int32)  # neighbours; kept up, as a hub is slow to count
    for vertex in range(len(reached)):
        unreached[vertex] = start[vertex + 1] - start[vertex]
    size = candidate = 0
    for done in range(count):
        while size == 0:
            source = candidates[candidate]
            candidate += 1
            if not reached[source]:
                frontier[0], size = source, 1
                _reach(start, neighbours, reached, unreached, source)
        best, least = 0, len(reached)
        for index in range(size):
            if unreached[frontier[index]] < least:
                best, least = index, unreached[frontier[index]]
        vertex = order[done] = frontier[best]
        size -= 1
        for index in range(best, size):  # keep the order, so that ties go to the oldest
            frontier[index] = frontier[index + 1]
        for arc in range(start[vertex], start[vertex + 1]):
            other = neighbours[arc]
            if not reached[other]:
                frontier[size] = other
                size += other < count
                _reach(start, neighbours, reached, unreached, other)
        if size > widest or stopped(stop):
            return order[:done]
    return order


@inline
def _pair(u: int, v: int) -> int:
    return int64(scramble(int64(min(u, v)) << 32 | max(u, v)))


@kernel
def _live_neighbours(
    vertex: int, head: Array, links: list[tuple[int, int]], gone: Array, out: Array
) -> int:
    size, link = 0, head[vertex]
    while link >= 0:
        other, link = links[link]
        if not gone[other]:
            out[size] = other
            size += 1
    return size


@kernel
def greedy(
    edges: Array, n: int, count: int, by_fill: bool, seed: int, widest: int, stop: Array
) -> Array:
    """Find an order that always takes a vertex of least degree, or one that adds fewest edges.

    Ties are broken by `seed`, or by number if it is 0.
    """
    head, degree = np.full(n, -1, np.int64), np.zeros(n, np.int64)
    gone, latest = np.zeros(n, np.bool_), np.zeros(n, np.int64)
    links = [(int64(0), int64(0)) for _ in range(0)]  # (neighbour, next link)
    heap = [int64(0) for _ in range(0)]
    joined = {int64(0)}
    clique, around = np.empty(widest + 1, np.int64), np.empty(widest + 1, np.int64)
    order = np.empty(count, np.int32)

    def join(u: int, v: int) -> None:
        joined.add(_pair(u, v))
        for tail, tip in ((u, v), (v, u)):
            links.append((tip, head[tail]))
            head[tail] = len(links) - 1
            degree[tail] += 1

    def rescore(vertex: int) -> None:
        latest[vertex] = -1
        if vertex < count and degree[vertex] <= widest:
            score = degree[vertex]
            if by_fill:
                size, score = _live_neighbours(vertex, head, links, gone, around), 0
                for i in range(size):
                    for j in range(i):
                        score += _pair(around[i], around[j]) not in joined
            tie = _pair(int64(vertex), int64(n + seed)) & 0xFFFF if seed else 0
            latest[vertex] = score << 48 | tie << 32 | vertex
            heapq.heappush(heap, latest[vertex])

    for edge in range(len(edges)):
        join(int64(edges[edge, 0]), int64(edges[edge, 1]))
        if stopped(stop):
            return order[:0]
    for vertex in range(count):
        rescore(vertex)
        if stopped(stop):
            return order[:0]
    done = 0
    while len(heap) > 0 and not stopped(stop):
        key = heapq.heappop(heap)
        vertex = key & 0xFFFFFFFF
        if latest[vertex] != key:
            continue
        order[done], gone[vertex], latest[vertex] = vertex, True, -1
        done += 1
        size = _live_neighbours(vertex, head, links, gone, clique)
        for i in range(size):
            degree[clique[i]] -= 1
            for j in range(i):
                if _pair(clique[i], clique[j]) not in joined:
                    join(clique[i], clique[j])
        for i in range(size):
            rescore(clique[i])
    return order[:done]
