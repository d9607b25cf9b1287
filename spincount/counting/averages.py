"""`averages`: certified means of a model's density, energy and magnetisation."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from spincount.counting.advice import Caller
from spincount.counting.laws import ERROR, LOWER, UPPER, Laws
from spincount.counting.quantities import (
    Fluctuation,
    Functions,
    Mean,
    Quantity,
    estimated,
    quantities_of,
    terms_of,
)
from spincount.counting.question import Pinning, Question, asking, check_system
from spincount.errors import InputError
from spincount.methods.base import Bounds
from spincount.methods.means import draws_for
from spincount.options import DEFAULT_DELTA, DEFAULT_TIMEOUT, DEFAULT_TOLERANCE, check_options
from spincount.result import Averages, Reading
from spincount.runtime.jit import Array
from spincount.system import SpinSystem

_USUAL_VARIANCE = 0.002  # of a quantity that is scaled to [0, 1]


def averages(
    system: SpinSystem,
    pinning: Pinning = None,
    *,
    quantities: Iterable[str] | None = None,
    functions: Functions = None,
    tolerance: float = DEFAULT_TOLERANCE,
    delta: float = DEFAULT_DELTA,
    method: str = "auto",
    seed: int | None = None,
    threads: int | None = None,
    timeout: float | None = DEFAULT_TIMEOUT,
    max_work: float | None = None,
    progress: bool = False,
) -> Averages:
    """Means over the Gibbs distribution, divided by n, in intervals at most 2·tolerance wide.

    A magnet has "energy", "magnetisation" and "absolute_magnetisation", a QUBO "energy" and
    "density", and any other two-state system "density", its share of state 1. `quantities` picks
    some of them. With probability 1 − delta, all the intervals hold at once. It may also name
    "specific_heat", "susceptibility", "binder" or "compressibility", which get a standard error
    that is not guaranteed, and no interval.

    `functions` maps names to (function, (least, most)). The function takes samples as (draws,
    vertices) and gives a number in that range for each; its mean is certified, and not divided by
    n. The other arguments are those of `marginals`.
    """
    check_system(system)
    options = check_options(
        delta=delta,
        seed=seed,
        threads=threads,
        timeout=timeout,
        max_work=max_work,
        tolerance=tolerance,
    )
    wanted = quantities_of(system.shown, quantities, functions)
    with asking(system, pinning, options, Caller(accuracy="tolerance"), progress) as question:
        return average(question, wanted, method)


def least_draws(tolerance: float) -> int:
    """Return the samples that give a variance a standard error of about 2·tolerance of itself."""
    return max(math.ceil(0.5 / max(tolerance, 1e-9) ** 2), 256) if tolerance < 1 else 256


def fixed_by_symmetry(question: Question, quantity: Quantity) -> Reading | None:
    """Return the mean of a sum over vertices, if shifting all states round changes no weight."""
    system, left = question.system, question.left
    if not (isinstance(quantity, Mean) and (observable := quantity.observable)):
        return None
    if observable.on_edge is not None or left is not system or not system.is_cyclic:
        return None
    if not np.isfinite(system.log_matrices).all():  # so Z may be 0
        return None
    weights = terms_of(system, observable)[0][1]
    mean = float(weights.sum() * observable.on_vertex.mean() + observable.constant / system.n)
    return Reading(mean, mean - quantity.rounding, mean + quantity.rounding, guarantee="exact")


def average(
    question: Question, wanted: Mapping[str, Quantity], method: str, estimates: bool = True
) -> Averages:
    """Find these quantities from one set of laws or of samples, or raise OutOfReach.

    Without `estimates`, no time goes to what cannot be certified.
    """
    system, tolerance, laws = question.system, question.options.tolerance, Laws(question)
    if system.n == 0:
        raise InputError("the graph has no vertices, so nothing can be divided by n")
    symmetric = ((name, fixed_by_symmetry(question, one)) for name, one in wanted.items())
    fixed = {name: value for name, value in symmetric if value}
    means = {
        name: one for name, one in wanted.items() if isinstance(one, Mean) and name not in fixed
    }
    fluctuations = {name: one for name, one in wanted.items() if isinstance(one, Fluctuation)}
    least, most, rounding, slack = np.reshape(
        [(m.least, m.most, m.rounding, m.slack) for m in means.values()], (-1, 4)
    ).T
    spans = np.maximum(most - least, 1e-300)
    tolerances = np.clip((slack * tolerance - rounding) / spans, 1e-300, 1)
    fewest = least_draws(tolerance) if fluctuations else 0
    draws = draws_for(
        len(means), tolerances.min(initial=1), question.options.delta, _USUAL_VARIANCE
    )
    may_be_exact = not fluctuations and all(one.observable for one in means.values())
    laws.choose(method, max(draws, fewest) if means or fluctuations else 0, may_be_exact)
    if laws.failure and not estimates:
        raise laws.failure
    functions = [one.values for one in means.values()] + [f.values for f in fluctuations.values()]
    seen: dict[Any, list[Array]] = {function: [] for function in functions[len(means) :]}

    def sums_of(samples: Array, weights: Array) -> Array:
        whole, distinct = question.whole_samples(samples), list(dict.fromkeys(functions))
        values = dict(
            zip(distinct, question.run.map(lambda find: find(whole), distinct), strict=True)
        )
        for function, batches in seen.items():
            batches.append(values[function])
        columns = np.reshape([values[one.values] for one in means.values()], (-1, len(weights))).T
        scaled = np.clip((columns - least) / spans, 0, 1)
        return np.array([weights @ scaled, weights**2 @ scaled**2, weights**2 @ scaled])

    if laws.is_exact:
        found = _exact_means(laws, list(means.values()))
        only = laws.states[:, None].repeat(
            4, axis=1
        )  # there are fluctuations only if all is pinned
        seen, laws.log_weights = {find: [find(only)] for find in seen}, [np.zeros(4)]
    else:
        found = spans * laws.means(len(means), tolerances, sums_of, 0.0, fewest)
        found[:ERROR] += least
    found += np.outer([0, -1, 1, 0], rounding)
    promise = laws.promise(((found[UPPER] - found[LOWER]) / slack).max(initial=0), fewest)
    found[ERROR] *= 1 if laws.is_rough else np.nan
    rows = dict(zip(means, found.T.tolist(), strict=True))
    for name, reading in fixed.items():
        rows[name] = reading._replace(standard_error=0.0 if laws.is_rough else np.nan)
    for name, quantity in fluctuations.items():
        values, logs = (np.concatenate([[], *x]) for x in (seen[quantity.values], laws.log_weights))
        rows[name] = estimated(quantity, values[: len(logs)], logs)
    columns: list[Any] = [{name: float(rows[name][row]) for name in wanted} for row in range(4)]
    result = Averages(
        **promise,
        **dict(zip(Bounds._fields, columns, strict=False)),
        standard_error=columns[ERROR] if laws.is_rough or fluctuations else None,
    )
    return laws.returning(result)


def _exact_means(laws: Laws, means: list[Mean]) -> Array:
    """Return estimates, lower and upper bounds, from those on the marginals."""
    system, found = laws.system, np.zeros((4, len(means)))
    if not means:
        return found
    with_edges = any(one.observable and one.observable.on_edge is not None for one in means)
    on_vertices, on_edges = laws.exact_laws(with_edges)
    whole = laws.with_pinned(on_vertices, on_edges if with_edges else None)
    for column, mean in enumerate(means):
        if mean.observable is None:  # every vertex is pinned
            found[:ERROR, column] = mean.values(laws.states[:, None])
            continue
        found[:ERROR, column] = mean.observable.constant / system.n
        for (_, weights, table), law in zip(terms_of(system, mean.observable), whole, strict=False):
            terms = np.multiply.outer(weights, table) * law[:ERROR]
            ends = (terms[0], terms[1:].min(axis=0), terms[1:].max(axis=0))
            found[:ERROR, column] += [one.sum() for one in ends]
    return found
