"""`sample`: perfect draws of some vertices."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from spincount.counting.advice import Caller, advising
from spincount.counting.choice import Auction
from spincount.counting.entry import start_run
from spincount.counting.pinning import pin
from spincount.errors import InputError
from spincount.graph import Graph
from spincount.methods import METHODS
from spincount.methods.base import Problem, Wanted
from spincount.options import DEFAULT_TIMEOUT, check_options, seeded
from spincount.result import Samples
from spincount.runtime.machine import machine_memory
from spincount.runtime.numbers import parse_whole
from spincount.runtime.progress import progress_bar
from spincount.system import SpinSystem


@advising(Caller(accuracy=None))
def sample(
    system: SpinSystem,
    vertices: Iterable[Hashable] | None = None,
    pinning: Mapping[Hashable, int] | None = None,
    *,
    draws: int = 1,
    seed: int | None = None,
    sampler: str = "auto",
    threads: int | None = None,
    timeout: float | None = DEFAULT_TIMEOUT,
    progress: bool = False,
) -> Samples:
    """Independent perfect draws of `vertices`, or of all, as a (draws, vertices) array of states.

    `sampler` is "tree" (two states) or "lazy", which look only near the vertices, or "past" or
    "frontier", which draw the whole system. "auto" takes the cheapest.

    A draw that runs away raises OutOfReach. A call ends with a given outcome at most as often as a
    perfect sampler would return it, so the calls that end are within a total variation distance
    P(runaway) of perfect, and no closer. Do not retry with another seed.
    """
    left, states, number = pin(system, pinning)
    names = chosen(sampler, samplers(), "sampler")
    options = seeded(check_options(seed=seed, threads=threads, timeout=timeout))
    draws, graph = parse_whole(draws, "draws"), system.graph
    labels = all_labels(graph) if vertices is None else list(vertices)
    wanted = np.fromiter(range(graph.n) if vertices is None else map(graph.vertex, labels), int)
    if 8 * draws * len(wanted) > machine_memory() / 2:
        raise InputError("so many samples do not fit in this machine's memory; ask for fewer")
    free = states[wanted] < 0
    distinct, column = np.unique(number[wanted[free]], return_inverse=True)
    samples = np.tile(states[wanted], (draws, 1)).view(Samples)
    if len(distinct) and draws:
        with progress_bar(progress) as show, start_run(options, show) as run:
            problem, distinct = Problem.whole(left, run).around(distinct)
            auction, goal = Auction(problem, lambda n: samplers()[n](), {}), Wanted(distinct, draws)
            samples[:, free] = auction.solver(auction.settled(goal, names)).draw(goal)[:, column]
    samples.labels = labels
    return samples


def samplers() -> dict[str, Callable[[], Any]]:
    return {e.sampler[0]: partial(e.load, e.sampler[1]) for e in METHODS.values() if e.sampler}


def chosen(name: str, known: Iterable[str], kind: str) -> list[str]:
    if name not in (names := ["auto", *known]):
        raise InputError(f"unknown {kind} {name!r}; choose from {', '.join(names)}")
    return names[1:] if name == "auto" else [name]


def all_labels(graph: Graph) -> Sequence[Hashable]:
    return range(graph.n) if graph.labels is None else list(map(graph.label, range(graph.n)))
