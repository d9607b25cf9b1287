"""Picking one state in each of many lanes, each of which has a random stream of its own."""

import numpy as np

from spincount.runtime.jit import Array, hot, inner, start_stream, uniform


def new_streams(seed: int, name: int, numbers: Array) -> tuple[Array, Array]:
    """Return each draw's stream, and its first number: a coin that may accept the draw."""
    streams, coins = np.empty(len(numbers), np.uint64), np.empty(len(numbers))
    _start_streams(streams, seed, name, numbers, coins)
    return streams, coins


@hot
def _start_streams(streams: Array, seed: int, name: int, numbers: Array, coins: Array) -> None:
    for lane in range(len(numbers)):
        start_stream(streams[lane:], seed, name, numbers[lane])
        coins[lane] = uniform(streams[lane:])


@inner
def pick(odds: Array, states: int, streams: Array, sums: Array, left: Array, mine: Array) -> None:
    """Put in `mine` the first state at which each lane's odds add up past a uniform share.

    Without streams it finds only the sums, and `mine` keeps the states that were given.
    """
    for lane in range(len(mine)):
        sums[lane] = 0.0
    for s in range(states):
        row = odds[s]
        for lane in range(len(mine)):
            sums[lane] += row[lane]
    for lane in range(len(streams)):
        left[lane], mine[lane] = uniform(streams[lane:]) * sums[lane], 0
    for s in range(states - 1):
        row = odds[s]
        for lane in range(len(streams)):
            left[lane] -= row[lane]
            mine[lane] += left[lane] >= 0
