"""Populations that descend together and resample, each of which is one draw (Lemmas 38 and 39)."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from spincount.methods.annealing import phases
from spincount.methods.annealing.descent import Ladder, Walks
from spincount.methods.annealing.hubs import SWEEPS_TO_A_HOP, has_hubs
from spincount.methods.annealing.path import Path, rounding_of, walk
from spincount.methods.annealing.phases import Trace
from spincount.methods.annealing.rungs import Balance, by_level
from spincount.methods.annealing.surrogate import Surrogate, surrogate_of
from spincount.methods.annealing.sweeps import WALKS
from spincount.methods.base import Problem
from spincount.methods.estimating.rounds import Group, Seen, Source, Watch
from spincount.methods.reduction.budget import rounding_allowance
from spincount.runtime import speeds
from spincount.runtime.jit import Array
from spincount.runtime.limits import check_memory

_FIRST_SWEEPS, _STRETCHES, _MOST_STAGES = 8, 32, 16  # the last within one stretch
_BATCH, _FIRST_UPDATES = 16, 2**27  # populations; and a large system starts with fewer
_SWEEPS_TO_A_BLOCK, _MOST_BLOCKS = 1024, 16
_MOST_STATES = 2**26  # of one population, and of its snapshots
_SNAPSHOTS, _RESTING_SNAPSHOTS, _SWEEPS_TO_A_SNAPSHOT = 96, 8, 64
_EVEN, _STILL_EVEN, _WORTH_A_BET = 0.16, 0.3, 0.4  # variances of ln W between populations
_SMOOTH = 1.0  # and that of the last rung under a ceiling
_UNSETTLED = "there are two phases, and the walks do not yet pass smoothly from one to the other"
_PATIENT_SWEEPS, _LASTING = 256, 0.75  # after which a gap that keeps this share is a transition's
_TWO_PHASES = (
    "walks from a heavier configuration stay apart from the cooled ones, so a phase is missed"
)


class _Stopped(Exception):
    """The run stopped a descent half-way, so its walks mean nothing."""


class Population(NamedTuple):
    """What is kept of one descent."""

    log_weights: Array  # ln W for each target
    seen: list[Seen]
    trace: Trace
    variances: Array  # of ln W, that each stretch added
    refused: float  # the share of moves that a ceiling turned down
    best: Array  # the heaviest configuration at the end, in the sweeps' order
    log_best: float
    log_last: float  # ln W for the last rung


@dataclass
class _Effort:
    """One round's path, laid out, and what its walks have shown."""

    path: Path
    blocks: int
    ladder: Ladder
    tallied: Balance  # the stages whose scores count
    kept: Balance  # and those whose states do
    warmed: Trace | None
    forecast: float  # the variance of ln W between populations
    descents: list[Population] = field(default_factory=list)  # the first few

    @property
    def cooled(self) -> Trace:
        """Return the mean of the populations' traces."""
        return Trace(*np.mean([one.trace for one in self.descents], axis=0))


