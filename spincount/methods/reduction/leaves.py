"""A system's tables as the flat arrays that the kernels of both eliminations read."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from spincount.factors import Factor, FactorSystem, log_of_weights
from spincount.runtime.jit import Array
from spincount.system import SpinSystem


class Leaves(NamedTuple):
    """Table i is over scopes[start[i]:start[i + 1]], whose first variable changes fastest.

    Its logarithms, less log_tops[i], begin at logs[first[i]]. A pairwise system has no leaves.
    """

    start: Array
    scopes: Array
    first: Array
    logs: Array
    log_tops: Array


def domain_sizes(system: SpinSystem) -> Array:
    """Return each vertex's number of states, without those past its last possible one."""
    unused = np.argmax(np.isfinite(system.log_fields[:, ::-1]), axis=1)
    return np.broadcast_to(system.q - unused, system.n).astype(np.int64)


def factors_of(system: SpinSystem) -> list[Factor]:
    """Return the tables, of which a pairwise system has none."""
    return list(system.factors) if isinstance(system, FactorSystem) else []


def leaves_of(system: SpinSystem, sizes: Array) -> Leaves:
    """Lay out the system's tables over so many states of each variable."""
    factors, lengths, end = factors_of(system), sizes.tolist() if not system.is_pairwise else [], 0
    known: dict[tuple[int, ...], tuple[int, float]] = {}
    pieces, places = [np.empty(0)], []
    for scope, table in factors:
        shape = [lengths[variable] for variable in scope]
        if (key := (id(table), *shape)) not in known:
            top = float(np.log(table.max() or 1.0))
            pieces.append(log_of_weights(table[*map(slice, shape)]).ravel("F") - top)
            known[key], end = (end, top), end + len(pieces[-1])
        places.append(known[key])
    first, tops = np.reshape(places, (-1, 2)).T
    scopes = np.fromiter(itertools.chain.from_iterable(scope for scope, _ in factors), np.int32)
    start = np.cumsum([0, *(len(scope) for scope, _ in factors)])
    return Leaves(start, scopes, first.astype(np.int64), np.concatenate(pieces), tops.copy())
