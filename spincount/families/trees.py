"""Trees. In each, vertex 0 is the root."""

import numpy as np

from spincount.graph import Graph, simple_graph
from spincount.runtime.jit import Array
from spincount.runtime.limits import check_size


def _from_parents(parents: Array) -> Graph:
    n = len(parents) + 1
    return simple_graph(n, np.stack([parents, np.arange(1, n)], axis=1))


def star(leaves: int) -> Graph:
    """Return a centre that is joined to so many leaves."""
    check_size(leaves + 1, leaves)
    return _from_parents(np.zeros(leaves, np.int32))


def regular_tree(depth: int, degree: int) -> Graph:
    """Return the tree in which every vertex above `depth` has `degree` neighbours."""
    levels = depth if degree == 2 else ((degree - 1) ** min(depth, 99) - 1) // (degree - 2)
    check_size(1 + degree * levels, degree * levels)
    children = np.arange(degree * levels)
    return _from_parents(np.maximum(0, (children - 1) // (degree - 1)))


def h_tree(depth: int) -> Graph:
    """Return an H whose four tips carry half-size copies, drawn along the edges of Z².

    Its 4^depth leaves all lie at distance 2^(depth+1) − 2 from the root.
    """
    check_size(6 * 4 ** min(depth, 99), 6 * 4 ** min(depth, 99))
    parents, tips, n = [np.empty(0, np.int64)], np.zeros(1, np.int64), 1
    for level in range(2 * depth):  # a horizontal bar, then a vertical one of the same length
        tips = np.repeat(tips, 2)
        for _ in range(2 ** (depth - 1 - level // 2)):
            parents.append(tips)
            tips, n = np.arange(n, n + len(tips)), n + len(tips)
    return _from_parents(np.concatenate(parents))
