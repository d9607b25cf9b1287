"""The sure interval that a count gives when eps is out of reach."""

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
    check_interval,
    from_bounds,
    rounding_allowance,
)
from spincount.runtime import speeds

_MOST_SECONDS = 10.0  # nominal time that auto spends on a sure interval
_TIMEOUT_SHARE = 0.8  # or this much of a short time-out, so that a slow machine ends too
_TRIAL_SHARE = 0.07  # of that for each method, after which the last to help gets the rest
_ADVANCE_SHARE = 0.15  # of it, before a count that may yet end in time
_BRIEF_SECONDS = 0.7  # nominal time for a method that was named, or where no time is left
_GRACE_SECONDS = 1.5  # and the limit of that on the clock, past the time-out


def bound_in_advance(question: Question, parts: list[Part]) -> None:
    """Before a count that may not end in time, find the interval that would then be given."""
    seconds, timeout = sum(part.seconds for part in parts), question.run.timeout
    if seconds > timeout / 3:
        _narrow_all(question, parts, 1.0 if seconds > 1.5 * timeout else _ADVANCE_SHARE)


def sure_answer(question: Question, parts: list[Part]) -> Answer:
    """The narrowest interval that holds whatever was drawn."""
    options = question.options
    if options.method == "auto":
        _narrow_all(question, parts, 1.0)
    question.run.allow_grace(_GRACE_SECONDS)
    # A hundredth of the cap on work, at a tree's speed.
    seconds = min(_BRIEF_SECONDS, options.max_work * speeds.HARDCORE_NODE / 100) / question.left.n
    for part in parts:
        for name in [part.method] * (part.method in part.auction.solvers) + _enclosing():
            if part.problem.sure.lower == -math.inf and not _is_known(part):
                _enclose(part, name, seconds * part.problem.system.n)
        if _known_bounds(part)[0] == -math.inf < _known_bounds(part)[1]:
            question.run.allow_grace(_GRACE_SECONDS)
            with contextlib.suppress(OutOfReach, MemoryError):
                part.problem.sure.narrow(searched_lower_bound(part.problem))
    total = add_up(question, [from_bounds(*_known_bounds(part)) for part in parts])
    log_z = total.log_z if math.isfinite(total.log_z) else math.nan
    return Answer(log_z, total.lower, total.upper, "deterministic", options.method)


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
