"""What every source of draws shares: its rounds, its floors, and the estimate that they give."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from spincount.methods.base import Problem
from spincount.methods.estimating.floor import Floor
from spincount.methods.known import Known
from spincount.result import UNEVEN
from spincount.runtime.jit import Array
from spincount.runtime.pool import derived_seed

_FEW_DRAWS = 8
_POOLED_ROUNDS, _POOLED_VARIANCE = 3, 0.6
_TOO_FEW = "the draws' weights are too uneven to trust the estimate, which is likely too low"
_RISING = "the estimate still rises with the effort, so it is likely too low"


class Seen(NamedTuple):
    """What one group of draws shows of one target's law. Each set of shares adds up to 1."""

    states: Array  # vertices by members
    shares: Array
    log_weights: Array | None = None  # values of ln weight, if their whole law was tallied
    their_shares: Array | None = None
    tally: tuple[Array, Array] | None = None  # values of ln weight, and ln of how many have each


class Watch(NamedTuple):
    """What is wanted of the draws. A target is the system with its weights raised to a power."""

    powers: Sequence[float] = (1.0,)
    measure: Callable[[int, Seen], Array] | None = None  # a target's means, by its number
    needs_states: bool = True  # or else the law of ln weight will do
    is_paired: bool = False  # whether members 2j and 2j + 1 must be independent
    most_draws: float = 256  # of populations on one path, before a finer one is better


class Group(NamedTuple):
    """Draws that are averaged together: by target, ln of their weight, and their means."""

    log_weights: Array
    means: list[Array]
    members: float  # the configurations that it is worth


@dataclass
class Round:
    """Draws of one effort. `logs` holds their ln W, as targets by draws."""

    effort: float  # of one draw
    logs: Array
    groups: list[Group] = field(default_factory=list)
    is_fresh: bool = False  # whether the rounds before it are of another kind, and do not count
    doubt: str = ""  # any sign that its draws have missed a phase

    def __post_init__(self) -> None:
        self._variances: dict[int, float] = {}  # by target, until more draws come

    def add(self, log_weights: Array, groups: Sequence[Group]) -> None:
        """Add the next draws, as targets by draws."""
        self.logs, self._variances = np.hstack([self.logs, log_weights]), {}
        self.groups += groups

    def variance(self, target: int | None = None) -> float:
        """Return the variance of a normal ln W that is as hard as one target's, or as any's."""
        if target is None:
            return max(map(self.variance, range(len(self.logs))))
        if target not in self._variances:
            self._variances[target] = _variance(self.logs[target])
        return self._variances[target]


def _variance(logs: Array) -> float:
    if len(alive := logs[logs > -np.inf]) < 2:
        return math.inf
    # A few very light draws cost only their share.
    spread = 2 * np.mean(np.maximum(alive - np.median(alive), 0) ** 2)
    weights = np.exp(logs - alive.max())
    return max(float(spread), math.log1p(weights.var(ddof=1) / weights.mean() ** 2))


def _mean(rounds: Sequence[Round], target: int) -> tuple[float, float, float]:
    """Return ln of these rounds' mean weight, its standard error, and the draws that it is
    worth.
    """
    logs = np.concatenate([one.logs[target] for one in rounds])
    shares = np.concatenate([np.full(one.logs.shape[1], one.effort) for one in rounds])
    if (top := logs.max()) == -np.inf:
        return -math.inf, math.inf, 0.0
    shares, weights = shares / shares.sum(), np.exp(logs - top)
    mean, count = shares @ weights, 1 / (shares @ shares)
    # The divisor is that of Student's law, whose tails are heavier.
    variance = shares**2 @ (weights / mean - 1) ** 2 * count / max(count - 3, 0.5)
    spread = rounds[-1].variance(target)
    if 1 < spread < math.inf:  # so the heaviest draws have not been seen
        variance = max(variance, min(math.expm1(min(spread, 600)) / count, spread**2 / 4 + spread))
    worth = mean**2 / (shares**2 @ weights**2)
    return top + math.log(mean), math.sqrt(variance) + 1e-12 * (1 + abs(top)), worth


