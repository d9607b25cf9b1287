"""Finding the ball around a vertex, and writing down its shape.

A shape holds everything that the ball's table depends on and nothing about where the ball lies, so
it is an exact key for memoising. Local numbers follow the breadth-first search: the centre is 0,
then the rest of the interior, then the sphere. The layout, as 32-bit integers:

    length, interior size, total size, layered, then for each interior vertex:
    its field's row, its number of arcs, and for each arc (far end, matrix).

A far end is a later local number, or -1 - s for a neighbour pinned to state s. `layered` is 1 if no
listed edge joins two vertices at the same distance.
"""

from typing import NamedTuple

import numpy as np

from spincount.methods.reduction.network import Network, field_row
from spincount.runtime.jit import Array, hot, inline, int64

LENGTH, INTERIOR, TOTAL, LAYERED, HEADER = range(5)
MAX_BALL = 2048  # vertices
MAX_SHAPE = 2**16  # integers


class Search(NamedTuple):
    """This holds the scratch of a breadth-first search for one ball."""

    spins: Array  # what the sampler has drawn, or -1
    local: Array  # the local number of each member of the ball, or -1
    members: Array
    layers: Array  # members[layers[r]:layers[r + 1]] is the sphere of radius r


def new_search(n: int) -> Search:
    """Allocate that scratch for a graph of n vertices."""
    return Search(
        np.full(n, -1, np.int32),
        np.full(n, -1, np.int32),
        np.empty(MAX_BALL, np.int32),
        np.empty(MAX_BALL + 2, np.int32),
    )


@inline
def spin(network: Network, search: Search, root: int, vertex: int) -> int:
    """Return the state of a vertex that is pinned (before `root`) or drawn, and otherwise -1."""
    return network.target[vertex] if vertex < root else search.spins[vertex]


@inline
def _explore(
    network: Network, search: Search, root: int, centre: int, least: int, most: int
) -> tuple[int, int]:
    """Return the radius in least..most with the thinnest sphere, and the vertices seen.

    The radius is 0 if the ball is too large.
    """
    members, layers = search.members, search.layers
    members[0], search.local[centre], layers[0], layers[1] = centre, 0, 0, 1
    seen, best, thinnest = 1, 0, MAX_BALL
    for radius in range(1, most + 1):
        for index in range(layers[radius - 1], layers[radius]):
            for arc in range(network.start[members[index]], network.start[members[index] + 1]):
                other = network.neighbours[arc]
                if search.local[other] < 0 and spin(network, search, root, other) < 0:
                    if seen == MAX_BALL:
                        return best, seen
                    members[seen], search.local[other] = other, seen
                    seen += 1
        layers[radius + 1] = seen
        size = seen - layers[radius]
        if size == 0 or (radius >= least and size < thinnest):
            best, thinnest = radius, size
        if size == 0 or size > 4 * thinnest:  # a graph that grows this fast has no thin sphere
            break
    return best, seen


@hot
def describe(
    network: Network, search: Search, root: int, centre: int, least: int, most: int, shape: Array
) -> int:
    """Write the shape of the ball, and return its radius, or 0 if it is too large.

    Afterwards search.members lists its vertices by local number.
    """
    radius, seen = _explore(network, search, root, centre, least, most)
    end, layered = HEADER, 1
    for layer in range(radius):
        for index in range(search.layers[layer], search.layers[layer + 1]):
            vertex = search.members[index]
            if end + 2 * (1 + network.start[vertex + 1] - network.start[vertex]) > MAX_SHAPE:
                radius = 0
                break
            shape[end], counted = field_row(network, vertex), end + 1
            end += 2
            for arc in range(network.start[vertex], network.start[vertex + 1]):
                other = network.neighbours[arc]
                state, far = spin(network, search, root, other), search.local[other]
                if state >= 0 or far > index:
                    shape[end] = far if state < 0 else -1 - state
                    shape[end + 1] = network.kinds[arc]
                    end += 2
                    if state < 0 and far < search.layers[layer + 1]:
                        layered = 0
            shape[counted] = (end - counted) // 2
    shape[LENGTH], shape[LAYERED] = end, layered
    shape[INTERIOR], shape[TOTAL] = search.layers[radius], search.layers[radius + 1]
    for index in range(seen):
        search.local[search.members[index]] = -1
    return radius


@hot
def describe_roots(
    network: Network,
    search: Search,
    roots: Array,
    least: Array,
    most: Array,
    radii: Array,
    starts: Array,
    shapes: Array,
) -> int:
    """Describe the roots' balls one after another until `shapes` is full. Returns how many."""
    starts[0] = 0
    for index in range(len(roots)):
        shape = shapes[starts[index] :]
        if len(shape) < MAX_SHAPE:
            return index
        root = int64(roots[index])
        radii[index] = describe(network, search, root, root, least[index], most[index], shape)
        starts[index + 1] = starts[index] + shape[LENGTH]
    return len(roots)
