"""What a count gives when eps is out of reach: a sure interval, an estimate and a proved floor.

It is found on a run of its own. So a count that ends in time has the same answer, whether or not
the clock has made it stop for an estimate on the way.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from spincount.counting.parts import Part
from spincount.counting.question import Question, first_answer_times, last_moment
from spincount.counting.totals import with_constant
from spincount.errors import OutOfReach
from spincount.methods import METHODS, entry
from spincount.methods.estimating.estimator import Estimator, refine_in_turns
from spincount.methods.feasibility import searched_lower_bound
from spincount.methods.known import Known
from spincount.methods.reduction.budget import Budget
from spincount.runtime import speeds
from spincount.runtime.pool import Run

_MOST_SECONDS = 10.0  # nominal time that auto spends on a sure interval that stands alone
_TIMEOUT_SHARE = 0.8  # or this much of a short time-out, so that a slow machine ends too
_BESIDE_ESTIMATE = 0.15  # of that, beside an estimate
_TRIAL_SHARE = 0.07  # of that for each method, after which the last to help gets the rest
_FIRST_SECONDS, _NAMED_SECONDS = 0.1, 3.0  # nominal, for a first estimate; and after a named method
_BRIEF_SECONDS = 0.7  # nominal, for a lower bound where there is none
_OVERTIME = 0.4  # seconds past the time-out that this may take
_OVERDUE = 1 / 3  # of the time-out, by when a proof should have made that share of its draws
_PROMISING = 5.0  # a standard error that a few doublings of the effort can make small
_LOOSE = Budget(1, 1)


class Fallback:
    """The estimates and sure bounds of a count's parts, on `run`, which is beside the count's."""

    def __init__(self, question: Question, parts: list[Part], budget: Budget, run: Run) -> None:
        self._question, self._budget, self._run = question, budget, run
        self._twins = {part: Part(part.problem.on(run)) for part in parts}
        self._estimators: dict[Part, Estimator] = {}
        self._is_hasty = False  # whether the first estimate was cut short for the proof's sake

    @contextlib.contextmanager
    def interrupting(self) -> Iterator[None]:
        """Have the clock stop this block's proof for a first estimate, and later for a good one."""
        run = self._question.run
        with (
            run.alarm(first_answer_times(run)[0], self._begin),
            run.alarm(_OVERDUE * run.timeout, self._finish),
        ):
            yield

    @property
    def _proof_seconds(self) -> float:
        """Return the nominal price of the chosen methods, or infinity until there are some."""
        return sum(part.seconds for part in self._twins)

    def _begin(self) -> None:
        """Find a first estimate, which is only a rough one while the proof should end in time."""
        self._is_hasty = self._proof_seconds < _OVERDUE * self._run.timeout
        if self._is_hasty:
            self._estimate(sum(first_answer_times(self._run)), _FIRST_SECONDS)
        else:
            self._estimate_and_narrow()

    def _estimate_and_narrow(self) -> None:
        """Find an estimate and some bounds, in a small share of the time-out."""
        share = first_answer_times(self._run)[1]
        self._estimate(self._run.seconds() + share)
        with self._run.until(self._run.seconds() + share / 2):
            _narrow(list(self._twins.values()), min(share / 2, _BRIEF_SECONDS), is_brief=True)

    def _finish(self) -> None:
        """Bring the estimate to its goal, if that is in sight and the end of the proof is not."""
        if self._question.run.done_of("drawing") >= _OVERDUE:
            return
        if self._is_hasty:
            self._estimate_and_narrow()
        rough = map(self._rough, self._hard())
        if all(known and known.standard_error < _PROMISING for known in rough):
            self._estimate(last_moment(self._run))

    def prepare(self) -> None:
        """Find the estimate and the bounds first, if the chosen methods may not end in time."""
        seconds, timeout = self._proof_seconds, self._run.timeout
        if seconds > _OVERDUE * timeout:
            self._estimate(_OVERDUE * timeout, _FIRST_SECONDS)
            self._narrow_by(_BESIDE_ESTIMATE)
        if seconds > 1.5 * timeout:
            self._estimate(0.6 * timeout)

    def best(self, failure: OutOfReach) -> Known:
        """Return all that is known of ln Z after this failure, once the time left has been used."""
        options, run, end = self._question.options, self._question.run, last_moment(self._run)
        if options.method == "auto":
            self._estimate(end, _FIRST_SECONDS)
            has_estimates = all(map(self._rough, self._hard()))
            with run.until((run.seconds() + end) / 2 if has_estimates else end):
                self._narrow_by(_BESIDE_ESTIMATE if has_estimates else 1.0)
            self._estimate(end)
        elif options.max_work == math.inf and not entry(options.method).estimator:
            self._estimate(end, _NAMED_SECONDS)
        self._look_briefly()
        sure = {part: self._sure(part) for part in self._twins}
        whole = with_constant(self._question, list(sure.values()))
        own = failure.result if isinstance(failure.result, Known) else None
        rough = {part: own or self._rough(part) for part in self._hard()}
        if rough and all(rough.values()) and whole.error > self._budget.tolerance:
            found = {part: known.within(sure[part]) for part, known in rough.items() if known}
            return with_constant(self._question, list((sure | found).values()))
        return whole if math.isfinite(whole.estimate) else replace(whole, estimate=math.nan)

    def _sure(self, part: Part) -> Known:
        return part.known(self._twins[part].problem.sure, part.problem.likely)

    @property
    def is_sure(self) -> bool:
        """Say whether the bounds of `best` hold whatever was drawn."""
        return all(
            self._sure(part) == part.known(twin.problem.sure) for part, twin in self._twins.items()
        )

    def _rough(self, part: Part) -> Known | None:
        return self._estimators[part].estimate() if part in self._estimators else None

    def _share(self, part: Part) -> float:
        """Return the part's share of the error and of delta, which its size alone decides."""
        return part.problem.system.n / self._question.left.n

    def _hard(self) -> list[Part]:
        """Return the parts whose sure bounds are too far apart to serve as their estimate."""
        allowed = self._budget.tolerance / 2
        return [
            part for part in self._twins if self._sure(part).error > allowed * self._share(part)
        ]

    def _estimate(self, until: float, seconds: float = math.inf) -> None:
        """Refine the estimates until this time on the clock, or for so many nominal seconds."""
        goals, run, main = {}, self._run, self._question.run
        for part in self._hard():
            if part not in self._estimators:
                budget, share = self._budget, self._share(part)
                self._estimators[part] = entry("auto").load(entry("auto").estimator)(
                    self._twins[part].problem, share * budget.tolerance, share * budget.delta
                )
            estimator = self._estimators[part]
            goals[estimator] = partial(estimator.shortfall, sure=self._sure(part).lower)
        with run.until(until, main.work_left - run.work):
            refine_in_turns(goals, seconds)

    def _narrow_by(self, share: float) -> None:
        """Narrow the sure bounds, with this share of the nominal time that the limits leave."""
        run = self._question.run
        capped = (run.work_left - self._run.work) * speeds.HARDCORE_NODE
        _narrow(list(self._twins), share * min(_MOST_SECONDS, _TIMEOUT_SHARE * run.timeout, capped))

    def _look_briefly(self) -> None:
        """Give each part some lower bound of a method's, even if that takes a moment more."""
        options = self._question.options
        left = max(options.timeout - self._run.seconds(), 0) + _OVERTIME
        # A hundredth of the cap on work, at a tree's speed.
        seconds = min(_BRIEF_SECONDS, options.max_work * speeds.HARDCORE_NODE / 100, left)
        with Run(self._run.seed, options.threads, left) as run:
            for part, twin in self._twins.items():
                own, last = seconds * self._share(part), Part(part.problem.on(run))
                if part.method in part.auction.solvers and part.problem.sure.lower == -math.inf:
                    part.enclose(part.method, own)
                for name in _enclosing(last, left):
                    bounds = (one.problem.sure.lower for one in (part, twin, last))
                    if max(bounds) == -math.inf and self._sure(part).error:
                        last.enclose(name, own)
                if part.known(twin.problem.sure, last.problem.sure).lower == -math.inf:
                    with contextlib.suppress(OutOfReach, MemoryError):
                        last.problem.sure.narrow(searched_lower_bound(last.problem))
                twin.problem.sure.narrow(last.problem.sure.lower, last.problem.sure.upper)


def _narrow(parts: list[Part], seconds: float, is_brief: bool = False) -> None:
    """Narrow these parts' sure bounds in so many nominal seconds, which they share by size."""
    parts = [part for part in parts if part.known().error and seconds > 0]
    for part in parts:
        for solver in part.auction.solvers.values():
            solver.release()
        own = seconds * part.problem.system.n / sum(one.problem.system.n for one in parts)
        names = _enclosing(part, own if is_brief else math.inf)
        likely = [
            n for n in names if METHODS[n].load().best_case_seconds(part.problem, _LOOSE) < math.inf
        ]
        helped = [name for name in likely if part.enclose(name, _TRIAL_SHARE * own)]
        if part.known().error and names:
            part.enclose((helped or likely or names)[-1], (1 - 2 * _TRIAL_SHARE) * own)


def _enclosing(part: Part, seconds: float) -> list[str]:
    """Return the methods that give sure bounds, unless setting one up would take over this long."""
    if speeds.FRONTIER_SET_UP * part.problem.size > 10 * seconds:
        return []
    names = (name for name, method in METHODS.items() if method.encloses)
    return [name for name in names if part.problem.is_pairwise or METHODS[name].load().takes_tables]
