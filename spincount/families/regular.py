"""Random regular graphs."""

import numpy as np

from spincount.errors import InputError
from spincount.graph import Graph, simple_graph
from spincount.runtime.jit import Array
from spincount.runtime.limits import check_size


def _keys(first: Array, second: Array) -> Array:
    return np.asarray(np.minimum(first, second) << 32 | np.maximum(first, second))


def random_regular(n: int, degree: int, random: np.random.Generator) -> Graph:
    """Return a nearly uniform regular graph: a pairing with loops and repeats switched away."""
    check_size(n, n * degree // 2)
    if degree >= n or n * degree % 2:
        raise InputError(
            f"no graph on {n} vertices is {degree}-regular; the degree must be less than n, and "
            "one of the two must be even"
        )
    if 2 * degree >= n:  # switches rarely succeed in a dense graph, so build its complement
        absent = np.eye(n, dtype=bool)
        absent[*random_regular(n, n - 1 - degree, random).edges.T] = True
        return simple_graph(n, np.argwhere(np.triu(~absent)))
    while True:
        keys = _keys(*random.permutation(np.repeat(np.arange(n), degree)).reshape(2, -1))
        for _ in range(200):  # a tiny graph can get stuck
            keys.sort()
            pairs = np.stack([keys >> 32, keys & 0xFFFFFFFF], axis=1)
            bad = pairs[:, 0] == pairs[:, 1]
            bad[1:] |= keys[1:] == keys[:-1]
            if not bad.any():
                return Graph(n, pairs.astype(np.int32))
            _switch(keys, pairs, np.flatnonzero(bad), random)


def _switch(keys: Array, pairs: Array, bad: Array, random: np.random.Generator) -> None:
    """Swap ends between each bad edge and a random one, where both results are new edges."""
    partner, side = random.integers(len(keys), size=len(bad)), random.integers(2, size=len(bad))
    ok = np.zeros(len(bad), bool)
    ok[np.unique(partner, return_index=True)[1]] = True
    ok &= ~np.isin(partner, bad)
    switched = []
    for mine, theirs in (
        (pairs[bad, 0], pairs[partner, side]),
        (pairs[bad, 1], pairs[partner, 1 - side]),
    ):
        new = _keys(mine, theirs)
        ok &= (mine != theirs) & (keys[np.searchsorted(keys, new) % len(keys)] != new)
        switched.append(new)
    keys[bad[ok]], keys[partner[ok]] = switched[0][ok], switched[1][ok]
