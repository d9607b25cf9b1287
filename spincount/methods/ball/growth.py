"""Choosing each root's radius and number of draws, from bounds alone.

Charge has a price, in nominal seconds. A root takes its next ball when the table would cost less
than the charge and the draws that it might save; roots with one shape share its cost. The price
rises until the total charge fits.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from spincount.methods.ball.neighbourhoods import Neighbourhoods
from spincount.methods.effort import Probe
from spincount.runtime import speeds
from spincount.runtime.jit import Array

_SLAB = 2**17  # roots grouped at once
_MOST_DRAWS = 2.0**40
_PRICE_STEP = 1.5
_SHORTEST_ROUND = 0.02
_LIKELY_SAVING = 0.5  # the share of a root's cost that its next ball is expected to remove


class Growth:
    """This grows the balls of `roots`, which stand for `population` roots in all."""

    def __init__(
        self, balls: Neighbourhoods, roots: Array, population: int, draw_seconds: float | None
    ) -> None:
        """Start from radius 0.

        `draw_seconds` is the nominal time to draw one vertex, or None for bounds alone.
        """
        self.balls, self.roots, self.draw_seconds = balls, roots, draw_seconds
        self.scale = population / len(roots)
        size = len(roots)
        self.radius, self.sphere = np.zeros(size, np.int64), np.zeros(size)
        self.lo, self.hi, self.draws = np.zeros(size), np.ones(size), np.ones(size)
        self._rounding = np.zeros(size)
        self._table_seconds, self._table_work = np.zeros(size), np.zeros(size)
        self._next_seconds = np.zeros(size)  # of the next ball: a lower guess until it is grouped
        self._looks_ahead = np.full(size, self.draw_seconds is not None or balls.sign == 0)

    def log_bounds(self) -> tuple[Array, Array]:
        """Return sure bounds on ln of each root's probability."""
        with np.errstate(divide="ignore"):
            return np.log(self.lo) - self._rounding, np.log(self.hi) + self._rounding

    def _spread(self) -> tuple[Array, Array]:
        """Return each root's ln(hi/lo) and (hi − lo)/lo."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            spread = np.where(self.lo > 0, (self.hi - self.lo) / self.lo, np.inf)
        return np.log1p(spread), np.where(spread < 1e100, spread, np.inf)

    def charges(self) -> Array:
        """Return what each root's ball adds to the error budget."""
        width, spread = self._spread()
        if self.draw_seconds is None:
            return width + 2 * self._rounding
        return np.asarray(np.minimum(width**2, spread**2 / self.draws))

    def _choose_draws(self, price: float) -> Array:
        """Set the draws that minimise time + price × charge, and return their time."""
        if self.draw_seconds is None:
            return np.zeros(len(self.roots))
        one, spread = self.draw_seconds * (self.sphere + 1), self._spread()[1]
        best = np.where(spread < np.inf, spread, 0) * np.sqrt(price / one)
        self.draws = np.clip(np.round(best), 1, _MOST_DRAWS)
        return np.asarray(self.draws * one)

    def rounds(self, paced: bool = False) -> Iterator[Probe]:
        """Grow the balls, reporting after each round, until none can grow or be drawn more.

        If `paced`, no round takes much longer than all those before it, so it can be cut short.
        """
        price, began = 1e-6, self.balls.spent
        while True:
            draw_time = self._choose_draws(price)
            charges = self.charges()
            calls = 0 if self.draw_seconds is None else float(self.draws @ self.sphere)
            tables = 1 if self.draw_seconds is None else 2  # draws need each last table again
            yield Probe(
                (self._table_work.sum() + calls + len(self.roots)) * self.scale,
                (self._table_seconds.sum() * tables + draw_time.sum() + speeds.BALL_MEMBER)
                * self.scale,
                float(charges.sum()) * self.scale,
                self.balls.spent - began,
            )
            growing = (self._next_seconds < np.inf) & (charges > 0)
            saving = _LIKELY_SAVING * (price * charges + draw_time * (1 - 1 / self.draws))
            # An unbounded root must grow, but the cheapest go first, so a pilot can stop in time.
            saving = np.where(charges < np.inf, saving, price * 100)
            due = np.flatnonzero(growing & (saving >= self._next_seconds))
            for first in range(0, len(due), _SLAB):
                allowance = max(_SHORTEST_ROUND, self.balls.spent - began) if paced else math.inf
                self._grow(due[first : first + _SLAB], saving, allowance)
            if len(due):
                continue
            stuck = (charges[~growing] == np.inf).any() or price > 1e200
            may_draw_more = self.draw_seconds and self.draws.max() < _MOST_DRAWS
            if stuck or not (growing.any() or may_draw_more):
                return
            price *= _PRICE_STEP

    def _grow(self, due: Array, saving: Array, allowance: float) -> None:
        least = self.radius[due] + 1
        most = np.where(self._looks_ahead[due] & (least > 1), 2 * least, least)
        radii, groups = self.balls.group_by_shape(
            self.roots[due], least, most, self.draw_seconds is not None
        )
        self._next_seconds[due[radii == 0]] = np.inf
        # In a sample of a lattice, a shape that is seen once probably recurs along a border.
        unseen = math.sqrt(self.scale) if 2 * len(groups) < len(due) else 1.0
        taken = []
        for shape, places in groups:
            members = due[places]
            sharing = (len(places) - 1) * self.scale + unseen
            seconds = shape.seconds / sharing + shape.size * speeds.BALL_MEMBER
            self._next_seconds[members] = seconds
            if seconds == np.inf and radii[places[0]] > least[places[0]]:
                self._looks_ahead[members], self._next_seconds[members] = False, 0
            elif seconds <= saving[members].max() and allowance > 0:
                allowance -= shape.seconds if shape.bounds is None else 0
                taken.append((shape, members, radii[places], sharing))
        found = self.balls.find_bounds([shape for shape, *_ in taken])
        for (shape, members, radius, sharing), bounds in zip(taken, found, strict=True):
            targets = self.balls.network.target[self.roots[members]]
            self.lo[members], self.hi[members] = bounds[targets].T
            self.radius[members], self.sphere[members] = radius, shape.sphere
            self._rounding[members] = self.balls.rounding(shape)
            self._table_seconds[members] += self._next_seconds[members]
            self._table_work[members] += shape.entries / sharing + shape.size
            if shape.sphere == 0:
                self._next_seconds[members] = np.inf
