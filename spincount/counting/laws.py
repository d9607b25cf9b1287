"""`marginals`: every vertex's law at once, and on request every edge's."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np

from spincount.counting.advice import Caller, advising
from spincount.counting.entry import start_run
from spincount.counting.inquiry import Inquiry
from spincount.counting.samples import all_labels
from spincount.methods.base import Bounds
from spincount.methods.means import Means, add_conditional_laws, draws_for
from spincount.methods.topology import plain_network
from spincount.options import DEFAULT_DELTA, DEFAULT_TIMEOUT, DEFAULT_TOLERANCE, check_tolerance
from spincount.result import EdgeLaws, Marginals
from spincount.runtime.jit import Array
from spincount.runtime.limits import check_memory
from spincount.runtime.progress import progress_bar
from spincount.system import SpinSystem

_USUAL_VARIANCE = 0.06
_BYTES_PER_PROBABILITY = 160


@advising(Caller(accuracy="tolerance"))
def marginals(
    system: SpinSystem,
    pinning: Mapping[Hashable, int] | None = None,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    delta: float = DEFAULT_DELTA,
    edges: bool = False,
    method: str = "auto",
    seed: int | None = None,
    threads: int | None = None,
    timeout: float | None = DEFAULT_TIMEOUT,
    progress: bool = False,
) -> Marginals:
    """The probability of each state of each vertex, in an interval at most 2·tolerance wide.

    With probability 1 − delta, all the intervals hold at once. `edges` adds each edge's joint law.
    `method` is "exact", or the sampler "past" or "frontier"; "auto" takes the cheapest. Raises
    OutOfReach if it cannot be done in time; once sampling has begun, its `result` holds wider
    intervals.
    """
    options = check_tolerance(tolerance, delta, seed, threads, timeout)
    with progress_bar(progress) as show, start_run(options, show) as run:
        inquiry, graph = Inquiry(system, pinning, options, run), system.graph
        count = system.q * (system.n + edges * system.q * len(graph.edges))
        check_memory(_BYTES_PER_PROBABILITY * count, "keeping so many probabilities")
        variance = _USUAL_VARIANCE * (3 if edges else 1)
        inquiry.choose(method, draws_for(count, options.eps, options.delta, variance))
        found = inquiry.exact_laws(edges) if inquiry.is_exact else _sampled_laws(inquiry, edges)
        on_vertices, on_edges = inquiry.with_pinned(found[0], found[1] if edges else None)
        widest = max((one.upper - one.lower).max(initial=0) for one in (on_vertices, on_edges))
        labels = all_labels(graph)
        ends = [(labels[u], labels[v]) for u, v in graph.edges.tolist()] if edges else []
        result = Marginals(
            **inquiry.promise(widest),
            labels=labels,
            **on_vertices._asdict(),
            edges=EdgeLaws(ends, *on_edges) if edges else None,
        )
        return inquiry.returning(result)


def _sampled_laws(inquiry: Inquiry, with_edges: bool) -> tuple[Bounds, Bounds]:
    """A vertex's law given its neighbours has the same mean as its state, and varies less."""
    system, run, network = inquiry.left, inquiry.run, inquiry.problem.shared(plain_network)
    n, q, m = system.n, system.q, len(system.graph.edges) * with_edges
    arcs = np.vstack([system.graph.edges[:m], system.graph.edges[:m, ::-1]])
    numbers = np.append(np.arange(m), np.full(m, -1))[np.lexsort(arcs.T[::-1])]
    first = int(q == 2)  # with two states, one interval gives the other

    def sums_of(samples: Array) -> Array:
        on_vertices, on_edges = np.zeros((2, n, q)), np.zeros((2, m, q, q))
        run.spend_ahead(samples.size * q)
        run.map(
            lambda part: add_conditional_laws(
                network,
                samples,
                part.start,
                min(part.stop, n),
                on_vertices,
                numbers,
                on_edges,
                run.stop,
            ),
            run.slices(n),
        )
        return np.hstack([on_vertices[:, :, first:].reshape(2, -1), on_edges.reshape(2, -1)])

    means = Means(n * (q - first) + m * q * q, inquiry.options.eps, inquiry.delta)
    bounds = np.array(inquiry.sample_means(means, sums_of, _rounding(system)))
    on_vertices = bounds[:, : n * (q - first)].reshape(3, n, -1)
    if first:
        on_vertices = np.concatenate([1 - on_vertices[[0, 2, 1]], on_vertices], axis=2)
    on_vertices *= np.isfinite(system.all_log_fields)
    return Bounds(*on_vertices), Bounds(*bounds[:, n * (q - first) :].reshape(3, m, q, q))


def _rounding(system: SpinSystem) -> float:
    """Of a conditional law, whose logarithms are sums over a vertex's edges (Lemma 33)."""
    sizes = (np.abs(logs[logs > -np.inf]) for logs in (system.log_fields, system.log_matrices))
    largest, terms = max(size.max(initial=0) for size in sizes), system.graph.max_degree + 8
    return 2.0**-50 * (terms**2 * float(largest) + system.q + 8)
