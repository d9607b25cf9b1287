"""Pulls into the cache what the next hard-core walks will read. It changes no result.

On a large graph a walk waits for memory at each step down. A search that goes breadth first, and
from several roots at once, lets those waits overlap.
"""

from typing import NamedTuple

import numpy as np

from spincount.runtime.jit import Array, inline, prefetch

ROOTS_AT_ONCE = 16
_QUEUE_LENGTH = 8192
_CACHED_ARCS = 2**19  # rows this small stay in the cache anyway
_NODE, _PARENT, _ROOT = range(3)


class Queue(NamedTuple):
    """The queue holds the nodes ahead of a walk, whose rows are loaded into the cache early."""

    entries: Array
    slack: Array  # each node's influence over its root's threshold


def new_queue(n: int, width: int) -> Queue:
    """Return a queue, which is empty where prefetching does not pay or rows have no fixed width."""
    length = _QUEUE_LENGTH if n * width > _CACHED_ARCS else 0
    return Queue(np.empty((length, 3), np.uint32), np.empty(length))


@inline
def prefetch_trees(
    neighbours: Array,
    width: int,
    decay: Array,
    deleted: Array,
    queue: Queue,
    roots: Array,
    thresholds: Array,
) -> int:
    """Follow the walks' cut, ignoring cycles, until the queue is full. Returns the nodes found."""
    entries, slack = queue
    head, tail = 0, len(roots)
    for index in range(tail):
        entries[index, _NODE] = entries[index, _PARENT] = entries[index, _ROOT] = roots[index]
        slack[index] = 1 / thresholds[index]
    while head < tail <= len(slack) - width:
        at, end = np.uint64(head), tail
        node, parent, root = entries[at, _NODE], entries[at, _PARENT], entries[at, _ROOT]
        for arc in range(node * width, (node + 1) * width):
            child, at = neighbours[np.uint64(arc)], np.uint64(end)
            entries[at, _NODE], entries[at, _PARENT], entries[at, _ROOT] = child, node, root
            end += (child > root) & (child != parent)
        left = slack[np.uint64(head)] * decay[np.uint64(end - tail)]
        while tail < end:
            child = entries[np.uint64(tail), _NODE]
            prefetch(neighbours, child * width)
            prefetch(deleted, child)
            slack[np.uint64(tail)] = left
            tail += 1
        head += 1
        while head < tail and slack[np.uint64(head)] <= 1:
            head += 1
    return tail
