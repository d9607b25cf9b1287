"""The method `anneal`: annealed importance sampling with Glauber sweeps. It certifies nothing.

Every matrix, scaled to a greatest entry of 1, moves from all ones to its true value along
g + (1 − g)·A as the gap g falls from 1 to 0. A run's weight has mean Z / Z(no edges).
"""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np

from spincount.errors import OutOfReach
from spincount.methods.base import Counter, Problem
from spincount.methods.price import Pilot, Price
from spincount.methods.reduction.budget import Budget, Estimate
from spincount.methods.reduction.network import Network, build_network, check_range, field_row
from spincount.runtime import speeds
from spincount.runtime.jit import Array, inline, kernel, new_stream, start_stream, stopped, uniform
from spincount.runtime.pool import PILOT_SEED

_PILOT_RUNS = 16
_LEAST_RUNS = 64
_VARIANCE = 0.4  # of a run's log weight: near the cheapest, and small enough to estimate well
_PILOT_VARIANCE = 3.0  # from here on, variance falls as 1/sweeps
_FACTORS = 16  # a hub's product would underflow, so it goes to logarithms after this many


@inline
def _move_to_logs(weights: Array, logs: Array) -> None:
    """Multiply exp(logs) by `weights`, which become 1, and scale its greatest entry to 1."""
    top = -np.inf
    for s in range(len(logs)):
        logs[s], weights[s] = logs[s] + np.log(weights[s]), 1.0
        top = max(top, logs[s])
    for s in range(len(logs)):
        logs[s] -= top


@inline
def _pick(weights: Array, stream: Array) -> int:
    total = 0.0
    for weight in weights:
        total += weight
    left, state = uniform(stream) * total, 0
    for s in range(len(weights) - 1):
        left -= weights[s]
        state += left >= 0
    return state


@kernel
def log_weight(
    network: Network, sweeps: int, seed: int, repeat: int, stream: Array, stop: Array
) -> float:
    """One run. The gap is (1 − k/sweeps)², which slows down where hard constraints set in."""
    n, q, matrices = len(network.target), network.fields.shape[1], network.matrices
    state, weights, logs = np.zeros(n, np.int32), np.empty(q), np.empty(q)
    start_stream(stream, seed, 0, repeat)
    total = 0.0
    for sweep in range(sweeps):
        gap, next_gap = (1 - sweep / sweeps) ** 2, (1 - (sweep + 1) / sweeps) ** 2
        before = after = 1.0
        for vertex in range(n):
            if stopped(stop):
                return 0.0
            first, end, row = (
                network.start[vertex],
                network.start[vertex + 1],
                field_row(network, vertex),
            )
            for s in range(q):
                weights[s], logs[s] = network.fields[row, s], 0.0
            for arc in range(first, end):
                kind, theirs = network.kinds[arc], state[network.neighbours[arc]]
                for s in range(q):
                    weights[s] *= gap + (1 - gap) * matrices[kind, s, theirs]
                if (arc - first) % _FACTORS == _FACTORS - 1:
                    _move_to_logs(weights, logs)
            if end - first >= _FACTORS:
                _move_to_logs(weights, logs)
                for s in range(q):
                    weights[s] = np.exp(logs[s])
            mine = state[vertex] = _pick(weights, stream)
            for arc in range(first, end):
                if network.neighbours[arc] > vertex:
                    break  # the edges back to earlier vertices are now final for this sweep
                entry = matrices[network.kinds[arc], mine, state[network.neighbours[arc]]]
                before *= gap + (1 - gap) * entry
                after *= next_gap + (1 - next_gap) * entry
                if min(before, after) < 1e-200:
                    total, before, after = total + np.log(after / before), 1.0, 1.0
        total += np.log(after / before)
    return total


