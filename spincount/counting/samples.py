"""`sample`: perfect draws of some vertices."""

from __future__ import annotations

import secrets
from collections.abc import Hashable, Iterable, Mapping
from functools import partial

import numpy as np

from spincount.counting.advice import Caller, advising
from spincount.counting.pinning import chosen_first, pin
from spincount.errors import InputError, Obstacle
from spincount.methods.ball import sampler as lazy_sampler
from spincount.methods.ball.estimators import choose_sampler
from spincount.methods.ball.neighbourhoods import Neighbourhoods
from spincount.methods.base import Problem
from spincount.methods.frontier.rejection import draw_by_rejection
from spincount.methods.tree.forest import plant_forest
from spincount.methods.tree.protocol import Request
from spincount.options import DEFAULT_TIMEOUT, check_options
from spincount.runtime.jit import Array
from spincount.runtime.numbers import parse_whole
from spincount.runtime.pool import Run
from spincount.system import SpinSystem


@advising(Caller(accuracy=None))
def sample(
    system: SpinSystem,
    vertices: Iterable[Hashable],
    pinning: Mapping[Hashable, int] | None = None,
    *,
    draws: int = 1,
    seed: int | None = None,
    sampler: str = "auto",
    timeout: float | None = DEFAULT_TIMEOUT,
) -> Array:
    """Independent perfect draws of the joint state of `vertices`, as a (draws, vertices) array.

    `sampler` is "tree" (two states) or "lazy", which look only near the vertices, or "frontier",
    which draws the whole system by rejection. "auto" takes "frontier" where a pilot shows that
    the others would run away.

    A draw that runs away raises OutOfReach. A call ends with a given outcome at most as often as a
    perfect sampler would return it, so the calls that end are within a total variation distance
    P(runaway) of perfect, and no closer. Do not retry with another seed.
    """
    left, states, number = pin(system, pinning)
    if sampler not in _SAMPLERS:
        raise InputError(f"unknown sampler {sampler!r}; choose from {', '.join(_SAMPLERS)}")
    options, draws = check_options(seed=seed, timeout=timeout), parse_whole(draws, "draws")
    wanted = np.array([system.graph.vertex(label) for label in vertices], int)
    free = states[wanted] < 0
    chosen, column = np.unique(number[wanted[free]], return_inverse=True)
    samples = np.tile(states[wanted], (draws, 1))
    if len(chosen) and draws:
        seed = secrets.randbits(62) if options.seed is None else options.seed
        with Run(seed, options.threads, options.timeout) as run:
            samples[:, free] = _SAMPLERS[sampler](Problem.whole(left, run), chosen, draws)[
                :, column
            ]
    return samples


def _by_trees(problem: Problem, chosen: Array, draws: int) -> Array:
    forest = plant_forest(problem, chosen_first(chosen, problem.system.n))
    return forest.draw_first(Request(0, seed=problem.run.seed), len(chosen), draws)[0]


def _lazily(problem: Problem, chosen: Array, draws: int) -> Array:
    return draw_lazily(problem, chosen_first(chosen, problem.system.n), len(chosen), draws)[0]


def _by_frontier(problem: Problem, chosen: Array, draws: int) -> Array:
    component = problem.system.graph.components()
    keep = np.isin(component, component[chosen])
    return draw_by_rejection(problem.restricted(keep), (np.cumsum(keep) - 1)[chosen], draws)


def _automatically(problem: Problem, chosen: Array, draws: int) -> Array:
    system = problem.system
    if system.fugacity is not None and system.fugacity * (system.graph.max_degree - 1) < 1:
        return _by_trees(problem, chosen, draws)
    try:
        network = Neighbourhoods(problem, chosen_first(chosen, system.n)).network
        lazy = choose_sampler(network, problem.run, np.arange(len(chosen), dtype=np.int32)[:16])[0]
    except Obstacle:  # of the pilot, in which the seed has no say
        problem.run.check()
        return _by_frontier(problem, chosen, draws)
    return _draw_with(lazy, problem.run, len(chosen), draws)[0]


_SAMPLERS = {"auto": _automatically, "tree": _by_trees, "lazy": _lazily, "frontier": _by_frontier}


def draw_lazily(
    problem: Problem, order: Array, count: int, draws: int, radius: int | None = None
) -> tuple[Array, Array]:
    """Joint draws of the first `count` vertices in `order`, and the calls that each took."""
    network = Neighbourhoods(problem, order).network
    if radius is None:
        lazy = choose_sampler(network, problem.run, np.arange(count, dtype=np.int32)[:16])[0]
    else:
        lazy = lazy_sampler.new_lazy(network, radius)
    return _draw_with(lazy, problem.run, count, draws)


def _draw_with(lazy: lazy_sampler.Lazy, run: Run, count: int, draws: int) -> tuple[Array, Array]:
    states, calls = np.empty((draws, count), np.int32), np.empty(draws, np.int64)
    scratch, vertices = lazy_sampler.new_scratch(lazy.network), np.arange(count, dtype=np.int32)
    arguments = (lazy, scratch, run.seed, 0, vertices, run.stop, states, calls)
    lazy_sampler.check_finished(run.call(partial(lazy_sampler.draw_vertices, *arguments)))
    return states, calls