class Source(ABC):
    """A way to draw weights whose mean is Z, in rounds whose effort doubles.

    The clock may cut a batch short, and has no other say: the batch goes on where it stopped.
    """

    def __init__(self, problem: Problem, watch: Watch, tolerance: float, delta: float) -> None:
        self.problem, self.run, self.watch = problem, problem.run, watch
        self.seed = derived_seed(self.run.seed, f"draws by {type(self).__name__}")
        self.floors = [Floor(tolerance, delta) for _ in watch.powers]
        self.rounds: list[Round] = []
        self.spent = 0.0  # nominal seconds of one core
        self.heaviest = -math.inf  # a sure lower bound on ln of some configuration's weight

    @property
    def doubt(self) -> str:
        """Return any sign that the latest draws have missed a phase."""
        return drawn[-1].doubt if (drawn := self._drawn()) else ""

    @abstractmethod
    def advance(self) -> None:
        """Make the next batch of draws."""

    @abstractmethod
    def release(self) -> None:
        """Free what is large and can be made again."""

    def begin_round(self, effort: float, is_fresh: bool = False) -> None:
        """Say that the draws that follow have another effort."""
        self.rounds.append(Round(effort, np.empty((len(self.floors), 0)), [], is_fresh))
        for old in self.rounds[: -_POOLED_ROUNDS - 1]:
            old.groups.clear()

    def add(self, log_weights: Array, groups: Sequence[Group]) -> None:
        """Add the next draws, as targets by draws, to the round and the batch in hand."""
        self.rounds[-1].add(log_weights, groups)
        for floor, logs in zip(self.floors, log_weights, strict=True):
            floor.add(logs)

    def _drawn(self) -> list[Round]:
        """Return the rounds that have draws, without a last one that was cut short at its first."""
        drawn = [one for one in self.rounds if one.logs.size]
        return drawn[:-1] if len(drawn) > 1 and drawn[-1].logs.shape[1] == 1 else drawn

    def pooled(self, target: int) -> list[Round]:
        """Return the last rounds, as far back as their draws are even and agree with the latest."""
        *earlier, last = self._drawn()
        pool = [last]
        while (
            earlier and len(pool) < _POOLED_ROUNDS and not (pool[0].is_fresh or earlier[-1].doubt)
        ):
            if (
                earlier[-1].variance(target) > _POOLED_VARIANCE
                or self._rise(earlier[-1], pool, target) > 3
            ):
                break
            pool.insert(0, earlier.pop())
        return pool

    @staticmethod
    def _rise(earlier: Round, pool: list[Round], target: int) -> float:
        """Return the standard errors by which these rounds' estimate lies above an earlier
        one's.
        """
        (new, new_error, _), (old, old_error, _) = _mean(pool, target), _mean([earlier], target)
        return (new - old) / math.hypot(new_error, old_error) if old > -math.inf else 0.0

    def estimate(self, target: int) -> Known | None:
        """Return a target's ln Z with its standard error, or None while no draw has any weight."""
        if not (drawn := self._drawn()):
            return None
        pool = self.pooled(target)
        log_z, error, worth = _mean(pool, target)
        if log_z == -math.inf:
            return None
        warning = _TOO_FEW if worth < _FEW_DRAWS or error > UNEVEN else ""
        if len(drawn) > len(pool) and not pool[0].is_fresh:
            before = drawn[-len(pool) - 1]
            is_rising = len(pool) == 1 and self._rise(before, pool, target) > 4
            warning = warning or (_RISING if is_rising else "")
            if warning and (old := _mean([before], target)[0]) > -math.inf:
                error = max(error, 2 * (log_z - old))  # about what further doublings would add
        if warning := self.doubt or warning:
            error = max(error, 1.0 if self.doubt else 0.25)
        lower = self.watch.powers[target] * self.heaviest
        return Known(log_z, lower, math.inf, math.inf, standard_error=error, warning=warning)

    def groups(self, target: int) -> tuple[Array, Array, float]:
        """Return each group's share of a target's weight, its means, and the members that count."""
        pairs = [(one.effort, group) for one in self.pooled(target) for group in one.groups]
        logs = np.array([math.log(effort) + group.log_weights[target] for effort, group in pairs])
        shares = np.exp(logs - np.logaddexp.reduce(logs))
        members = 1 / (shares**2 @ [1 / group.members for _, group in pairs])
        return shares, np.array([group.means[target] for _, group in pairs]), members
