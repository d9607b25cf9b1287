"""What a count gives when eps is out of reach: a sure interval, an estimate and a proved floor."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace

from spincount.counting.parts import Part
from spincount.counting.question import Question
from spincount.counting.totals import Answer, add_up
from spincount.errors import NotApplicable, OutOfReach
from spincount.methods import METHODS
from spincount.methods.feasibility import searched_lower_bound
from spincount.methods.reduction.budget import (
    Budget,
    check_interval,
    from_bounds,
    rounding_allowance,
)
from spincount.methods.sandwich.floor import Rough
from spincount.runtime import speeds

_MOST_SECONDS = 10.0  # nominal time that auto spends on a sure interval that stands alone
_TIMEOUT_SHARE = 0.8  # or this much of a short time-out, so that a slow machine ends too
_BESIDE_ESTIMATE = 0.15  # of that, before an estimate
_TRIAL_SHARE = 0.07  # of that for each method, after which the last to help gets the rest
_ADVANCE_SHARE = 0.15  # of the time-out, for an estimate before a count that may yet end in time
_LOOSE = Budget(1, 1)
_BRIEF_SECONDS = 0.7  # nominal time for a method that was named, or where no time is left
_NAMED_SECONDS = 3.0  # and for an estimate after such a method
_GRACE_SECONDS = 1.5  # the limit of that on the clock, past the time-out


def prepare_for_failure(question: Question, parts: list[Part], budget: Budget) -> None:
    """Find the estimate and the bounds first, if the count may not end in time."""
    seconds, timeout = sum(part.seconds for part in parts), question.run.timeout
    if seconds > timeout / 3:
        _narrow_all(question, parts, _BESIDE_ESTIMATE)
        _estimate_all(question, parts, budget, 1.0 if seconds > 1.5 * timeout else _ADVANCE_SHARE)


def best_answer(question: Question, parts: list[Part], budget: Budget) -> Answer:
    """Return the narrowest interval that holds whatever was drawn, with any estimate."""
    options, run = question.options, question.run
    if options.method == "auto":
        _narrow_all(question, parts, _BESIDE_ESTIMATE)
        _estimate_all(question, parts, budget, 1.0)
        if not all(part.estimator.rough for part in _hard(question, parts, budget)):
            _narrow_all(question, parts, 1.0)
    elif options.max_work == math.inf and METHODS[options.method].guarantee != "none":
        _estimate_all(question, parts, budget, min(_NAMED_SECONDS / min(options.timeout, 3600), 1))
    if options.method == "auto" and run.seconds() > run.timeout:  # a count has overrun its price
        run.allow_grace(grace := min(_GRACE_SECONDS, options.timeout))
        lacking = [part for part in parts if not part.estimator.rough]
        _estimate_all(question, lacking, budget, grace / run.timeout)
    _enclose_briefly(question, parts)
    bounds = [from_bounds(*_known_bounds(part)) for part in parts]
    total = add_up(question, bounds)
    log_z = total.log_z if math.isfinite(total.log_z) else math.nan
    answer = Answer(log_z, total.lower, total.upper, "deterministic", options.method)
    roughs = {part: part.estimator.rough for part in _hard(question, parts, budget)}
    if not (roughs and all(roughs.values())) or total.error <= budget.tolerance:
        return answer
    log_z = floor = question.left.log_constant
    for part, sure in zip(parts, bounds, strict=True):
        rough = roughs.get(part) or Rough(sure.log_z, sure.lower, 0.0)
        log_z += min(max(rough.log_z, sure.lower), sure.upper)
        floor += min(max(rough.floor, sure.lower), sure.upper)
    error = math.hypot(*(rough.standard_error for rough in roughs.values() if rough))
    return replace(answer, log_z=log_z, floor=floor, standard_error=error)


def quick_bounds(question: Question) -> tuple[float, float]:
    """Return sure bounds on ln Z from the narrowest passes alone."""
    part = Part(question.problem)
    _enclose(part, _enclosing()[-1], 0)
    total = add_up(question, [from_bounds(*_known_bounds(part))])
    return total.lower - question.allowance, total.upper + question.allowance


def _share(question: Question, part: Part, budget: Budget) -> Budget:
    """Return the part's share of the error and of delta, which its size alone decides."""
    share = part.problem.system.n / question.left.n
    return Budget(budget.tolerance, budget.delta * share, share)


def _hard(question: Question, parts: list[Part], budget: Budget) -> list[Part]:
    """Return the parts whose sure bounds are too far apart to serve as their estimate."""
    gaps = (from_bounds(*_known_bounds(part)).error for part in parts)
    pairs = zip(parts, gaps, strict=True)
    return [part for part, gap in pairs if gap > _share(question, part, budget).allowed / 2]


def _estimate_all(question: Question, parts: list[Part], budget: Budget, share: float) -> None:
    hard = _hard(question, parts, budget)
    for part in hard:
        own = share * part.problem.system.n / sum(one.problem.system.n for one in hard)
        for solver in part.auction.solvers.values():
            solver.release()
        with contextlib.suppress(NotApplicable, OutOfReach, MemoryError):
            part.estimator.estimate(_share(question, part, budget), own)


def _enclose_briefly(question: Question, parts: list[Part]) -> None:
    """Give each part some lower bound, even if that takes a moment past the limits."""
    # A hundredth of the cap on work, at a tree's speed.
    seconds = min(_BRIEF_SECONDS, question.options.max_work * speeds.HARDCORE_NODE / 100)
    question.run.allow_grace(_GRACE_SECONDS)
    for part in parts:
        for name in [part.method] * (part.method in part.auction.solvers) + _enclosing():
            if part.problem.sure.lower == -math.inf and not _is_known(part):
                _enclose(part, name, seconds * part.problem.system.n / question.left.n)
    question.run.allow_grace(_GRACE_SECONDS)
    for part in parts:
        if _known_bounds(part)[0] == -math.inf < _known_bounds(part)[1]:
            with contextlib.suppress(OutOfReach, MemoryError):
                part.problem.sure.narrow(searched_lower_bound(part.problem))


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
    seconds = share * min(_MOST_SECONDS, _TIMEOUT_SHARE * run.timeout, capped)
    for part in hard if seconds > 0 else []:
        own = seconds * part.problem.system.n / sum(one.problem.system.n for one in hard)
        for solver in part.auction.solvers.values():
            solver.release()
        names = [
            name
            for name in _enclosing()
            if METHODS[name].load().best_case_seconds(part.problem, _LOOSE) < math.inf
        ]
        helped = [name for name in names if _enclose(part, name, _TRIAL_SHARE * own)]
        if not _is_known(part):
            _enclose(part, (helped or names or _enclosing())[-1], (1 - 2 * _TRIAL_SHARE) * own)