class Anneal(Counter):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        system = self.system
        check_range(system)
        self.network = build_network(system, np.arange(system.n), problem.names)
        self._log_z_without_edges = system.crude_bounds()[1]
        self._sweep_seconds = (
            speeds.ANNEAL_UPDATE * system.q * (system.n + 2 * len(system.graph.edges))
        )
        self._pilots: dict[int, float] = {}

    def _log_weights(self, sweeps: int, seed: int, repeats: range) -> Array:
        def one_run(repeat: int) -> float:
            return log_weight(self.network, sweeps, seed, repeat, new_stream(), self.run.stop)

        self.run.spend(sweeps * len(repeats) * self.system.n)
        return np.array(self.run.map(one_run, repeats))

    def _schedule(self, budget: Budget, pilot_seconds: float = math.inf) -> tuple[int, int]:
        """The sweeps of a run and the number of runs, from pilots of doubling length."""
        sweeps = 2
        while True:
            if sweeps not in self._pilots:
                self.run.report("pilot", 0)
                logs = self._log_weights(
                    sweeps, PILOT_SEED, range(sweeps * _PILOT_RUNS, (sweeps + 1) * _PILOT_RUNS)
                )
                alive = logs[logs > -np.inf]
                lost = math.log(_PILOT_RUNS / max(len(alive), 1))
                self._pilots[sweeps] = (
                    float(alive.var(ddof=1)) + lost if 2 * len(alive) > _PILOT_RUNS else math.inf
                )
            variance = self._pilots[sweeps]
            if variance <= _PILOT_VARIANCE or (
                variance < math.inf and sweeps * self._sweep_seconds * _PILOT_RUNS > pilot_seconds
            ):
                break
            if variance == math.inf and sweeps > 64 * (len(self.system.graph.edges) + 16):
                raise OutOfReach("most runs end at weight zero, so Z may be 0", instead=("exact",))
            sweeps *= 4 if variance > 4 * _PILOT_VARIANCE else 2
        final = max(1, math.ceil(sweeps * variance / _VARIANCE))
        return final, self._runs_for(math.expm1(variance * sweeps / final), budget)

    @staticmethod
    def _quantile(budget: Budget) -> float:
        return -NormalDist().inv_cdf(max(budget.delta / 2, 1e-300))

    def _runs_for(self, relative_variance: float, budget: Budget) -> int:
        return max(
            _LEAST_RUNS,
            math.ceil(relative_variance * (self._quantile(budget) / budget.tolerance) ** 2),
        )

    def price(self, budget: Budget, pilot: Pilot) -> Price:
        sweeps, runs = self._schedule(budget, pilot.seconds)
        memory = 50.0 * (self.system.n + len(self.system.graph.edges))
        return Price(sweeps * runs * self.system.n, 0, sweeps * runs * self._sweep_seconds, memory)

    def count(self, budget: Budget) -> Estimate:
        sweeps, wanted = self._schedule(budget)
        logs, relative_variance, log_mean = np.empty(0), 0.0, 0.0
        while len(logs) < wanted:
            more = min(wanted - len(logs), max(_LEAST_RUNS, wanted // 8), 2**16)
            logs = np.append(
                logs, self._log_weights(sweeps, self.run.seed, range(len(logs), len(logs) + more))
            )
            if logs.max() > -np.inf and 2 * len(logs) >= wanted:
                log_mean = float(np.logaddexp.reduce(logs)) - math.log(len(logs))
                relative_variance = float(np.exp(logs - log_mean).var(ddof=1))
                wanted = self._runs_for(relative_variance, budget)
            self.run.report("annealing", min(1, len(logs) / wanted))
        if logs.max() == -np.inf:
            raise OutOfReach("every run ended at weight zero, so Z may be 0", instead=("exact",))
        error = self._quantile(budget) * math.sqrt(relative_variance / len(logs))
        error = max(error, budget.tolerance)  # a few alike runs can hide a rare different one
        return Estimate(
            self._log_z_without_edges + log_mean, *self.system.crude_bounds(), error=error
        )
