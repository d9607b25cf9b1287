"""The driver of every question: it checks the system, pins it, starts the run and words advice."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from spincount.counting.advice import Caller, advising
from spincount.counting.pinning import numbered, pin
from spincount.counting.simplify import without_barren
from spincount.errors import InputError
from spincount.factors import FactorSystem
from spincount.methods.base import Problem
from spincount.methods.past.chain import state_type
from spincount.methods.reduction.budget import rounding_allowance
from spincount.options import Options, seeded
from spincount.runtime.jit import Array
from spincount.runtime.pool import Run
from spincount.runtime.progress import progress_bar
from spincount.system import SpinSystem

Pinning = Mapping[Hashable, Any] | None


class Question:
    """A question holds what was asked, what is left of the system once pinned, and the run."""

    def __init__(self, system: SpinSystem, pinning: Pinning, options: Options, run: Run) -> None:
        self.system, self.options, self.run = system.shown, options, run
        self.allowance = rounding_allowance(system)  # for rounding in ln Z, and for what is pruned
        self.is_pruned_loosely = False  # by more than rounding
        fixed = numbered(self.system, pinning)
        if options.integer and system.is_pairwise:
            system, fixed = system.observed(fixed.items()) if fixed else system, {}
        self.pinned = pin(system, fixed)
        self._leave(self.pinned.left)

    def _leave(self, left: SpinSystem) -> None:
        self.left = left
        self.problem = Problem.whole(
            replace(left, log_constant=0.0), self.run, self.options.shortcuts
        )

    def whole_samples(self, samples: Array) -> Array:
        """Return samples of the user's system, from those of what is left, as (vertices, draws)."""
        states = self.pinned.states[: self.system.n]  # hidden variables come last
        free = np.arange((states < 0).sum())
        samples = self.pinned.original_states(free, samples[: len(free)].T).T
        if len(free) == self.system.n:
            return samples
        pinned = states.clip(0).astype(state_type(self.system.q))
        whole = pinned[:, None].repeat(samples.shape[1], axis=1)
        whole[states < 0] = samples
        return whole

    def prune(self, most_slack: float, kept: Collection[int] = ()) -> tuple[Array, float]:
        """Sum out barren variables. Returns the mask of those that stay, and the slack in ln Z."""
        if not isinstance(self.left, FactorSystem):
            return np.ones(self.left.n, bool), 0.0
        left, keep, slack = without_barren(self.left, most_slack, kept)
        if slack:
            self._leave(left)
        self.is_pruned_loosely |= slack > 2 * self.allowance
        self.allowance += slack
        return keep, slack


@contextlib.contextmanager
def asking(
    system: SpinSystem, pinning: Pinning, options: Options, caller: Caller, progress: bool = False
) -> Iterator[Question]:
    """Yield the question while its run lasts. An obstacle that leaves carries advice."""
    check_system(system)
    options = seeded(options)
    with running(options, caller, progress) as run:
        yield Question(system, pinning, options, run)


@contextlib.contextmanager
def running(options: Options, caller: Caller, progress: bool) -> Iterator[Run]:
    """Yield a run within these options' limits, for one question or for a scan of many."""
    limits = (options.threads, options.timeout, options.max_work)
    with (
        progress_bar(progress) as show,
        advising(caller),
        Run(options.seed or 0, *limits, show) as run,
    ):
        yield run


def check_system(system: Any) -> None:
    """Refuse anything but a spin system, such as a bare graph."""
    if not isinstance(system, SpinSystem):
        raise InputError(
            f"expected a spin system, not {type(system).__name__}; "
            "build one first, as in spincount.hardcore(graph, 0.1)"
        )


def chosen(name: str, known: Iterable[str], kind: str) -> list[str]:
    """Return the names that a choice of method or sampler leaves open: all of them, for "auto"."""
    if name not in (names := ["auto", *known]):
        raise InputError(f"unknown {kind} {name!r}; choose from {', '.join(names)}")
    return names[1:] if name == "auto" else [name]
