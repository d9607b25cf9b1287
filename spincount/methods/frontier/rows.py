"""The loops over a table's rows that a step is made of.

They serve floats and extended numbers alike. A pass in floats goes on only while every entry is 0
or lies in [LEAST, 1], so that no product or quotient of two leaves floating point. For that, the
loops that make entries return the least positive one. An array of several states holds all the rows
of state 0 first. Indices are cast to unsigned, since the test for a negative one would keep a loop
from being vectorised.
"""

from typing import Any

import numpy as np

from spincount.runtime.extended import extremes, from_key, like, sort_key
from spincount.runtime.jit import Array, inline, inner, pasted

LEAST = 2.0**-400
ROUNDING = 2.0**-50  # eight times the error of one operation
DEAD = 2.0  # stands for a probability where the law is undefined, and is never the least

at: Any = np.uint64


@inner
def locate(places: Array, sizes: Array, variables: Array, scope: Array) -> int:
    """Fill in each joint state's place in a table over `scope`, and return the number of states."""
    places[0], rows = 0, 1
    for variable in variables:
        stride, passed = 0, 1
        for other in scope:
            if other == variable:
                stride = passed
                break
            passed *= sizes[other]
        for state in range(1, sizes[variable]):
            shift, copy = np.uint32(state * stride), places[state * rows :]
            for row in range(rows):
                copy[row] = places[row] + shift
        rows *= sizes[variable]
    return rows


@inner
def locate_lacking(
    shifts: Array, sizes: Array, variables: Array, present: Array, anchors: Array
) -> int:
    """Do as `locate` does, in a table over `variables`, for those that are not in `present`.

    If there are anchors, those variables take them alone.
    """
    shifts[0], rows, stride, passed = 0, 1, 1, 0
    for variable in variables:
        if passed < len(present) and present[passed] == variable:
            passed += 1
        elif len(anchors):
            shifts[0] += anchors[variable] * stride
        else:
            for row in range(rows * (sizes[variable] - 1)):
                shifts[at(rows + row)] = shifts[row] + stride
            rows *= sizes[variable]
        stride *= sizes[variable]
    return rows


@inner
def repeat(values: Array, filled: int, wanted: int) -> None:
    """Repeat the first `filled` values until there are `wanted`."""
    while filled < wanted:
        copy = values[filled : min(2 * filled, wanted)]
        for row in range(len(copy)):
            copy[row] = values[row]
        filled *= 2


@inline
def ratio(above: float, below: float) -> float:
    """Return the quotient, with 0/0 taken as 0."""
    return above / (below if below > 0 else 1.0)


@inner
def multiply(values: Array, factor: Array, places: Array, scale: float) -> tuple[float, float]:
    """Multiply values[i] by scale · factor[places[i]], and return their positive extremes."""
    for row in range(len(values)):
        values[row] *= factor[places[row]] * scale
    return extremes(values)  # a loop of its own, since one that gathers is not vectorised


@inner
def store(table: Array, places: Array, values: Array) -> tuple[float, float]:
    """Set table[i] = values[places[i]] / top, and return top and the least positive entry."""
    top, least = extremes(values)
    scale = ratio(1.0, top)
    for row in range(len(values)):
        table[row] = values[places[row]] * scale
    return top, min(least * scale, 1.0)


@inner
def average_out(
    near: Array, work: Array, source: Array, sizes: Array, shares: Array, cut: Array
) -> float:
    """Average `source` over its last variables into `near`, and return its least positive."""
    rows = len(source)
    for index in range(len(cut) - 1, -1, -1):
        variable = cut[index]
        rows //= sizes[variable]
        for state in range(sizes[variable]):
            share, block = shares[variable, state], source[state * rows :]
            if state == 0:
                for row in range(rows):
                    work[row] = share * block[row]
            else:
                for row in range(rows):
                    work[row] += share * block[row]
        source = work
    for row in range(len(near)):
        near[row] = work[row]
    return extremes(near)[1]


@inner
def fold(least: Array, most: Array, rows: int, first: int, end: int) -> None:
    """Make block 0 of a box the narrowest that holds the blocks from `first` to `end`."""
    for row in range(rows if first else 0):
        least[row], most[row] = least[at(first * rows + row)], most[at(first * rows + row)]
    for block in range(first + 1, end):
        lower, upper = least[block * rows :], most[block * rows :]
        for row in range(rows):
            least[row], most[row] = min(least[row], lower[row]), max(most[row], upper[row])


@inner
def project(
    least: Array, most: Array, lower: Array, upper: Array, places: Array, shifts: Array
) -> None:
    """Find for each place the narrowest box that holds [lower, upper] at all its shifts."""
    for row in range(len(places)):
        place, low, high = places[row], like(least, DEAD), like(least, 0.0)
        for shift in shifts:
            low, high = min(low, lower[at(place + shift)]), max(high, upper[at(place + shift)])
        least[row], most[row] = low, high


@pasted
def _mean_range(states: int, table: Array, box: Array, rows: int, low: Array, high: Array) -> None:
    seen = len(box) // (3 * states)
    near, least, most = box, box[states * seen :], box[2 * states * seen :]
    for first in range(0, rows, seen):
        for row in range(seen):
            mass = centre = top = like(box, 0.0)
            bottom = like(box, np.inf)
            for s in range(states):
                place = at(s * seen + row)
                rest = ratio(table[at(s * rows + first + row)], near[place])
                mass += least[place] + most[place]
                centre += (least[place] + most[place]) * rest
                top = max(top, rest if most[place] > 0 else 0.0)
                bottom = min(bottom, rest if most[place] > 0 else np.inf)
            centre /= max(mass, 0.5)
            below = above = ROUNDING * (states + 4) * centre * (mass + 1)
            for s in range(states):
                place = at(s * seen + row)
                excess = ratio(table[at(s * rows + first + row)], near[place]) - centre
                below -= min(least[place] * excess, most[place] * excess)
                above += max(least[place] * excess, most[place] * excess)
            low[at(first + row)] = max(centre - below, min(bottom, top))
            high[at(first + row)] = min(centre + above, top)


@inner
def mean_range(states: int, table: Array, box: Array, rows: int, low: Array, high: Array) -> None:
    """Bound Σ_s p(s)·R(s) over the laws with least ≤ p ≤ most, where R = table / near.

    `box` holds near, least and most, each over the kept rows, which repeat along the table. For any
    centre c the mean is c + Σ p(s)·(R(s) − c), and each term is extreme at an end of the box.
    That sum cancels, so it is widened by a bound on its rounding (Lemma 17).
    """
    # With a constant the states unroll and the rows vectorise. Inlined, the two would merge.
    if states == 2:
        _mean_range(2, table, box, rows, low, high)
    else:
        _mean_range(states, table, box, rows, low, high)


@inner
def tilt(table: Array, near: Array, most: Array, low: Array, high: Array) -> tuple[float, float]:
    """Return, for one state, the least R/high and the greatest R/low where that state can occur."""
    shrink = grow = sort_key(like(table, 1.0))
    for first in range(0, len(low), len(near)):
        for row in range(len(near)):
            place = at(first + row)
            rest, possible = ratio(table[place], near[row]), most[row] > 0
            shrink = min(
                shrink, sort_key(rest / high[place] if possible & (high[place] > 0) else 1.0)
            )
            grow = max(grow, sort_key(rest / low[place] if possible & (rest > 0) else 1.0))
    return from_key(shrink), from_key(grow)
