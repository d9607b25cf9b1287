"""Sweeps of 64 walks at once, which leave the weight exp(slope·score) invariant (Lemma 35).

Two states get a heat bath. Where only agreement matters, as in a Potts model, each walk proposes
another state by Metropolis's rule. Any other matrices get a heat bath over all states.

An update compares a uniform number with its odds. The number's first 16 bits are a coin from a
vector generator, and nearly always decide against rounded odds. A close call is made again in
double precision, with 53 more bits from a hash. So the result does not depend on how the odds were
approximated, or on the processor.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from spincount.runtime.jit import Array, fraction, hashed, inline, inner, int64, stopped
from spincount.runtime.vectors import (
    TABLE,
    align_frame,
    aligned,
    alike,
    any_of,
    bits_as,
    bits_like,
    converted,
    fused,
    greater,
    joined,
    keeps_masks,
    lesser,
    loader,
    look_up,
    opaque,
    store,
    where,
)

WALKS = 64
_SIDES = 65536.0  # of a coin
_STREAMS = WALKS // 8  # two words of a generator are eight coins
_LOG2_E = 1.4426950408889634
_ROUNDER = 1.5 * 2**23  # adding it rounds a float to a whole number, which its last bits then hold
_FEW_STATES = 8  # up to which testing for each state is quicker than looking an entry up
_ONE, _TWO = np.uint64(1), np.uint64(2)
_row, _words, _table = loader(WALKS), loader(_STREAMS), loader(TABLE)


class Couplings(NamedTuple):
    """The graph in the order of a sweep, with whole couplings in the narrowest type that will do.

    With two states, state 1 gains bases[v] + Σ couplings[arc]·x_u. With more, a state gains its
    field, if there are any, and the coupling of each neighbour that agrees.
    """

    start: Array  # with two states, each vertex has an even number of arcs
    neighbours: Array
    couplings: Array  # words of 32 bits, each filled with copies of one coupling
    narrow: Array  # empty, of the type of one coupling
    bunch: int  # arcs whose couplings add up within that type
    bases: Array
    fields: Array
    runs: Array  # where each run begins; its vertices share a table, and its gains fit 32 bits
    run_of: Array  # each vertex's
    piece: int  # vertices whose gains add up within the type of the bases
    q: int


class Levels(NamedTuple):
    """Tables of gains, where `Couplings` gives only a place in one, from `first` up to `end`."""

    gains: Array  # each row rises evenly
    table_of: Array  # each vertex's row
    first: int
    end: int


class Matrices(NamedTuple):
    """Whole fields by vertex and state, and each arc's matrix, whose rows are its own vertex's."""

    fields: Array
    entries: Array
    kinds: Array


class Rule(NamedTuple):
    """How a system is updated. Numba compiles a kernel for the parts that are not None."""

    couplings: Couplings
    levels: Levels | None
    shifts: Array | None  # rows of steps from a state to the one that is proposed
    matrices: Matrices | None


class Scratch(NamedTuple):
    """The random streams of one thread's walks, and room for the vertex in hand."""

    generators: Array  # the four words of each SFC64 stream
    key: Array  # which names the next sweep's extra bits
    thresholds: Array  # the high and the low bytes of each table
    coins: Array
    gains: Array  # by state and lane
    odds: Array  # the same, as running sums
    is_close: Array


def new_scratch(rule: Rule, random: np.random.Generator) -> Scratch:
    """Return scratch for this rule, whose coins come from `random`."""
    states = 2 if rule.matrices is None else max(rule.couplings.q, 2)
    return Scratch(
        random.integers(2**64, size=(4, _STREAMS), dtype=np.uint64),
        random.integers(2**64, size=1, dtype=np.uint64),
        np.zeros((2 * len(rule.levels.gains) if rule.levels else 0, TABLE), np.int8),
        np.zeros((1, WALKS), np.uint16),
        aligned((states, WALKS), np.int32),
        aligned((states, WALKS), np.float32),
        np.zeros((1, WALKS), np.int8),
    )


@inline
def _load_generator(words: Array) -> Any:
    return _words(words, 0), _words(words, 1), _words(words, 2), words[3, 0]


@inline
def _store_generator(words: Array, generator: Any) -> None:
    store(words, 0, generator[0])
    store(words, 1, generator[1])
    store(words, 2, generator[2])
    words[3, 0] = generator[3]


@inline
def _toss(generator: Any) -> tuple[Any, Any]:
    """Return 64 bytes and the next state of Doty-Humphrey's SFC64. The streams share a counter."""
    a, b, c, counter = generator
    word, rotated = a + b + counter, (c << 24) | (c >> 40)
    return bits_as(word, np.int8), (b ^ (b >> 11), c + (c << 3), rotated + word, counter + _ONE)


