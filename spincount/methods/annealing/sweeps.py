"""Heat-bath sweeps of 64 walks at once, on a surrogate energy (Lemma 35).

An update compares a uniform number with its odds. The number's first 16 bits are a coin from a
vector generator, and nearly always decide against odds in single precision. A close call is made
again in double precision, with 53 more bits from a hash. So the result does not depend on how the
odds were approximated.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from spincount.methods.annealing.surrogate import TABLE, Energy
from spincount.runtime.jit import Array, fraction, hashed, hot, inline, inner, int64, kahan, stopped
from spincount.runtime.vectors import (
    alike,
    as_floats,
    bits_as,
    greater,
    lesser,
    load,
    loader,
    look_up,
    store,
    where,
)

WALKS = 64
_SIDES = 65536.0  # of a coin
_STREAMS = WALKS // 4  # each word of a generator is four coins
_LOG2_E = 1.4426950408889634
_ROUNDER = 1.5 * 2**23  # adding it rounds a float to a whole number, which its last bits then hold
_ONE = np.uint64(1)
_row, _words = loader(WALKS), loader(_STREAMS)


class Walks(NamedTuple):
    """These 64 walks are under way. With two states, a vertex's states are the bits of one word."""

    states: Array
    generators: Array  # the four words of each SFC64 stream
    key: Array  # which names the next sweep's extra bits
    sums: Array  # by lane: Σ slope·change of energy, its error, Σ change, and the sweep's change
    gains: Array  # by state and lane, for the vertex in hand
    odds: Array  # the same, as running sums
    coins: Array
    thresholds: Array  # for each level


def new_walks(energy: Energy, states: Array, q: int, random: np.random.Generator) -> Walks:
    """Start walks from these states, which are (vertices, 64), with coins from `random`."""
    if q == 2:
        states = np.packbits(states, axis=1, bitorder="little").view(np.uint64).ravel()
    return Walks(
        states if q == 2 else states.astype(np.uint16),
        random.integers(2**64, size=(4, _STREAMS), dtype=np.uint64),
        random.integers(2**64, size=1, dtype=np.uint64),
        np.zeros((4, WALKS)),
        np.zeros((q, WALKS), energy.fields.dtype),
        np.zeros((q, WALKS), np.float32),
        np.zeros((1, WALKS), np.uint16),
        np.zeros((1, TABLE), np.uint16),
    )


def states_of(walks: Walks) -> Array:
    """Return the walks' states as (vertices, 64)."""
    if walks.states.ndim == 2:
        return walks.states
    return np.unpackbits(walks.states.view(np.uint8).reshape(-1, 8), axis=1, bitorder="little")


@inline
def _load_generator(words: Array) -> Any:
    return _words(words, 0), _words(words, 1), _words(words, 2), _words(words, 3)


@inline
def _store_generator(words: Array, generator: Any) -> None:
    for row in range(4):
        store(words, row, generator[row])


@inline
def _toss(generator: Any) -> tuple[Any, Any]:
    """Return 64 coins and the next state of Doty-Humphrey's SFC64."""
    a, b, c, counter = generator
    word, rotated = a + b + counter, (c << 24) | (c >> 40)
    return bits_as(word, np.uint16), (b ^ (b >> 11), c + (c << 3), rotated + word, counter + 1)


@inline
def power_of_two(exponent: Any) -> Any:
    """Return 2^exponent, with the exponent clipped to ±30, to a relative error under 4·10^−6."""
    exponent = lesser(greater(exponent, -30.0), 30.0)
    rounded = exponent + _ROUNDER
    rest = exponent - (rounded - _ROUNDER)
    value = (rest * 0.0095701019 + 0.055917864) * rest + 0.24024745
    value = (value * rest + 0.69312181) * rest + 0.99999926
    return bits_as(bits_as(value, np.uint32) + (bits_as(rounded, np.uint32) << 23), np.float32)


@inline
def _uniform(walks: Walks, vertex: int, lane: int) -> float:
    extra = fraction(hashed(hashed(walks.key[0], vertex), lane))
    return (walks.coins[0, lane] + extra) / _SIDES


@inner
def _decide_spins(
    walks: Walks, leaning: float, slope: float, vertex: int, spins: Any, close: Any
) -> Any:
    while close:
        lane = trailing_zeros(close)
        log_odds = leaning + slope * walks.gains[0, lane]
        is_up = _uniform(walks, vertex, int64(lane)) < 1 / (1 + np.exp(-log_odds))
        spins, close = spins & ~(_ONE << lane) | np.uint64(is_up) << lane, close & (close - _ONE)
    return spins


@inline
def _gather(walks: Walks, gained: Any) -> None:
    store(walks.gains, 0, gained)
    for lane in range(walks.sums.shape[1]):
        walks.sums[3, lane] += walks.gains[0, lane]


@inner
def _end_sweep(walks: Walks, slope: float) -> None:
    sums, walks.key[0] = walks.sums, hashed(walks.key[0], -1)
    for lane in range(sums.shape[1]):
        sums[0, lane], sums[1, lane] = kahan(sums[0, lane], sums[1, lane], slope * sums[3, lane])
        sums[2, lane], sums[3, lane] = sums[2, lane] + sums[3, lane], 0.0


