"""The sweeps in plain Python: one lane and one vertex at a time, in double precision."""

import numpy as np

from tests.twins import scramble

MASK, GOLDEN = 2**64 - 1, 0x9E3779B97F4A7C15


def hashed(key, number):
    return scramble((key + number * GOLDEN) & MASK)


def generators(words):
    """NumPy's own SFC64, in the state of each of the kernel's streams."""
    for column in words.T:
        generator = np.random.SFC64()
        generator.state = generator.state | {"state": {"state": column.copy()}}
        yield generator


def gains(energy, states, vertex, q):
    arcs = range(energy.start[vertex], energy.start[vertex + 1])
    theirs = [states[energy.neighbours[arc]] for arc in arcs]
    if q == 2:
        pull = sum(int(energy.couplings[arc]) * t for arc, t in zip(arcs, theirs, strict=True))
        return [0, int(energy.fields[vertex]) + pull]
    found = energy.fields[vertex % len(energy.fields)].astype(int)
    for arc, t in zip(arcs, theirs, strict=True):
        matrix = energy.couplings[energy.kinds[arc]]
        found += matrix[:, t] if matrix.shape[1] > 1 else matrix[:, 0] * (np.arange(q) == t)
    return list(found)


def sweep(energy, states, q, words, key, slopes, back):
    """Return the states, as (vertices, lanes), and each lane's Σ slope·change of energy."""
    lanes, sums, streams = states.T.tolist(), np.zeros(64), list(generators(words))
    for slope in slopes:
        for vertex in range(len(states))[:: -1 if back else 1]:
            coins = np.array([one.random_raw() for one in streams], np.uint64).view(np.uint16)
            for lane, mine in enumerate(lanes):
                extra = (hashed(hashed(key, vertex), lane) >> 11) / 2**53
                uniform, found = (int(coins[lane]) + extra) / 65536, gains(energy, mine, vertex, q)
                logs = slope * np.array(found) + float(energy.leanings[vertex]) * np.arange(q)
                odds = np.cumsum(np.exp(logs - logs.max()))
                if q == 2:
                    state = int(uniform < 1 - odds[0] / odds[1])
                else:
                    state = int((uniform * odds[-1] >= odds[:-1]).sum())
                sums[lane] += slope * (found[state] - found[mine[vertex]])
                mine[vertex] = state
        key = hashed(key, -1)
    return np.transpose(lanes), sums