@inline
def _as_coins(first: Any, second: Any) -> Any:
    return joined(bits_as(first, np.uint16), bits_as(second, np.uint16))


@inline
def power_of_two(exponent: Any) -> Any:
    """Return 2^exponent, with the exponent clipped to ±30, to a relative error under 4·10^−6."""
    exponent = lesser(greater(exponent, -30.0), 30.0)
    rounded = exponent + _ROUNDER
    rest = exponent - (rounded - _ROUNDER)
    value = fused(rest, 0.0095701019, alike(rest, 0.055917864))
    value = fused(value, rest, alike(rest, 0.24024745))
    value = fused(value, rest, alike(rest, 0.69312181))
    value = fused(value, rest, alike(rest, 0.99999926))
    return bits_as(bits_as(value, np.uint32) + (bits_as(rounded, np.uint32) << 23), np.float32)


@inline
def _uniform(scratch: Scratch, vertex: int, lane: int) -> float:
    extra = fraction(hashed(hashed(scratch.key[0], vertex), lane))
    return (scratch.coins[0, lane] + extra) / _SIDES


@inline
def _chance(log_odds: float, is_metropolis: bool) -> float:
    return np.exp(min(log_odds, 0.0)) if is_metropolis else 1 / (1 + np.exp(-log_odds))


@inner
def fill_thresholds(
    levels: Levels | None, shifts: Array | None, scratch: Scratch, slope: float
) -> None:
    """Write each level's chance at this slope as the two signed bytes of a coin."""
    if levels is not None:
        for table in range(len(levels.gains)):
            for place in range(levels.first, levels.end):
                chance = _chance(slope * levels.gains[table, place], shifts is not None)
                limit = int(min(_SIDES * chance, _SIDES - 1))
                scratch.thresholds[2 * table, place] = (limit >> 8) - 128
                scratch.thresholds[2 * table + 1, place] = (limit & 255) - 128


@inner
def _decide(
    scratch: Scratch,
    states: Array,
    scores: Array,
    least: float,
    step: float,
    slope: float,
    vertex: int,
    is_metropolis: bool,
) -> None:
    """Settle the close calls at this vertex, which have not been taken so far.

    A lane that takes its proposal, gains[1, lane], gains least + step·gains[0, lane].
    """
    for lane in range(WALKS):
        if scratch.is_close[0, lane]:
            gain = least + step * scratch.gains[0, lane]
            if _uniform(scratch, vertex, lane) < _chance(slope * gain, is_metropolis):
                states[vertex, lane], scores[lane] = scratch.gains[1, lane], scores[lane] + gain


@inline
def _end_of_bunch(graph: Couplings, arc: Any, end: Any) -> Any:
    """Return the arc up to which couplings may be added in their own type, from this one."""
    is_narrow = graph.narrow.itemsize < graph.bases.itemsize
    return min(arc + np.uint64(graph.bunch), end) if is_narrow else end


@inline
def _gain_of_state_one(graph: Couplings, states: Array, vertex: Any, zero: Any) -> Any:
    gain, none = alike(zero, graph.bases[vertex]), converted(zero, graph.narrow.dtype)
    arc, last = np.uint64(graph.start[vertex]), np.uint64(graph.start[vertex + _ONE])
    while arc != last:
        part, end = none, _end_of_bunch(graph, arc, last)
        while arc != end:
            one = converted(_row(states, graph.neighbours[arc]), graph.narrow.dtype)
            other = converted(_row(states, graph.neighbours[arc + _ONE]), graph.narrow.dtype)
            part = part + (one & _spread(none, graph.couplings[arc]))
            part = part + (other & _spread(none, graph.couplings[arc + _ONE]))
            arc = opaque(arc + _TWO)
        gain = gain + converted(part, graph.bases.dtype)
    return gain


@inline
def _gain_of_moving(graph: Couplings, states: Array, vertex: Any, new: Any, zero: Any) -> Any:
    gain, old, none = zero, _row(states, vertex), converted(zero, graph.narrow.dtype)
    arc, last = np.uint64(graph.start[vertex]), np.uint64(graph.start[vertex + _ONE])
    while arc != last:
        part, end = none, _end_of_bunch(graph, arc, last)
        while arc != end:
            theirs, term = _row(states, graph.neighbours[arc]), _spread(none, graph.couplings[arc])
            part = part + where(theirs == new, term, none) - where(theirs == old, term, none)
            arc = opaque(arc + _ONE)
        gain = gain + converted(part, graph.bases.dtype)
    for s in range(graph.fields.shape[1]):
        field = graph.fields[int64(vertex) if len(graph.fields) > 1 else 0, s]
        gain = gain + where(new == s, field, zero) - where(old == s, field, zero)
    return gain


@inline
def _spread(zero: Any, word: int) -> Any:
    """Return a coupling in every lane, from a word that is filled with copies of it."""
    return bits_like(alike(bits_as(zero, np.int32), word), zero)


