"""Contact graphs of random disc packings with radii in [ratio, 1]."""

import math

import numpy as np

from spincount.graph import Graph, simple_graph
from spincount.runtime.jit import Array, inline, kernel, new_stream, start_stream, stopped, uniform
from spincount.runtime.limits import check_size
from spincount.runtime.pool import Run

_TOUCH = 1e-7
_CELL = 2.0  # the largest diameter, so discs that meet lie in adjacent cells


def disc_packing(n: int, ratio: float, random: np.random.Generator) -> Graph:
    """Return the contact graph of n discs with random radii from `ratio` to 1."""
    return simple_graph(n, pack(n, ratio, random)[1])


def pack(n: int, ratio: float, random: np.random.Generator) -> tuple[Array, Array]:
    """Return each disc's (x, y, radius), and the pairs that touch."""
    check_size(n, 3 * n)
    cells = 2 * math.ceil(math.sqrt(n)) + 16
    seed = int(random.integers(2**62))
    with Run() as run:  # which answers Ctrl-C
        return run.call(lambda: _pack(n, ratio, cells, seed, new_stream(), run.stop))


@inline
def _nearby(
    discs: Array, last: Array, earlier: Array, centre: int, reach: float, out: Array
) -> int:
    """Return the discs whose rims are within `reach` of the rim of disc `centre`."""
    x, y, radius = discs[centre, 0], discs[centre, 1], discs[centre, 2]
    span, count = radius + reach + 1, 0
    for column in range(int((x - span) / _CELL), int((x + span) / _CELL) + 1):
        for row in range(int((y - span) / _CELL), int((y + span) / _CELL) + 1):
            other = last[column, row]
            while other >= 0:
                if (discs[other, 0] - x) ** 2 + (discs[other, 1] - y) ** 2 < (
                    radius + reach + discs[other, 2]
                ) ** 2:
                    out[count] = other
                    count += 1
                other = earlier[other]
    return count


@inline
def _place(discs: Array, new: int, first: int, second: int, side: int) -> bool:
    """Move disc `new` to touch two others, on one side of the line through them, if it reaches."""
    dx, dy = discs[second, 0] - discs[first, 0], discs[second, 1] - discs[first, 1]
    apart = dx * dx + dy * dy
    near = discs[first, 2] + discs[new, 2]
    far = discs[second, 2] + discs[new, 2]
    along = (near * near - far * far + apart) / (2 * apart)
    if near * near / apart <= along * along:
        return False
    across = side * np.sqrt(near * near / apart - along * along)
    discs[new, 0] = discs[first, 0] + along * dx - across * dy
    discs[new, 1] = discs[first, 1] + along * dy + across * dx
    return True


@inline
def _clears(discs: Array, new: int, other: int, margin: float) -> bool:
    apart = (discs[new, 0] - discs[other, 0]) ** 2 + (discs[new, 1] - discs[other, 1]) ** 2
    return bool(apart > (discs[new, 2] + discs[other, 2] + margin) ** 2)


@kernel
def _pack(
    n: int, ratio: float, cells: int, seed: int, stream: Array, stop: Array
) -> tuple[Array, Array]:
    """Grow a cluster outwards: each disc in turn is ringed with new ones that touch two others."""
    start_stream(stream, seed, 0, 0)
    discs, contacts = np.empty((n + 1, 3)), np.empty((3 * n, 2), np.int32)
    last, earlier = np.full((cells, cells), -1, np.int32), np.empty(n, np.int32)
    near = np.empty(int(36 / ratio**2) + 8, np.int32)
    placed = edges = centre = count = attempt = 0
    while placed < n and not stopped(stop):
        discs[placed, 2] = ratio + (1 - ratio) * uniform(stream)
        if placed < 2:
            discs[placed, 0] = discs[placed, 1] = cells * _CELL / 2
            discs[placed, 0] += placed * (discs[0, 2] + discs[placed, 2])
        else:
            if attempt == 2 * count:
                centre, attempt = (centre + 1) % placed, 0
                count = _nearby(discs, last, earlier, centre, 2.0, near)
            partner, side = near[attempt // 2], 1 - 2 * (attempt % 2)
            attempt += 1
            fits = partner != centre and _place(discs, placed, centre, partner, side)
            for index in range(count):
                if not fits:
                    break
                fits = _clears(discs, placed, near[index], -_TOUCH)
            if not fits:
                continue
        for index in range(count):
            if not _clears(discs, placed, near[index], _TOUCH):
                contacts[edges, 0], contacts[edges, 1] = near[index], placed
                edges += 1
        column, row = int(discs[placed, 0] / _CELL), int(discs[placed, 1] / _CELL)
        earlier[placed], last[column, row], near[count] = last[column, row], placed, placed
        count += 1
        placed += 1
    return discs[:n], contacts[:edges]
