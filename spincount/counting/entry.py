"""`count`: from a spin system and options to a Result."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from spincount.counting.advice import Caller, advising
from spincount.counting.fallback import bound_in_advance, sure_answer
from spincount.counting.parts import Part, split
from spincount.counting.totals import Answer, Question, count_parts
from spincount.errors import InputError, OutOfReach, Overrun
from spincount.methods import METHODS
from spincount.methods.base import Problem
from spincount.methods.feasibility import has_forbidden_clique
from spincount.methods.reduction.budget import Budget, rounding_allowance
from spincount.options import (
    DEFAULT_DELTA,
    DEFAULT_EPS,
    DEFAULT_TIMEOUT,
    Options,
    check_options,
    seeded,
)
from spincount.result import Result
from spincount.runtime.pool import Run
from spincount.runtime.progress import progress_bar
from spincount.system import SpinSystem


def count(
    system: SpinSystem,
    *,
    eps: float = DEFAULT_EPS,
    delta: float = DEFAULT_DELTA,
    method: str = "auto",
    seed: int | None = None,
    threads: int | None = None,
    timeout: float | None = DEFAULT_TIMEOUT,
    max_work: float | None = None,
    integer: bool = False,
    progress: bool = False,
) -> Result:
    """Estimate Z within a factor 1 + eps, except with probability at most delta.

    The same seed gives the same answer for any number of threads. `integer` adds the exact whole
    number as `z`. Raises InputError for bad input, and OutOfReach, whose `result` is the best
    interval that is sure, when eps cannot be met within `timeout` seconds or `max_work`.
    """
    check_system(system)
    options = check_options(eps, delta, method, seed, threads, timeout, max_work, integer)
    with progress_bar(progress) as show, advising(Caller(options.method)):
        return solve(system, options, show)


def check_system(system: Any) -> None:
    if not isinstance(system, SpinSystem):
        raise InputError(
            f"expected a spin system, not {type(system).__name__}; "
            "build one first, as in spincount.hardcore(graph, 0.1)"
        )


def whole_budget(system: SpinSystem, options: Options) -> Budget:
    allowance = rounding_allowance(system)
    if math.log1p(options.eps) <= allowance:
        if allowance > 1:
            raise InputError(
                f"the weights' logarithms add up to {system.magnitude():.2g}, so rounding alone "
                f"may move ln Z by {allowance:.2g}; use a smaller beta or smaller weights, and "
                "write a hard constraint as a weight of 0"
            )
        raise InputError(
            f"eps = {options.eps:g} leaves nothing after rounding; for this system it must be "
            f"above {math.expm1(allowance):.2g}"
        )
    return Budget(math.log1p(options.eps) - allowance, options.delta)


def solve(
    system: SpinSystem,
    options: Options,
    show: Callable[[str, float], None] | None = None,
    shortcuts: bool = True,
) -> Result:
    """`count`, after its checks. `shortcuts` is off where a sweep measures the balls' exponent."""
    if options.integer and system.whole_weights is None:
        raise InputError(
            "--integer needs weights that are whole numbers below 2^53; leave it out to get ln Z"
        )
    budget, options = whole_budget(system, options), seeded(options)
    # Importing a method's module is start-up, not counting.
    for name, method in METHODS.items():
        if name == options.method or (options.method == "auto" and method.in_auto):
            method.load()
    with start_run(options, show) as run:
        return _answer(Question(system, options, run), budget, shortcuts)


def start_run(options: Options, show: Callable[[str, float], None] | None) -> Run:
    return Run(options.seed or 0, options.threads, options.timeout, options.max_work, show)


def _answer(question: Question, budget: Budget, shortcuts: bool) -> Result:
    system, options = question.system, question.options
    if system.n == 0 or system.crude_bounds()[1] == -math.inf:
        log_z = system.crude_bounds()[1] if system.n else system.log_constant
        return question.result(Answer(log_z, log_z, log_z, "exact", "exact", z=int(log_z == 0)))
    problem = Problem.whole(replace(system, log_constant=0.0), question.run, shortcuts)
    parts = [Part(problem, options.method)]
    try:
        if has_forbidden_clique(problem):
            return question.result(Answer(-math.inf, -math.inf, -math.inf, "exact", "exact", z=0))
        if options.method != "auto":
            with parts[0].blamed():
                parts[0].auction.unopposed(budget, options.method)
            return question.result(count_parts(question, parts, budget))
        parts = split(problem)
        return question.result(_count_automatically(question, parts, budget))
    except MemoryError:
        failure = OutOfReach("the machine ran out of memory", "memory")
    except OutOfReach as error:
        failure = error
    result = question.result(sure_answer(question, parts))
    if result.eps_met and options.method == "auto":
        return result
    failure.result = replace(result, eps_met=False)
    raise failure


def _count_automatically(question: Question, parts: list[Part], budget: Budget) -> Answer:
    """When a method fails, start again without it. See "Changing method" in docs/proofs.md."""
    draws = True
    while True:
        for part in parts:
            part.choose(replace(budget, share=part.problem.system.n / question.system.n), draws)
        bound_in_advance(question, parts)
        try:
            return count_parts(question, parts, budget)
        except OutOfReach as error:
            question.run.check()
            question.run.expect(0)
            failed = next(part for part in parts if part.estimate is None)
            if isinstance(error, Overrun):
                failed.auction.overruns[failed.method] = 2 * failed.counter.allowance
            else:
                failed.auction.refusals[failed.method] = error
            if error.reason in ("runaway", "work") or failed.counter.has_bet:
                draws = False  # a draw may have had a say in this failure
            question.run.renew_streams()  # the draws so far may have steered any part