@inline
def _look_up_odds(highs: Any, lows: Any, index: Any, high: Any, low: Any) -> tuple[Any, Any]:
    """Return the masks of the coins that are surely under their level's chance, and of
    close ones.
    """
    limit, rest = look_up(highs, index), look_up(lows, index)
    return (high < limit) | ((high == limit) & (low < rest)), (high == limit) & (low == rest)


@inline
def _compare_odds(against: Any, high: Any, low: Any) -> tuple[Any, Any]:
    """Return those two masks for the chance 1/against."""
    scaled = fused(converted(_as_coins(high, low), np.float32), against, alike(against, -_SIDES))
    margin = against + against
    is_under = scaled + margin < 0.0
    return is_under, (scaled < margin) ^ is_under


@inner
def _sweep_pairs(
    graph: Couplings,
    levels: Levels | None,
    shifts: Array | None,
    scratch: Scratch,
    states: Array,
    scores: Array,
    slope: float,
    first: int,
    count: int,
    direction: int,
    stop: Array,
) -> None:
    """Update `count` vertices from `first` on, each by a choice between two of its states.

    The innermost loop calls nothing, so that its vectors stay in registers. A close call leaves it.
    """
    align_frame()
    wide = alike(_row(scratch.gains, 0), 0)
    zero, none = converted(wide, graph.bases.dtype), converted(wide, np.int8)
    rate, key = np.float32(max(-slope * _LOG2_E, -1e20)), hashed(scratch.key[0], -2)
    while count and not stopped(stop):
        run, least, step, has_close_call = graph.run_of[first], 0.0, 1.0, False
        left = first - graph.runs[run] + 1 if direction < 0 else graph.runs[run + 1] - first
        left, gained, turned = min(left, count), wide, wide
        count -= left
        generator = _load_generator(scratch.generators)
        if levels is not None:
            table = levels.table_of[first]
            least = levels.gains[table, 0] if shifts is None else 0.0
            step = levels.gains[table, 1] - levels.gains[table, 0]
            highs, lows = (
                _table(scratch.thresholds, 2 * table),
                _table(scratch.thresholds, 2 * table + 1),
            )
        while left and not has_close_call:
            gains, turns, began = zero, none, first
            end = first + direction * min(left, graph.piece)
            while first != end:
                vertex, first = np.uint64(first), first + direction
                new = old = _row(states, vertex)
                if shifts is not None:
                    new = old + _row(
                        shifts, int(fraction(hashed(key, int64(vertex))) * len(shifts))
                    )
                    new = lesser(new, new - graph.q)  # which wraps round if it is under q
                    gain = _gain_of_moving(graph, states, vertex, new, zero)
                else:
                    gain = _gain_of_state_one(graph, states, vertex, zero)
                high, generator = _toss(generator)
                low, generator = _toss(generator)
                if levels is not None:
                    index = gain if shifts is None else lesser(gain, 0) + (TABLE - 1)
                    is_taken, is_close = _look_up_odds(highs, lows, index, high, low)
                else:
                    against = power_of_two(converted(gain, np.float32) * rate)
                    is_taken, is_close = _compare_odds(
                        against + 1.0 if shifts is None else against, high, low
                    )
                if shifts is not None:
                    gains = gains + where(is_taken, gain, zero)
                    store(states, vertex, where(is_taken, new, old))
                else:
                    turn = converted(old, np.int8) - converted(is_taken, np.int8)
                    gains = (
                        gains
                        + where(is_taken, gain, zero)
                        - (converted(old, graph.bases.dtype) & gain)
                    )
                    turns = turns + turn
                    store(states, vertex, converted(is_taken, states.dtype))
                if not keeps_masks():
                    store(scratch.is_close, 0, converted(is_close, np.int8))
                if any_of(is_close):
                    coins = _as_coins(high, low)
                    if levels is not None:
                        coins = (
                            converted(high, np.uint16) * 256 + converted(low, np.uint16) + 0x8080
                        )
                    store(scratch.coins, 0, coins)
                    store(scratch.gains, 0, converted(gain, np.int32))
                    store(
                        scratch.gains, 1, wide - 1 if shifts is None else converted(new, np.int32)
                    )
                    if keeps_masks():
                        store(scratch.is_close, 0, converted(is_close, np.int8))
                    has_close_call = True
                    break
            left, gained = left - abs(first - began), gained + converted(gains, np.int32)
            if levels is not None:
                turned = turned + converted(turns, np.int32)
        _store_generator(scratch.generators, generator)
        change = converted(gained, np.float64) * step + converted(turned, np.float64) * least
        store(scores, 0, _row(scores, 0) + change)
        count += left
        if has_close_call:
            _decide(
                scratch, states, scores, least, step, slope, first - direction, shifts is not None
            )


