"""What `marginals` and `averages` share: finding all laws exactly, or else sampling until done."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from spincount.counting.choice import EXACT_BONUS, Auction
from spincount.counting.question import Question, chosen
from spincount.counting.samples import samplers
from spincount.errors import InputError, OutOfReach, RoundingLimit
from spincount.methods import METHODS
from spincount.methods.base import Bounds, LawFinder, Wanted
from spincount.methods.means import LARGEST_BATCH, Means
from spincount.runtime import speeds
from spincount.runtime.jit import Array

_MOST_STATES = 2**26  # in one batch
_LEAST_BATCH = 64
_WIDEST_EXACT = 1e-4  # an interval that rounding makes wider than this is not called exact
_LEAST_DELTA = 1e-90  # far above the chance that a sampler's drift is misjudged


class Laws:
    """The way to the laws of a whole pinned system: an exact method, or a sampler."""

    def __init__(self, question: Question) -> None:
        if question.options.delta < _LEAST_DELTA:
            raise InputError(f"delta must be at least {_LEAST_DELTA:g}")
        question.pinned.check_possible()
        self.system, self.options, self.run = question.system, question.options, question.run
        self.left, self.states, _, self.margin = question.pinned
        self.problem, self.delta = question.problem, question.options.delta * (1 - 1e-9)
        self.method, self.draws = "exact", 0
        self.failure: OutOfReach | None = None
        self._solver: Any = None

    def choose(self, method: str, draws: int, may_be_exact: bool = True) -> None:
        finders = {
            n: partial(e.load, e.laws) for n, e in METHODS.items() if e.laws and may_be_exact
        }
        loaders = finders | {name: load for name, load in samplers().items() if load().is_whole}
        names = chosen(method, loaders, "method")
        if self.left.n:
            averaging = draws * self.left.n * self.left.q * speeds.CONDITIONAL_LAW / 2
            bonuses = dict.fromkeys(finders, EXACT_BONUS + averaging)
            auction = Auction(self.problem, lambda name: loaders[name](), bonuses)
            self.method = auction.settled(Wanted(np.arange(self.left.n), draws), names)
            self._solver = auction.solver(self.method)

    @property
    def is_exact(self) -> bool:
        return self._solver is None or isinstance(self._solver, LawFinder)

    def exact_laws(self, with_edges: bool) -> tuple[Bounds, Bounds]:
        """Those of the vertices that are left."""
        if self._solver is None:
            q = self.left.q
            return Bounds.around(np.empty((0, q)), 0), Bounds.around(np.empty((0, q, q)), 0)
        return self._solver.laws(with_edges)

    def sample_means(
        self, means: Means, sums_of: Callable[[Array], Array], rounding: Array | float
    ) -> Bounds:
        """`sums_of` turns samples, as (vertices, draws), into the quantities' sums and squares'.

        The intervals hold whenever this stops, so a failure is kept, and leaves them wider.
        """
        vertices, drift = np.arange(self.left.n), rounding + self.margin
        largest = int(np.clip(_MOST_STATES // self.system.n, _LEAST_BATCH, LARGEST_BATCH))
        try:
            while (means.margins(drift) > means.tolerance).any():
                left = max(means.draws_left(), means.draws / 32)
                self.run.report("averaging", means.draws / (means.draws + left))
                batch = _LEAST_BATCH * math.ceil(min(left, 3 * means.draws + 1) / _LEAST_BATCH)
                samples = self._solver.draw(Wanted(vertices, min(batch, largest))).T
                means.add(samples.shape[1], *sums_of(np.ascontiguousarray(samples)))
                drift = np.maximum(drift, rounding + self.margin + self._solver.drift)
                if np.any(2 * drift > means.tolerance):
                    raise RoundingLimit(f"rounding alone may move a mean by {np.max(drift):.2g}")
        except OutOfReach as error:
            self.failure = error
        self.draws = means.draws
        return means.bounds(drift)

    def whole_samples(self, samples: Array) -> Array:
        """From samples of what is left, as (vertices, draws), to those of the whole system."""
        if self.left.n == self.system.n:
            return samples
        whole = np.repeat(self.states.clip(0).astype(samples.dtype)[:, None], samples.shape[1], 1)
        whole[self.states < 0] = samples
        return whole

    def with_pinned(self, on_vertices: Bounds, on_edges: Bounds | None) -> tuple[Bounds, Bounds]:
        """From the laws of what is left to those of the whole system."""
        q, is_free, ends = self.system.q, self.states < 0, self.system.graph.edges
        vertices = np.tile(np.eye(q)[self.states], (3, 1, 1))
        vertices[:, is_free] = self._widened(on_vertices)
        if on_edges is None:
            return Bounds(*vertices), Bounds.around(np.empty((0, q, q)), 0)
        edges = vertices[:, ends[:, 0], :, None] * vertices[:, ends[:, 1], None, :]
        edges[:, is_free[ends].all(axis=1)] = self._widened(on_edges)
        return Bounds(*vertices), Bounds(*edges)

    def _widened(self, bounds: Bounds) -> Array:
        margin = self.margin * self.is_exact  # the samples' intervals have it already
        return np.clip([bounds.estimate, bounds.lower - margin, bounds.upper + margin], 0, 1)

    def promise(self, widest: float) -> dict[str, Any]:
        """The attributes of a Certified result whose widest interval is this."""
        is_met = bool(widest <= 2 * self.options.tolerance * (1 + 1e-12))
        if not (is_met or self.failure):
            self.failure = RoundingLimit(f"rounding alone leaves an interval {widest:.2g} wide")
        sure = "exact" if widest <= _WIDEST_EXACT else "deterministic"
        return {
            "guarantee": sure if self.is_exact else "probabilistic",
            "method": self.method,
            "tolerance": self.options.tolerance,
            "delta": self.options.delta,
            "tolerance_met": is_met,
            "draws": self.draws,
            "seconds": self.run.seconds(),
            "seed": self.options.seed,
        }

    def returning(self, result: Any) -> Any:
        if self.failure and not result.tolerance_met:
            self.failure.result = result
            raise self.failure
        return result