@hot
def sweep_two_states(
    energy: Energy, levels: Array | None, walks: Walks, slopes: Array, back: bool, stop: Array
) -> None:
    """Sweep once under the weight exp(slope·energy) for each slope. `back` reverses the vertices.

    With `levels`, the odds are looked up, and the leanings must be 0. Numba compiles each of the
    two ways when it is first used.
    """
    spins, n = walks.states, len(walks.states)
    generator = _load_generator(walks.generators)
    zero = alike(_row(walks.gains, 0), 0)
    for slope in slopes:
        if levels is not None:
            for level in levels:
                chance = 1 / (1 + np.exp(-slope * level))
                walks.thresholds[0, (level >> energy.shift) % TABLE] = min(
                    _SIDES * chance, _SIDES - 1
                )
        thresholds = load(walks.thresholds, 0)
        rate = np.float32(max(-slope * _LOG2_E, -1e20))
        for first in range(0, n, energy.chunk):
            if stopped(stop):
                return
            gained = zero
            for step in range(first, min(first + energy.chunk, n)):
                vertex = np.uint64(n - 1 - step if back else step)
                gain = alike(zero, energy.fields[vertex])
                for arc in range(
                    np.uint64(energy.start[vertex]), np.uint64(energy.start[vertex + _ONE])
                ):
                    gain = where(spins[energy.neighbours[arc]], gain + energy.couplings[arc], gain)
                coins, generator = _toss(generator)
                if levels is not None:
                    limit = look_up(thresholds, gain >> energy.shift)
                    new, close = coins < limit, coins - limit + 1 < 3
                else:
                    offset = energy.leanings[vertex] * np.float32(-_LOG2_E)
                    total = power_of_two(as_floats(gain) * rate + offset) + 1.0
                    scaled, margin = as_floats(coins) * total - _SIDES, total + total
                    new = scaled < 0.0
                    close = bits_as(bits_as(scaled, np.uint32) << 1 >> 1, np.float32) < margin
                if close:
                    store(walks.coins, 0, coins)
                    store(walks.gains, 0, gain)
                    new = _decide_spins(
                        walks, energy.leanings[vertex], slope, int64(vertex), new, close
                    )
                gained = where(new, gained + gain, gained)
                gained = where(spins[vertex], gained - gain, gained)
                spins[vertex] = new
            _gather(walks, gained)
        _end_sweep(walks, slope)
    _store_generator(walks.generators, generator)


@inner
def _decide_states(walks: Walks, slope: float, vertex: int, close: Any) -> None:
    while close:
        lane, close = int64(trailing_zeros(close)), close & (close - _ONE)
        top, total, state = walks.gains[0, lane], 0.0, 0
        for s in range(len(walks.gains)):
            top = max(top, walks.gains[s, lane])
        for s in range(len(walks.gains)):
            total += np.exp(slope * (walks.gains[s, lane] - top))
        left = _uniform(walks, vertex, lane) * total
        for s in range(len(walks.gains) - 1):
            left -= np.exp(slope * (walks.gains[s, lane] - top))
            state += left >= 0
        walks.states[vertex, lane] = state


@inline
def _find_gains(energy: Energy, walks: Walks, vertex: int, zero: Any) -> Any:
    """Fill in each state's energy at this vertex, and return the greatest in each lane."""
    top, couplings = zero - 2**30, energy.couplings
    for s in range(len(walks.gains)):
        gain = alike(zero, energy.fields[vertex if len(energy.fields) > 1 else 0, s])
        for arc in range(np.uint64(energy.start[vertex]), np.uint64(energy.start[vertex + 1])):
            theirs, kind = _row(walks.states, energy.neighbours[arc]), energy.kinds[arc]
            if couplings.shape[2] == 1:
                gain = where(theirs == s, gain + couplings[kind, s, 0], gain)
                continue
            for t in range(couplings.shape[2]):
                gain = where(theirs == t, gain + couplings[kind, s, t], gain)
        store(walks.gains, s, gain)
        top = greater(top, gain)
    return top


@hot
def sweep_many_states(
    energy: Energy, levels: Array | None, walks: Walks, slopes: Array, back: bool, stop: Array
) -> None:
    """Do as `sweep_two_states` does, for any number of states."""
    n, q = len(walks.states), len(walks.gains)
    generator = _load_generator(walks.generators)
    zero = alike(_row(walks.gains, 0), 0)
    for slope in slopes:
        rate = np.float32(min(slope * _LOG2_E, 1e20))
        for first in range(0, n, energy.chunk):
            if stopped(stop):
                return
            gained = zero
            for step in range(first, min(first + energy.chunk, n)):
                vertex, total = n - 1 - step if back else step, as_floats(zero)
                top, old = _find_gains(energy, walks, vertex, zero), _row(walks.states, vertex)
                for s in range(q):
                    total = total + power_of_two(as_floats(_row(walks.gains, s) - top) * rate)
                    store(walks.odds, s, total)
                coins, generator = _toss(generator)
                side = total * (1 / _SIDES)
                drawn, margin = as_floats(coins) * side, side * (3 + q / 64)
                new, close = alike(old, 0), np.uint64(0)
                for s in range(q - 1):
                    is_past = drawn - margin >= _row(walks.odds, s)
                    close |= is_past ^ (drawn + margin >= _row(walks.odds, s))
                    new = where(is_past, new + 1, new)
                store(walks.states, vertex, new)
                if close:
                    store(walks.coins, 0, coins)
                    _decide_states(walks, slope, vertex, close)
                    new = _row(walks.states, vertex)
                for s in range(q):
                    gained = where(new == s, gained + _row(walks.gains, s), gained)
                    gained = where(old == s, gained - _row(walks.gains, s), gained)
            _gather(walks, gained)
        _end_sweep(walks, slope)
    _store_generator(walks.generators, generator)