class Populations(Source):
    """The source that anneals populations, along a path that the rounds before have shaped."""

    def __init__(self, problem: Problem, watch: Watch, tolerance: float, delta: float) -> None:
        super().__init__(problem, watch, tolerance, delta)
        self._system = problem.pairwise
        self._surrogate: Surrogate | None = None
        self._effort: _Effort | None = None
        self._gaps: list[float] = []  # between the phases, in each round of the plain path
        self._made = self._due = 0  # tasks so far, and those that the batch in hand still lacks
        self._is_halved = False  # of the batch in hand
        self._best: Array | None = None

    @property
    def surrogate(self) -> Surrogate:
        """Return the surrogate, which is built on first use."""
        self._surrogate = self._surrogate or surrogate_of(self.problem, shares_coins=True)
        return self._surrogate

    @property
    def best(self) -> Array | None:
        """Return the heaviest configuration that a descent has ended in."""
        return None if self._best is None else self._best[np.argsort(self.surrogate.order)]

    def release(self) -> None:
        self._surrogate = None

    def advance(self) -> None:
        if not self._due:
            self._begin_batch()
        assert self._effort
        effort, found = self._effort, dict[int, Any]()
        work = self._work(effort.ladder, effort.blocks) * (1 + self.watch.is_paired)
        numbers = range(
            self._made, self._made + int(max(min(self._due, self.run.work_left / work), 1))
        )
        self.run.expect(work * len(numbers))
        surrogate, stop = self.surrogate, self.run.stop

        def task(number: int) -> None:
            with contextlib.suppress(_Stopped):
                found[number] = self._task(surrogate, effort, number, stop)

        self.run.watch("annealing", lambda: 1 - (self._due - len(found)) / _BATCH)
        try:
            self.run.map(task, numbers)
        finally:  # those that ended count, up to the first that did not
            while self._made in found:
                self._take(effort, *found[self._made])
                self._made, self._due = self._made + 1, self._due - 1
                self.run.spend(work)

    def _hopped(self, ladder: Ladder) -> float:
        """Return the edges that hops pass over, for each sweep."""
        return ladder.hops * len(self._system.edges) / SWEEPS_TO_A_HOP

    def _work(self, ladder: Ladder, blocks: int) -> float:
        updates = self._system.n + self._hopped(ladder)
        return float(ladder.sweeps.sum()) * blocks * WALKS * updates

    def _seconds(self, ladder: Ladder, blocks: int) -> float:
        sweeps = ladder.sweeps.sum() + speeds.ANNEAL_WEIGHING_SWEEPS
        hops = ladder.sweeps.sum() * self._hopped(ladder) * speeds.ANNEAL_HOP
        return float(blocks * (self.surrogate.sweep_seconds * sweeps + hops + speeds.ANNEAL_BLOCK))

    def _take(self, effort: _Effort, descents: list[Population], groups: list[Group]) -> None:
        self.add(np.transpose([one.log_weights for one in descents]), groups)
        for one in descents:
            self.spent += self._seconds(effort.ladder, effort.blocks)
            if (log_best := one.log_best - 16 * rounding_allowance(self._system)) > self.heaviest:
                self.heaviest, self._best = log_best, one.best
            if len(effort.descents) < _BATCH:
                effort.descents.append(one._replace(seen=[], best=np.empty(0)))
        if effort.warmed:
            self.rounds[-1].doubt = (
                _TWO_PHASES if phases.gap_between(effort.cooled, effort.warmed) else ""
            )
        else:  # the heavier phase counts only if the walks reach it smoothly
            lasts = [one.log_last for one in effort.descents]
            is_rough = len(lasts) < _BATCH // 2 or float(np.var(lasts)) > _SMOOTH
            is_rough |= phases.may_have_two_peaks(effort.ladder, effort.cooled)
            self.rounds[-1].doubt = _UNSETTLED if is_rough else ""

    def _begin_batch(self) -> None:
        """Go on along the path in hand, or along a finer one.

        While a phase is in doubt, half a batch shows whether the other half is worth making.
        """
        effort, is_cleared = self._effort, self._is_halved and not self.doubt
        self._is_halved = bool(self.doubt)
        if effort is None:
            path = Path(np.linspace(0, 1, _FIRST_SWEEPS + 1), 1)
            effort = self._begin_round(path, 1, math.inf)
        elif is_cleared or self._is_even():
            effort.forecast = self.rounds[-1].variance()
        else:
            effort = self._begin_round(*self._finer(effort))
        errors = rounding_of(self.surrogate, effort.ladder, effort.blocks * WALKS)
        for floor in self.floors:
            is_worth_it = effort.forecast < _WORTH_A_BET and not self.doubt
            floor.begin(effort.forecast if is_worth_it else math.inf, *errors)
        affordable = (
            _FIRST_UPDATES / self._work(effort.ladder, effort.blocks) * 4 ** len(self.rounds) / 4
        )
        most = _BATCH // 2 if self._is_halved or is_cleared else _BATCH
        self._due = int(min(max(affordable, 2), most))

    def _is_even(self) -> bool:
        """Say whether more populations on the path in hand are better than a finer path."""
        last, targets = self.rounds[-1], range(len(self.floors))
        draws, estimates = last.logs.shape[1], map(self.estimate, targets)
        if draws >= self.watch.most_draws or last.variance() > (
            _EVEN if draws <= _BATCH else _STILL_EVEN
        ):
            return False
        return all(one and not one.warning for one in estimates)

    def _is_gap_lasting(self, effort: _Effort) -> bool:
        """Note the gap between the phases, and say whether two doublings have left it open."""
        assert effort.warmed
        gap = phases.gap_between(effort.cooled, effort.warmed)
        self._gaps[len(self.rounds) - 1 :] = [gap]
        return effort.path.sweeps >= _PATIENT_SWEEPS and gap > _LASTING * self._gaps[-3]

    def _finer(self, effort: _Effort) -> tuple[Path, int, float]:
        """Return the next round's path and blocks, of twice the effort, and its forecast."""
        path, blocks, cooled = effort.path, effort.blocks, effort.cooled
        sweeps = 2 * path.sweeps
        has_room = blocks < _MOST_BLOCKS and 2 * blocks * WALKS * self._system.n <= _MOST_STATES
        if has_room and path.sweeps >= _SWEEPS_TO_A_BLOCK * blocks and path.kind == "plain":
            sweeps, blocks = path.sweeps, 2 * blocks
        if effort.warmed and not path.hops and self._is_gap_lasting(effort):
            if has_hubs(self.surrogate):  # whose flips would leap over any ceiling
                return replace(path, hops=True), blocks, math.inf
            finer = phases.ceiling_path(self.surrogate, effort.ladder, cooled, effort.warmed, path)
            return finer, 1, math.inf
        spreads = np.sqrt(np.mean([one.variances for one in effort.descents], axis=0))
        stretches = min(sweeps, _STRETCHES)
        path = path.adapted(spreads, stretches, sweeps // stretches)
        if path.ceiling:
            refused = float(np.mean([one.refused for one in effort.descents]))
            path = phases.steered(path, effort.ladder, cooled, refused, self.surrogate)
        return path, blocks, self.rounds[-1].variance() / 2

    def _stages(self, path: Path, blocks: int) -> tuple[Ladder, Array, Array]:
        """Return the ladder, the stages whose scores count, and those whose states are kept."""
        watch, surrogate = self.watch, self.surrogate
        within, is_curve = int(np.clip(path.rungs // 4, 1, _MOST_STAGES)), len(watch.powers) > 1
        rests = within * (len(path.knots) - 1) // 2 if watch.measure and not is_curve else 0
        ladder = path.ladder(surrogate, within, () if path.ceiling else watch.powers, rests)
        every, size = np.arange(len(ladder.sweeps)), blocks * WALKS * self._system.n
        most = min(_MOST_STATES // size, path.sweeps // _SWEEPS_TO_A_SNAPSHOT)
        if path.ceiling:
            kept = every[::-1][:: math.ceil(len(every) / np.clip(most, 16, _SNAPSHOTS))]
        else:
            kept = np.searchsorted(ladder.knobs[1:], surrogate.unit * np.array(watch.powers))
            resting = every[len(every) - rests :][::-1]
            kept = np.append(
                kept, resting[:: max(math.ceil(rests / np.clip(most, 1, _RESTING_SNAPSHOTS)), 1)]
            )
        kept = np.unique(kept)
        is_dense = surrogate.is_exact and (path.ceiling or is_curve or watch.measure)
        check_memory((len(kept) + 4 + 8 * path.hops) * size * self.run.threads, "annealing")
        return ladder, every if is_dense else kept, kept

    def _begin_round(self, path: Path, blocks: int, forecast: float) -> _Effort:
        """Lay the path out, after pilots that guess each rung's sum and look for a second phase."""
        surrogate, stop = self.surrogate, self.run.stop
        ladder, tallied, kept = self._stages(path, blocks)
        first, second = np.random.default_rng([self.seed, self._name, len(self.rounds), 0]).spawn(2)
        jobs: dict[str, Callable[[], Any]] = {}
        if len(tallied) > 1:
            jobs["pilot"] = partial(walk, surrogate, ladder, first, stop, resamples=True)
        if not path.ceiling:
            jobs["warmed"] = partial(phases.heated, surrogate, ladder, self._best, second, stop)
        self.run.expect(work := len(jobs) * self._work(ladder, 1))
        found = dict(zip(jobs, self.run.map(lambda job: job(), jobs.values()), strict=True))
        with self.run.piloting():
            self.run.spend(work)
        self.spent += self._seconds(ladder, len(jobs))
        is_fresh = path.kind != (self._effort.path if self._effort else path).kind
        for floor in self.floors if is_fresh else ():
            floor.restart()
        self.begin_round(self._work(ladder, blocks), is_fresh)
        balances = (Balance(ladder, stages, found.get("pilot")) for stages in (tallied, kept))
        self._effort = _Effort(path, blocks, ladder, *balances, found.get("warmed"), forecast)  # type: ignore[call-arg,arg-type]
        return self._effort

    @property
    def _name(self) -> int:
        """Return what gives each part of a graph streams of its own."""
        return int(self.problem.names[0])

    def _task(
        self, surrogate: Surrogate, effort: _Effort, number: int, stop: Array
    ) -> tuple[list[Population], list[Group]]:
        """Make one population, or two whose members are paired, and measure them."""
        randoms = np.random.default_rng([self.seed, self._name, number, 1]).spawn(
            1 + self.watch.is_paired
        )
        descents = [_descend(surrogate, effort, self.watch, random, stop) for random in randoms]
        if not (measure := self.watch.measure):
            return descents, []
        logs = np.sum([one.log_weights for one in descents], axis=0)
        seen = (_paired(*views) for views in zip(*(one.seen for one in descents), strict=True))
        means = [measure(target, one) for target, one in enumerate(seen)]
        kept = [one._replace(seen=[]) for one in descents]
        return kept, [Group(logs, means, effort.blocks * WALKS)]


def _paired(first: Seen, second: Seen | None = None) -> Seen:
    """Return the members of two populations in turns."""
    if second is None:
        return first
    states = np.stack([first.states, second.states], axis=2).reshape(len(first.states), -1)
    return first._replace(states=states, shares=first.shares.repeat(2) / 2)


def _descend(
    surrogate: Surrogate, effort: _Effort, watch: Watch, random: np.random.Generator, stop: Array
) -> Population:
    ladder, n, is_exact = effort.ladder, surrogate.system.n, surrogate.is_exact
    has_members = bool(watch.measure and (watch.needs_states or not is_exact))
    kept = effort.kept.stages[: None if has_members or not is_exact else 0]
    walks = walk(surrogate, ladder, random, stop, blocks=effort.blocks, resamples=True, kept=kept)
    if stop[0]:
        raise _Stopped
    scores, counts = effort.kept.log_counts(walks)
    weights = _log_weights(surrogate, walks, scores)
    levels, totals = weights, counts
    if is_exact:
        levels, totals = by_level(*effort.tallied.log_counts(walks))
        levels = surrogate.unit * levels + surrogate.offset
    logs, seen = np.empty(len(watch.powers)), []
    for target, power in enumerate(watch.powers):
        logs[target], shares = _normalised(totals + power * levels)
        states = np.empty((n, 0), np.uint8)
        if has_members:
            states = _members(surrogate, walks, _normalised(counts + power * weights)[1], random)
        even = np.full(states.shape[1], 1 / max(states.shape[1], 1))
        values, chances = (power * levels, shares) if is_exact else (None, None)
        seen.append(Seen(states, even, values, chances, (levels, totals)))
    block, lane = divmod(int(walks.scores.argmax()), WALKS)
    best = surrogate.unpacked(walks.states[block, :, lane : lane + 1])
    moves = ladder.sweeps.sum() * math.ceil(n / ladder.batch) * len(walks.logs)
    return Population(
        logs,
        seen,
        phases.trace_of(walks),
        walks.shares.var(axis=1),
        refused=walks.refusals.sum() / moves,
        log_last=_normalised(walks.logs)[0],
        best=best[:, 0],
        log_best=float(surrogate.log_weights(best, walks.scores.max(keepdims=True))[0]),
    )


def _log_weights(surrogate: Surrogate, walks: Walks, scores: Array) -> Array:
    """Return the true ln weight of each walk in each snapshot."""
    if surrogate.is_exact:
        return surrogate.unit * scores + surrogate.offset
    blocks = walks.snapshots.reshape(-1, *walks.snapshots.shape[2:])
    return np.concatenate(
        [surrogate.log_weights(surrogate.unpacked(one), scores) for one in blocks]
    )


def _normalised(logs: Array) -> tuple[float, Array]:
    """Return ln of the sum of these weights, and their shares, which are even if all are 0."""
    if (top := logs.max()) == -np.inf:
        return top, np.full(len(logs), 1 / len(logs))
    weights = np.exp(logs - top)
    return top + math.log(weights.sum()), weights / weights.sum()


def _members(
    surrogate: Surrogate, walks: Walks, shares: Array, random: np.random.Generator
) -> Array:
    """Return a population's worth of the snapshots' walks, drawn by their shares, shuffled."""
    size = len(walks.logs)
    places = np.searchsorted(np.cumsum(shares), (np.arange(size) + random.random()) / size)
    blocks, lanes = np.divmod(random.permutation(places.clip(max=len(shares) - 1)), WALKS)
    snapshots = walks.snapshots.reshape(-1, *walks.snapshots.shape[2:])
    return surrogate.unpacked(snapshots[blocks, :, lanes].T[np.argsort(surrogate.order)])
