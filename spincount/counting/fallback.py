"""The sure interval that a count gives when eps is out of reach."""

from __future__ import annotations

import contextlib
import math
from dataclasses import astuple

from spincount.counting.parts import Part
from spincount.counting.totals import Answer, Question
from spincount.errors import NotApplicable, OutOfReach
from spincount.methods import METHODS
from spincount.methods.reduction.budget import (
    check_interval,
    from_bounds,
    rounding_allowance,
)

_AUTO_SECONDS = 10.0  # nominal time that auto spends on a sure interval
_TRIAL_SHARE = 0.07  # of it for each method, after which the narrower gets the rest
_BRIEF_SECONDS = 0.7  # the same for a method that was named, or where no time is left
_GRACE_SECONDS = 1.5  # and the limit of that on the clock
_LONGER_SECONDS = 3600.0


def insure(question: Question, parts: list[Part]) -> None:
    """Before a count that may not end in time, find the interval that would then be given."""
    seconds = sum(part.price.seconds for part in parts if part.price)
    timeout = question.run.timeout
    if seconds > timeout / 2 and not any(part.known for part in parts):
        doomed = seconds > 1.5 * timeout * question.run.threads
        _narrow_all(question, parts, 1.0 if doomed else 0.15)


def sure_answer(question: Question, parts: list[Part]) -> Answer:
    """The narrowest interval that holds whatever was drawn."""
    options = question.options
    if options.method == "auto":
        _narrow_all(question, parts, 1.0)
    question.run.allow_grace(_GRACE_SECONDS)
    seconds = min(_BRIEF_SECONDS, options.max_work * 1e-10) / question.system.n
    for part in parts:
        if not part.known and not _is_known(part):
            _enclose_briefly(part, seconds * part.problem.system.n)
    total = question.add([from_bounds(*_known_bounds(part)) for part in parts])
    log_z = total.log_z if math.isfinite(total.log_z) else math.nan
    return Answer(log_z, total.lower, total.upper, "deterministic", options.method)


def longer_run(question: Question, parts: list[Part]) -> tuple[float, float] | None:
    """A longer time-out, and the error in ln Z that the pilots forecast for it."""
    timeout, delta = question.options.timeout, question.options.delta
    seconds = max(_LONGER_SECONDS, 10 * timeout if timeout < math.inf else 0)
    tolerance = 0.0
    for part in parts:
        lower, upper = _known_bounds(part)
        share = seconds * part.problem.system.n / question.system.n
        counters = [*part.priced.values(), *filter(None, [part.counter])]
        forecasts = [counter.least_tolerance(delta, share) for counter in counters]
        if min(forecasts, default=math.inf) == math.inf and upper - lower > 1e-3:
            return None
        tolerance += min([(upper - lower) / 2, *forecasts])
    return (seconds, tolerance) if 0 < tolerance < math.inf else None


def _known_bounds(part: Part) -> tuple[float, float]:
    known = [part.problem.system.crude_bounds(), astuple(part.problem.sure), *part.known]
    if part.estimate:
        known.append((part.estimate.lower, part.estimate.upper))
    for lower, upper in known:
        check_interval(lower, upper, rounding_allowance(part.problem.system))
    return max(lower for lower, _ in known), min(upper for _, upper in known)


def _enclose(part: Part, name: str, seconds: float) -> float:
    """Add this method's bounds to what is known of the part, and return their distance."""
    with contextlib.suppress(NotApplicable, OutOfReach, MemoryError):
        counter = part.priced.get(name) or METHODS[name].load()(part.problem)
        part.priced[name] = counter
        if (bounds := counter.enclose(seconds)) and bounds != (-math.inf, math.inf):
            part.known.append(bounds)
            return bounds[1] - bounds[0] if bounds[1] > bounds[0] else 0.0
    return math.inf


def _enclose_briefly(part: Part, seconds: float) -> None:
    if part.counter:
        part.priced[part.method] = part.counter
    for name in [part.method] * bool(part.counter) + ["weitz", "frontier-bounds"]:
        if not part.known:
            _enclose(part, name, seconds)


def _narrow_all(question: Question, parts: list[Part], share: float) -> None:
    """Within the time-out and the cap on work."""
    run = question.run
    hard = [part for part in parts if not _is_known(part)]
    size = sum(part.problem.system.n for part in hard)

    def seconds_left(part: Part) -> float:
        seconds = min(_AUTO_SECONDS, share * (run.timeout - run.seconds()))
        return min(seconds, (run.max_work - run.work) * 1e-8) * part.problem.system.n / size

    for part in hard:
        for counter in part.priced.values():
            counter.release()
        widths = {
            name: _enclose(part, name, _TRIAL_SHARE * seconds_left(part))
            for name in ("frontier-bounds", "weitz")
            if seconds_left(part) > 0
        }
        if widths and min(widths.values()) > 0:
            best = min(widths, key=widths.__getitem__)
            _enclose(part, best, (1 - 2 * _TRIAL_SHARE) * seconds_left(part))


def _is_known(part: Part) -> bool:
    lower, upper = _known_bounds(part)
    return lower >= upper
