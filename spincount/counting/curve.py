"""Estimates along a curve from one annealing run, which passes each point on its way."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from spincount.counting.averages import fixed_by_symmetry, least_draws
from spincount.counting.fallback import quick_bounds
from spincount.counting.quantities import Mean, Quantity, estimate_of, mean_formula
from spincount.counting.question import Question
from spincount.errors import OutOfReach
from spincount.methods.annealing.proposal import Annealing
from spincount.methods.sandwich.estimator import Anneal
from spincount.methods.sandwich.floor import Floor, draws_for_floor
from spincount.methods.sandwich.proposal import Weighed
from spincount.result import Reading
from spincount.runtime.jit import Array
from spincount.system import SpinSystem

_NEARLY = 2.0**-46  # the relative error with which logarithms still count as multiples of others


class Point(NamedTuple):
    """One value of the parameter, its question, and the quantities that are wanted there."""

    value: float
    question: Question
    wanted: Mapping[str, Quantity]


def power_of(system: SpinSystem, end: SpinSystem) -> float | None:
    """Return the s in (0, 1], if any, for which its weights are the end's to the power s."""
    if system is end:
        return 1.0
    mine, theirs = (np.append(one.log_fields, one.log_matrices) for one in (system, end))
    if mine.shape != theirs.shape or not (np.isfinite(theirs).all() and theirs.any()):
        return None
    power = float(mine[np.abs(theirs).argmax()] / theirs[np.abs(theirs).argmax()])
    return power if 0 < power <= 1 and np.allclose(mine, power * theirs, _NEARLY, 0) else None


class _Stop:
    """What the draws have shown at one point of the path."""

    def __init__(self, point: Point, power: float) -> None:
        self.point, self.power, options = point, power, point.question.options
        self.floor = Floor(math.log1p(options.eps), options.delta)
        self._means = {
            name: one if isinstance(one, Mean) else one.of for name, one in point.wanted.items()
        }
        self._logs: list[Array] = []
        self._values: list[dict[object, Array]] = []
        self._sure = quick_bounds(point.question)

    def measure(self, states: Array) -> dict[object, Array]:
        """Return each wanted function's values in these states."""
        whole = self.point.question.whole_samples(states)
        return {find: find(whole) for find in {mean.values for mean in self._means.values()}}

    def add(self, logs: Array, values: dict[object, Array]) -> None:
        """Keep a block's log weights and values."""
        self._logs.append(logs)
        self._values.append(values)

    def readings(self) -> dict[str, Reading]:
        """Return the estimate of ln Z with its floor, and that of each quantity."""
        question, (lower, upper) = self.point.question, self._sure
        found = {"log_z": Reading(math.nan, lower, upper)}
        if rough := self.floor.rough():
            log_z, floor = (x + question.left.log_constant for x in (rough.log_z, rough.floor))
            floor = min(max(floor - question.allowance, lower), upper)
            found["log_z"] = Reading(
                min(max(log_z, floor), upper), floor, upper, rough.standard_error
            )
        for name, quantity in self.point.wanted.items():
            mean, formula = self._means[name], getattr(quantity, "formula", mean_formula)
            if (value := fixed_by_symmetry(question, quantity)) is not None:
                found[name] = Reading(
                    value, value - mean.rounding, value + mean.rounding, guarantee="exact"
                )
                continue
            values = np.concatenate([batch[mean.values] for batch in self._values])
            estimate, error = estimate_of(formula, values, np.concatenate(self._logs))
            found[name] = Reading(estimate, standard_error=error)
        return found


def anneal_through(
    end: Point, points: Sequence[Point], share: float
) -> dict[float, dict[str, Reading]]:
    """Estimate the end, and those of these points that lie on the way to it, by their values.

    A time-out leaves the estimates from the draws so far.
    """
    question, run, options = end.question, end.question.run, end.question.options
    powers = [(point, power_of(point.question.left, question.left)) for point in points]
    stops = {power: _Stop(point, power) for point, power in powers if power}
    worth = least_draws(options.tolerance) / 10 * bool(end.wanted)
    blocks: list[dict[float, tuple[Array, dict[object, Array]]]] = []

    def needed(variance: float) -> float:
        for_floor = draws_for_floor(variance, math.log1p(options.eps), options.delta)
        return max(for_floor, worth * math.exp(min(1.5 * variance, 600)))

    def draw(path: Annealing, seed: int, numbers: range) -> Weighed:
        def one_block(number: int) -> dict[float, tuple[Array, dict[object, Array]]]:
            passed = path.along(seed, number, np.array(list(stops)))
            return {s: (logs, stops[s].measure(states)) for s, logs, states in passed}

        run.spend_ahead(path.price(len(numbers)).work)
        blocks[:] = run.map(one_block, numbers[:: path.block])
        return Weighed(np.concatenate([block[1.0][0] for block in blocks]), np.empty(0))

    path, drawn = None, 0
    try:
        for trial, weighed in Anneal(question.problem).batches(needed, share, draw=draw):
            for power, stop in stops.items():
                if trial.proposal is not path:
                    rounding, drift = trial.proposal.rounding()
                    rounding += 2 * _NEARLY * question.left.magnitude()
                    stop.floor.begin(power * trial.variance, rounding, drift)
                stop.floor.add(np.concatenate([block[power][0] for block in blocks]))
                for block in blocks:
                    stop.add(*block[power])
            path, drawn = trial.proposal, drawn + len(weighed.forward)
            if drawn >= needed(trial.variance):
                break
    except OutOfReach:
        if not drawn:
            raise
    return {stop.point.value: stop.readings() for stop in stops.values()}
