"""`sample`: perfect draws of some vertices."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from spincount.counting.advice import Caller, advising
from spincount.counting.choice import Auction
from spincount.counting.pinning import pin
from spincount.errors import InputError
from spincount.methods import METHODS
from spincount.methods.base import Problem, Wanted
from spincount.methods.price import Pilot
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
    which draws the whole system by rejection. "auto" takes the cheapest.

    A draw that runs away raises OutOfReach. A call ends with a given outcome at most as often as a
    perfect sampler would return it, so the calls that end are within a total variation distance
    P(runaway) of perfect, and no closer. Do not retry with another seed.
    """
    left, states, number = pin(system, pinning)
    if sampler not in (names := ["auto", *samplers()]):
        raise InputError(f"unknown sampler {sampler!r}; choose from {', '.join(names)}")
    options, draws = check_options(seed=seed, timeout=timeout), parse_whole(draws, "draws")
    wanted = np.array([system.graph.vertex(label) for label in vertices], int)
    free = states[wanted] < 0
    chosen, column = np.unique(number[wanted[free]], return_inverse=True)
    samples = np.tile(states[wanted], (draws, 1))
    if len(chosen) and draws:
        seed = secrets.randbits(62) if options.seed is None else options.seed
        with Run(seed, options.threads, options.timeout) as run:
            drawn = _draw(Problem.whole(left, run), Wanted(chosen, draws), sampler)
            samples[:, free] = drawn[:, column]
    return samples


def samplers() -> dict[str, Callable[[], Any]]:
    return {e.sampler[0]: partial(e.load, e.sampler[1]) for e in METHODS.values() if e.sampler}


def _draw(problem: Problem, wanted: Wanted, name: str) -> Array:
    """Pilots choose the sampler, and it is never changed once a real draw has begun."""
    problem, vertices = problem.around(wanted.vertices)
    wanted, auction = (
        Wanted(vertices, wanted.draws),
        Auction(problem, lambda n: samplers()[n](), {}),
    )
    if name == "auto":
        name = auction.winner(wanted, list(samplers()))[0]
    else:
        auction.solver(name).price(wanted, Pilot())
    return auction.solver(name).draw(wanted)