@inner
def _decide_states(scratch: Scratch, states: Array, q: int, slope: float, vertex: int) -> None:
    for lane in range(WALKS):
        if scratch.is_close[0, lane]:
            top, total, state = scratch.gains[0, lane], 0.0, 0
            for s in range(q):
                top = max(top, scratch.gains[s, lane])
            for s in range(q):
                total += np.exp(slope * (scratch.gains[s, lane] - top))
            left = _uniform(scratch, vertex, lane) * total
            for s in range(max(q - 1, 1)):
                left -= np.exp(slope * (scratch.gains[s, lane] - top))
                state += left >= 0
            states[vertex, lane] = state


@inline
def _find_gains(
    graph: Couplings, matrices: Matrices, scratch: Scratch, states: Array, vertex: int
) -> Any:
    """Fill in each state's score at this vertex, and return the greatest in each lane."""
    zero = alike(_row(scratch.gains, 0), 0)
    top, arcs = zero - 2**30, range(graph.start[vertex], graph.start[vertex + 1])
    for s in range(graph.q):
        gain = alike(zero, matrices.fields[vertex if len(matrices.fields) > 1 else 0, s])
        if graph.q <= _FEW_STATES:
            for arc in arcs:
                theirs = converted(_row(states, graph.neighbours[arc]), np.int32)
                for t in range(graph.q):
                    gain = where(
                        theirs == t, gain + matrices.entries[matrices.kinds[arc], s, t], gain
                    )
        store(scratch.gains, s, gain)
        if graph.q > _FEW_STATES:
            for arc in arcs:
                row, others = (
                    matrices.entries[matrices.kinds[arc], s],
                    states[graph.neighbours[arc]],
                )
                for lane in range(WALKS):
                    scratch.gains[s, lane] += row[others[lane]]
        top = greater(top, _row(scratch.gains, s))
    return top


@inner
def _sweep_states(
    graph: Couplings,
    matrices: Matrices,
    scratch: Scratch,
    states: Array,
    scores: Array,
    slope: float,
    first: int,
    count: int,
    direction: int,
    stop: Array,
) -> None:
    """Do as `_sweep_pairs` does, by a choice among all the states."""
    align_frame()
    generator, q = _load_generator(scratch.generators), graph.q
    zero, rate = alike(_row(scratch.gains, 0), 0), np.float32(min(slope * _LOG2_E, 1e20))
    for vertex in range(first, first + direction * count, direction):
        if stopped(stop):
            return
        top, total = (
            _find_gains(graph, matrices, scratch, states, vertex),
            converted(zero, np.float32),
        )
        for s in range(q):
            total = total + power_of_two(converted(_row(scratch.gains, s) - top, np.float32) * rate)
            store(scratch.odds, s, total)
        high, generator = _toss(generator)
        low, generator = _toss(generator)
        side, old = total * (1 / _SIDES), converted(_row(states, vertex), np.int32)
        drawn, margin = converted(_as_coins(high, low), np.float32) * side, side * (3 + q / 64)
        new = highest = gained = zero
        for s in range(max(q - 1, 1)):  # a loop that may be skipped would hand on a mask
            new = where(drawn - margin >= _row(scratch.odds, s), new + 1, new)
            highest = where(drawn + margin >= _row(scratch.odds, s), highest + 1, highest)
        store(states, vertex, converted(new, np.uint16))
        store(scratch.is_close, 0, converted(new < highest, np.int8))
        if any_of(new < highest):
            store(scratch.coins, 0, _as_coins(high, low))
            _decide_states(scratch, states, q, slope, vertex)
            new = converted(_row(states, vertex), np.int32)
        for s in range(q):
            gained = where(new == s, gained + _row(scratch.gains, s), gained)
            gained = where(old == s, gained - _row(scratch.gains, s), gained)
        store(scores, 0, _row(scores, 0) + converted(gained, np.float64))
    _store_generator(scratch.generators, generator)


@inline
def sweep(
    graph: Couplings,
    levels: Levels | None,
    shifts: Array | None,
    matrices: Matrices | None,
    scratch: Scratch,
    states: Array,
    scores: Array,
    slope: float,
    first: int,
    end: int,
    back: bool,
    stop: Array,
) -> None:
    """Update the vertices from `first` up to `end`, or `back` down, and keep the 64 scores true.

    The thresholds must have been filled for this slope.
    """
    head, count, way = end - 1 if back else first, end - first, -1 if back else 1
    if matrices is None:
        _sweep_pairs(graph, levels, shifts, scratch, states, scores, slope, head, count, way, stop)
    else:
        _sweep_states(graph, matrices, scratch, states, scores, slope, head, count, way, stop)
    scratch.key[0] = hashed(scratch.key[0], -1)
