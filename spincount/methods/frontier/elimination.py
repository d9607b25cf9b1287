"""The two uses of a plan: passes that bound Z, and anchored passes that only steer draws."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from spincount.errors import InternalError
from spincount.methods.frontier.passes import NONE, NONE_GIVEN, Draws, Model, Passes, Side
from spincount.methods.frontier.planning.plan import Plan, make_plan
from spincount.methods.frontier.planning.storage import Storage
from spincount.methods.reduction.budget import ROUNDING_PER_UNIT
from spincount.runtime.jit import Array

FIRST_SLOPE = 0.6  # by which log₂ of a plan's size grows with its level
_TOP_LEVEL = 160.0  # here even the faintest pull is kept


class Elimination(Passes):
    """An elimination is one order at one width. Its passes bound ln Z, and its draws have W ≤ 1.

    A step keeps variables with up to 2^level · pull joint states.
    """

    def __init__(self, model: Model, order: Array, level: float, like: Plan | None = None) -> None:
        width = model.narrowest._replace(worth=2.0**level)
        system = (model.network, model.leaves, model.guesses.strengths, model.sizes)
        plan = model.run.call(partial(make_plan, *system, order, width, like, model.run.stop))
        super().__init__(model, plan)
        self.level = level
        self._bounds: dict[Side, float] = {}

    def widened(self, entries: float, or_more: bool = True) -> Elimination:
        """Return the same order at about this many entries, or itself if there is no wider one.

        `or_more` takes a larger one if none lies between.
        """
        low, high, slope = self, None, FIRST_SLOPE
        while low.cuts and low.entries < entries / 1.5 and low.level < _TOP_LEVEL:
            level = min(low.level + math.log2(entries / low.entries) / slope, _TOP_LEVEL)
            if high and high.level - low.level < 0.5:
                break
            level = min(level, (low.level + high.level) / 2) if high else level
            tried = Elimination(self.model, self.plan.order, level)
            if tried.entries > entries * (2 if or_more else 1.2):
                high = tried
            else:
                slope = max(math.log2(tried.entries / low.entries) / (level - low.level), 0.3)
                low = tried
        return high if or_more and high and low.entries < 1.3 * self.entries else low

    def _record(self, which: Side, bound: float) -> float:
        self._bounds[which] = bound
        self.model.problem.sure.narrow(**{which.name.lower(): bound})
        return bound

    def bounds(self, *sides: Side) -> list[float]:
        """Return these bounds on ln Z, which are found side by side."""
        extended, stop = self.model.needs_extended, self.run.stop

        def find(storage: Storage, which: Side) -> None:
            side = self._run_pass(storage, which, extended, self._run_steps)[0]
            if not stop[0]:
                self._record(which, self._log_scale(side))

        if missing := [which for which in sides if which not in self._bounds]:
            self.run.spend_ahead(self.entries * len(missing))
            self.run.map(partial(find, self.lean), missing)
        return [self._bounds[which] for which in sides]

    @property
    def is_zero(self) -> bool:
        """Say whether an upper pass has shown that Z is 0."""
        return self._bounds.get(Side.UPPER) == -math.inf

    def prepare_draws(self) -> float:
        """Make the tables that draws need, and return their upper bound on ln Z."""
        return self._record(Side.UPPER, super().prepare_draws())

    def draw(
        self, seed: int, numbers: Array, wanted: Array = NONE, given: Array = NONE_GIVEN
    ) -> Draws:
        """Return the draws, each of whose weights is checked to be at most 1."""
        draws = super().draw(seed, numbers, wanted, given)
        if not (greatest := draws.log_weights.max()) <= self.draw_rounding()[0]:
            raise InternalError(f"a draw has the weight e^{greatest}, which is over 1")
        np.minimum(draws.log_weights, 0, out=draws.log_weights)
        return draws


class AnchoredPasses(Passes):
    """These passes take every variable that a step cannot see to be at its anchor.

    They bound nothing, but in an ordered phase their draws keep to the anchors' phase.
    """

    def __init__(self, model: Model, plan: Plan, anchors: Array) -> None:
        super().__init__(model, plan)
        shares = (anchors[:, None] == np.arange(model.problem.system.q)) + 2.0**-10
        self.anchors, self.shares = anchors.astype(int), shares / shares.sum(axis=1, keepdims=True)

    def draw_rounding(self) -> tuple[float, float]:
        rounding, drift = super().draw_rounding()
        return rounding + 40 * len(self.anchors) * ROUNDING_PER_UNIT, drift
