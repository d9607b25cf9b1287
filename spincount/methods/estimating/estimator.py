"""The estimator: it lets its sources draw, round by round, until a goal is met or time is up."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from spincount.errors import NotApplicable, OutOfReach
from spincount.methods.base import Problem
from spincount.methods.estimating.populations import Populations
from spincount.methods.estimating.proposals import Proposals, likeliest_kind
from spincount.methods.estimating.rounds import Source, Watch
from spincount.methods.known import Known
from spincount.methods.price import NOMINAL_CORES

_ANNEALING_SHARE = 0.75  # of delta, where a proposal may draw too
_HEAD_START = 0.4  # nominal seconds of annealing, past a proposal's set-up, before that is tried
_LEAD = 12  # times as much as its rival, that the better source may spend
_LONG_TIMEOUT = 3600.0  # from which a goal that is out of reach is given up,
_PATIENT_SHARE = 1 / 60  # after this share of it
_MOST_HELD = 2**22  # vertices and edges of the estimators that take turns, past which each is freed
_DOUBTFUL = 4.0  # the shortfall of an estimate that has a warning


class Estimator:
    """Estimates of ln Z and of means, from populations or from a proposal, whichever does better.

    `tolerance` is how far under the estimate the floor is meant to end, and `delta` is each
    floor's.
    """

    takes_tables = True

    def __init__(
        self, problem: Problem, tolerance: float, delta: float, watch: Watch | None = None
    ) -> None:
        self.problem, self.watch, self.tolerance = problem, watch or Watch(), tolerance
        self._sources: list[Source] = []
        self._waiting: Source | None = None  # until annealing has had its head start
        self._in_hand: Source | None = None
        self._ended: set[Source] = set()  # by a limit on memory or on work
        given, is_single = (problem, self.watch, tolerance), len(self.watch.powers) == 1
        if self.takes_tables and not problem.is_pairwise:
            self._sources.append(Proposals(*given, delta))
        elif self.takes_tables and is_single and not self.watch.is_paired:
            self._sources.append(Populations(*given, delta * _ANNEALING_SHARE))
            self._waiting = Proposals(*given, delta * (1 - _ANNEALING_SHARE))
        else:
            self._sources.append(Populations(*given, delta))

    @property
    def spent(self) -> float:
        """Return the nominal seconds that it has taken so far."""
        return sum(source.spent for source in self._sources) / NOMINAL_CORES

    def leader(self, target: int = 0) -> Source:
        """Return the source whose draws are the most even for their cost.

        No weight's mean is over Z, so one whose estimate is plainly the lower is wrong. Where there
        are two phases, a proposal's even draws may all lie in one.
        """
        found = [(source, known) for source in self._sources if (known := source.estimate(target))]
        # Populations start afresh only once they have found two phases.
        if len(found) < 2 or any(one.is_fresh for one in found[0][0].rounds):
            return found[0][0] if found else self._sources[0]
        least = max(known.estimate - 3 * min(known.standard_error, 0.3) for _, known in found)
        credible = [
            pair for pair in found if pair[1].estimate + 3 * pair[1].standard_error >= least
        ]
        return min(credible, key=lambda pair: pair[1].standard_error ** 2 * pair[0].spent)[0]

    def known_by_leader(self, target: int = 0) -> Known | None:
        """Return the leader's estimate. It shares any doubt of the other, which alone may look."""
        known = self.leader(target).estimate(target)
        if known and self.doubt and known.warning != self.doubt:
            return replace(known, warning=self.doubt, standard_error=max(known.standard_error, 1.0))
        return known

    @property
    def doubt(self) -> str:
        """Return any source's sign of a missed phase."""
        return next((source.doubt for source in self._sources if source.doubt), "")

    def _next_source(self) -> Source:
        first = self._sources[0]
        if self._waiting and first.rounds and (first.doubt or first.rounds[-1].variance() > 0.3):
            set_up = likeliest_kind(self.problem).best_case_seconds(self.problem)
            if first.spent > _HEAD_START + 2 * set_up:
                self._sources, self._waiting = [first, self._waiting], None
        leader = first if first.doubt else self.leader()  # only annealing can clear its doubt
        going = [one for one in self._sources if one not in self._ended] or self._sources
        return min(going, key=lambda one: one.spent / (_LEAD if one is leader else 1))

    def advance(self) -> None:
        """Make one more batch of draws."""
        source = self._in_hand = self._in_hand or self._next_source()
        try:
            source.advance()
        except (NotApplicable, OutOfReach, MemoryError) as error:
            is_the_run_s = isinstance(error, OutOfReach) and error.reason == "timeout"
            if is_the_run_s or len(self._sources) == 1:
                raise
            self._ended.add(source)
            if len(self._ended) == len(self._sources):
                raise
        self._in_hand = None

    def estimate(self, target: int = 0) -> Known | None:
        """Return a target's ln Z with its floor, or None while no draw has had any weight."""
        if not (known := self.known_by_leader(target)):
            return None
        floors = [one.floors[target] for one in self._sources if one.estimate(target)]
        lower = max(self.watch.powers[target] * one.heaviest for one in self._sources)
        known = replace(known, lower=lower, floor=max(one.under(known.estimate) for one in floors))
        return known.within(known)

    def shortfall(self, target: int = 0, sure: float = -math.inf) -> float:
        """Return about how many times too far the floor lies under the estimate; 1 or less is met.

        `sure` is a lower bound on ln Z, under which no estimate will do.
        """
        source = self.leader(target)
        if not (known := self.known_by_leader(target)):
            return math.inf
        is_wrong = known.estimate + 3 * known.standard_error + 1e-9 * abs(sure) < sure
        ratio = 3 * known.standard_error / self.tolerance
        if known.warning or is_wrong:
            return max(ratio, _DOUBTFUL)
        is_met = source.floors[target].proves(known.estimate - 0.99 * self.tolerance)
        return 1.0 if is_met else max(ratio, 1.1)

    def is_hopeless(self, shortfall: float, others: int = 1) -> bool:
        """Say whether a long time-out, or none, should not be waited for with this shortfall.

        So many estimators share the time.
        """
        timeout = self.problem.run.timeout
        limit = (timeout if timeout < math.inf else _LONG_TIMEOUT) / others
        is_patient = timeout < _LONG_TIMEOUT or self.spent < _PATIENT_SHARE * limit
        return not is_patient and self.spent * min(shortfall, 1e9) ** 2 > limit

    def refine(self, shortfall: Callable[[], float], seconds: float = math.inf) -> None:
        """Draw until the shortfall is at most 1, or so many nominal seconds are spent in all."""
        while (lack := shortfall()) > 1 and self.spent < seconds:
            if self.is_hopeless(lack):
                raise OutOfReach("the draws are too uneven for the time that is left", "timeout")
            self.advance()

    def release(self) -> None:
        """Free what is large and can be made again."""
        for source in self._sources:
            source.release()


class ByAnnealing(Estimator):
    """The estimator of the method `anneal`, which takes no other source."""

    takes_tables = False


def refine_in_turns(
    goals: Mapping[Estimator, Callable[[], float]], seconds: float = math.inf
) -> None:
    """Let several estimators draw in turns, as `refine` does one, for so many nominal seconds each.

    One whose goal is out of reach just stops.
    """
    going = dict(goals)
    while going:
        estimator = min(going, key=lambda one: one.spent / one.problem.size)
        lack = going[estimator]()
        if lack <= 1 or estimator.spent >= seconds or estimator.is_hopeless(lack, len(going)):
            del going[estimator]
        else:
            estimator.advance()
        if estimator not in going or len(going) * estimator.problem.size > _MOST_HELD:
            estimator.release()
