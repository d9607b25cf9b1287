"""`count`: from a spin system and options to a Result."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace

from spincount.counting.advice import Caller
from spincount.counting.fallback import Fallback
from spincount.counting.parts import Part, split
from spincount.counting.pinning import is_quickly_exact
from spincount.counting.question import Pinning, Question, asking, check_system
from spincount.counting.totals import ZERO, count_parts, result_of, with_constant
from spincount.errors import InputError, OutOfReach
from spincount.methods import METHODS
from spincount.methods.feasibility import has_forbidden_clique
from spincount.methods.reduction.budget import ROUNDING_PER_UNIT, SLIVER, Budget
from spincount.options import (
    DEFAULT_DELTA,
    DEFAULT_EPS,
    DEFAULT_TIMEOUT,
    Options,
    check_options,
)
from spincount.result import Result
from spincount.system import System


def count(
    system: System,
    *,
    pinning: Pinning = None,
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

    With `pinning`, which maps vertices to states, it adds up the configurations that agree with it:
    in a Bayesian network, the probability of that evidence. The same seed gives the same answer for
    any number of threads. `integer` adds the exact whole number as `z`. Raises InputError for bad
    input, and OutOfReach when eps cannot be met within `timeout` seconds or `max_work`. Its
    `result` then has an interval that is sure, and if there was time to draw, an estimate with a
    proved `log_z_floor` and a `standard_error` that is not guaranteed.
    """
    options = check_options(eps, delta, method, seed, threads, timeout, max_work, integer)
    return solve(system, options, pinning, progress)


def whole_budget(question: Question) -> Budget:
    """Return the error and the delta that the methods may use, once rounding has had its share."""
    options, allowance = question.options, question.allowance
    if math.log1p(options.eps) <= allowance:
        if allowance > 1:
            raise InputError(
                f"the weights' logarithms add up to {allowance / ROUNDING_PER_UNIT:.2g}, so "
                f"rounding alone may move ln Z by {allowance:.2g}; use a smaller beta or smaller "
                "weights, and write a hard constraint as a weight of 0"
            )
        raise InputError(
            f"eps = {options.eps:g} leaves nothing after rounding; for this system it must be "
            f"above {math.expm1(allowance):.2g}"
        )
    return Budget(math.log1p(options.eps) - allowance, options.delta * (1 - 2 * SLIVER))


def solve(
    system: System,
    options: Options,
    pinning: Pinning = None,
    progress: bool = False,
    shell: bool = False,
) -> Result:
    """Do what `count` does, with options that are checked. `shell` words advice as flags."""
    check_system(system)
    # Importing a method's module is start-up, not counting.
    for name, method in METHODS.items():
        if name == options.method or (options.method == "auto" and method.in_auto):
            counter = method.load()
            if options.threads > 1:
                counter.compile_ahead(system)
    caller = Caller(options.method, shell=shell)
    with asking(system, pinning, options, caller, progress) as question:
        return answer(question)


def answer(question: Question, estimates: bool = True) -> Result:
    """Count what is left of the system, or raise OutOfReach with the best that is known.

    Without `estimates`, no time goes to that, and the error has no result.
    """
    if question.options.method != "auto":
        question = question.suiting(METHODS[question.options.method].load())
    question = pruned(question)
    system, options, problem = question.left, question.options, question.problem
    if options.integer and system.whole_fields is None:
        raise InputError(
            "--integer needs weights that are whole numbers below 2^53; leave it out to get ln Z"
        )
    budget = whole_budget(question)
    if (system.crude_bounds()[1] if system.n else system.log_constant) == -math.inf:
        return result_of(question, ZERO)
    if system.n == 0:
        return result_of(question, with_constant(question, []), z=system.whole_constant)
    run, is_auto = question.run, options.method == "auto"
    parts, fallback = [Part(problem, options.method)], None
    with run.beside() as aside:
        try:
            if has_forbidden_clique(problem):
                return result_of(question, ZERO)
            if not is_auto:
                with parts[0].blamed():
                    parts[0].auction.unopposed(budget, options.method)
                return count_parts(question, parts, budget)
            parts = split(problem)
            if not estimates:
                return _count_automatically(question, parts, budget)
            fallback = Fallback(question, parts, budget, aside)
            with fallback.interrupting():
                return _count_automatically(question, parts, budget, fallback)
        except MemoryError:
            failure = OutOfReach("the machine ran out of memory", "memory")
        except OutOfReach as error:
            failure = error
        if not estimates:
            raise failure
        fallback = fallback or Fallback(question, parts, budget, aside)
        result = result_of(question, fallback.best(failure), methods=())
    result = result if fallback.is_sure else replace(result, guarantee="probabilistic")
    result = replace(
        result, work=run.work + aside.work, pilot_work=run.pilot_work + aside.pilot_work
    )
    if result.eps_met and is_auto:
        return result
    failure.result = replace(result, eps_met=False)
    raise failure


def pruned(question: Question) -> Question:
    """Sum out barren variables: within rounding, or more loosely if the rest is dear."""
    if question.options.integer:
        return question
    question = question.pruned(question.allowance)[0]
    with contextlib.suppress(OutOfReach):  # the count meets the same limit, and reports it
        if not (question.problem.is_pairwise or is_quickly_exact(question.problem)):
            return question.pruned(math.log1p(question.options.eps) / 4)[0]
    return question


def _count_automatically(
    question: Question, parts: list[Part], budget: Budget, fallback: Fallback | None = None
) -> Result:
    """Count by the cheapest methods, and start again without any that fails.

    See "Changing method" in docs/proofs.md.
    """
    draws = True
    while True:
        for part in parts:
            part.choose(replace(budget, share=part.problem.system.n / question.left.n), draws)
        if fallback:
            fallback.prepare()
        try:
            return count_parts(question, parts, budget)
        except OutOfReach as error:
            question.run.check()
            question.run.expect(0)
            draws &= not error.follows_draws
            question.run.renew_streams()  # the draws so far may have steered any part
