"""The sure interval that a count gives when eps is out of reach."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace

from spincount.counting.parts import Part
from spincount.counting.totals import Answer, Question
from spincount.errors import NotApplicable, OutOfReach
from spincount.methods import METHODS
from spincount.methods.base import Counter
from spincount.methods.reduction.budget import (
    Budget,
    check_interval,
    from_bounds,
    rounding_allowance,
)
from spincount.runtime import speeds

_MOST_SECONDS = 10.0  # nominal time that auto spends on a sure interval
_TIMEOUT_SHARE = 0.8  # or this much of a short time-out, so that a slow machine ends too
_TRIAL_SHARE = 0.07  # of that for each method, after which the last to help gets the rest
_INSURANCE_SHARE = 0.15  # of it, before a count that may yet end in time
_BRIEF_SECONDS = 0.7  # nominal time for a method that was named, or where no time is left
_GRACE_SECONDS = 1.5  # and the limit of that on the clock, past the time-out
_LONGER_SECONDS = 3600.0  # the run for which a forecast is given


def insure(question: Question, parts: list[Part]) -> None:
    """Before a count that may not end in time, find the interval that would then be given."""
    seconds, timeout = sum(part.seconds for part in parts), question.run.timeout
    if seconds > timeout / 3:
        _narrow_all(question, parts, 1.0 if seconds > 1.5 * timeout else _INSURANCE_SHARE)


def sure_answer(question: Question, parts: list[Part]) -> Answer:
    """The narrowest interval that holds whatever was drawn."""
    options = question.options
    if options.method == "auto":
        _narrow_all(question, parts, 1.0)
    question.run.allow_grace(_GRACE_SECONDS)
    # A hundredth of the cap on work, at a tree's speed.
    seconds = min(_BRIEF_SECONDS, options.max_work * speeds.HARDCORE_NODE / 100) / question.system.n
    for part in parts:
        for name in [part.method] * (part.method in part.auction.solvers) + _enclosing():
            if part.problem.sure.lower == -math.inf and not _is_known(part):
                _enclose(part, name, seconds * part.problem.system.n)
    total = question.add([from_bounds(*_known_bounds(part)) for part in parts])
    log_z = total.log_z if math.isfinite(total.log_z) else math.nan
    return Answer(log_z, total.lower, total.upper, "deterministic", options.method)


def longer_run(question: Question, parts: list[Part]) -> tuple[float, float] | None:
    """A longer time-out, and the error in ln Z that the pilots forecast for it."""
    timeout, delta = question.options.timeout, question.options.delta
    seconds, tolerance = max(_LONGER_SECONDS, 10 * timeout if timeout < math.inf else 0), 0.0
    for part in parts:
        lower, upper = _known_bounds(part)
        share = seconds * part.problem.system.n / question.system.n
        forecasts = [_least_tolerance(one, delta, share) for one in part.auction.solvers.values()]
        if min(forecasts, default=math.inf) == math.inf and upper - lower > 1e-3:
            return None
        tolerance += min([(upper - lower) / 2, *forecasts])
    return (seconds, tolerance) if 0 < tolerance < math.inf else None


def _least_tolerance(counter: Counter, delta: float, seconds: float) -> float:
    """The least error in ln Z that it expects to certify in this much nominal time."""
    budgets = (Budget(10 ** (power / 8), delta) for power in range(-24, 72))
    in_time = (one.tolerance for one in budgets if counter.forecast(one).seconds() <= seconds)
    return next(in_time, math.inf)


def _enclosing() -> list[str]:
    return [name for name, entry in METHODS.items() if entry.encloses]


def _known_bounds(part: Part) -> tuple[float, float]:
    known = replace(part.problem.sure)
    known.narrow(*part.problem.system.crude_bounds())
    check_interval(known.lower, known.upper, rounding_allowance(part.problem.system))
    return known.lower, known.upper


def _is_known(part: Part) -> bool:
    lower, upper = _known_bounds(part)
    return lower >= upper


def _enclose(part: Part, name: str, seconds: float) -> bool:
    """Add this method's bounds to what is known of the part, and say whether they helped."""
    before = replace(part.problem.sure)
    with contextlib.suppress(NotApplicable, OutOfReach, MemoryError):
        part.auction.solver(name).enclose(seconds)
    return part.problem.sure != before


def _narrow_all(question: Question, parts: list[Part], share: float) -> None:
    """Within the time-out and the cap on work. The effort does not depend on the clock."""
    run, hard = question.run, [part for part in parts if not _is_known(part)]
    capped = run.work_left * speeds.HARDCORE_NODE
    seconds = min(_MOST_SECONDS, share * _TIMEOUT_SHARE * run.timeout, capped)
    for part in hard if seconds > 0 else []:
        own = seconds * part.problem.system.n / sum(one.problem.system.n for one in hard)
        for solver in part.auction.solvers.values():
            solver.release()
        helped = [name for name in _enclosing() if _enclose(part, name, _TRIAL_SHARE * own)]
        if not _is_known(part):
            _enclose(part, (helped or _enclosing())[-1], (1 - 2 * _TRIAL_SHARE) * own)
