"""A spin system renumbered in pinning order, as the arrays that kernels read."""

from typing import NamedTuple

import numpy as np

from spincount.errors import NotApplicable
from spincount.methods.reduction.order import ranks
from spincount.runtime.jit import Array, hot, inline, kahan, kernel
from spincount.system import SpinSystem

_MOST_LOG_RATIO = 100.0  # keeps a few factors' product well inside floating point


class Network(NamedTuple):
    """Vertex i is the i-th to be pinned, to state target[i], and the user's vertex names[i].

    The arcs of a vertex are sorted by neighbour. An arc's matrix, matrices[kinds[arc]], has a row
    for each state of the vertex that the arc leaves, and its greatest entry is 1.
    """

    start: Array
    neighbours: Array
    kinds: Array
    matrices: Array
    log_matrices: Array
    fields: Array
    log_fields: Array
    target: Array
    names: Array


@inline
def field_row(network: Network, vertex: int) -> int:
    """Return the row of the fields that belongs to this vertex."""
    return vertex if len(network.fields) > 1 else 0


def check_range(system: SpinSystem) -> None:
    """Refuse weights so uneven that a local method's products would leave floating point."""
    for logs in (system.log_fields, system.log_matrices.reshape(-1, system.q**2)):
        least = np.where(np.isfinite(logs), logs, np.inf).min(axis=1)
        if (logs.max(axis=1) - least > _MOST_LOG_RATIO).any():
            raise NotApplicable(
                f"two weights of one vertex or edge differ by more than e^{_MOST_LOG_RATIO:g}",
                instead=("frontier", "exact"),
            )


def _scaled(logs: Array) -> Array:
    greatest = logs.max(axis=tuple(range(1, logs.ndim)), keepdims=True)
    return np.ascontiguousarray(logs - np.where(np.isfinite(greatest), greatest, 0))


def build_network(system: SpinSystem, order: Array, names: Array) -> Network:
    """Return the network with every target still 0."""
    edges = ranks(order)[system.graph.edges]
    tails, heads = edges.T.ravel(), edges[:, ::-1].T.ravel()
    arcs = np.argsort(tails.astype(np.int64) << 32 | heads)
    start = np.zeros(system.n + 1, np.int32)
    np.cumsum(system.graph.degrees[order], out=start[1:])
    forward = _scaled(system.log_matrices)
    backward = forward.transpose(0, 2, 1)
    kinds: Array
    if len(forward) == 1 and np.array_equal(forward, backward):
        kinds, log_matrices = np.zeros(len(arcs)), forward
    else:
        kinds = arcs >= len(edges) if len(forward) == 1 else arcs
        log_matrices = np.ascontiguousarray(np.concatenate([forward, backward]))
    log_fields = _scaled(
        system.log_fields if len(system.log_fields) == 1 else system.log_fields[order]
    )
    return Network(
        start,
        heads[arcs],
        kinds.astype(np.int32),
        np.exp(log_matrices),
        log_matrices,
        np.exp(log_fields),
        log_fields,
        np.zeros(system.n, np.int32),
        names[order],
    )


def reverse_arcs(network: Network) -> Array:
    """Return, for each arc, the one that runs the other way."""
    reverse = np.empty_like(network.neighbours)
    _reverse_arcs(network.neighbours, network.start.copy(), reverse)
    return reverse


@hot
def _reverse_arcs(neighbours: Array, unfilled: Array, reverse: Array) -> None:
    for arc in range(len(neighbours)):
        reverse[arc] = unfilled[neighbours[arc]]
        unfilled[neighbours[arc]] += 1


def choose_targets(system: SpinSystem, order: Array, network: Network) -> float:
    """Fill in a likely target for each vertex, and return ln weight(σ): -inf if none was found."""
    _likely_states(network)
    state = network.target[ranks(order)]
    first, second = state[system.graph.edges.T]
    fields = system.all_log_fields[np.arange(system.n), state]
    return float(fields.sum() + system.all_log_matrices[np.arange(len(first)), first, second].sum())


def require_targets(system: SpinSystem, order: Array, network: Network) -> float:
    """Choose the targets and return ln of their weight, or refuse if that is 0."""
    log_weight = choose_targets(system, order, network)
    if log_weight == -np.inf:
        raise NotApplicable(
            "a greedy pass found no configuration of positive weight, which does not prove that "
            "Z = 0",
            instead=("frontier", "exact"),
        )
    return log_weight


@kernel
def _likely_states(network: Network) -> None:
    """Give each vertex its heaviest state, given the earlier targets and the later fields."""
    q = network.fields.shape[1]
    for vertex in range(len(network.target)):
        best = -np.inf
        for state in range(q):
            score = network.log_fields[field_row(network, vertex), state]
            for arc in range(network.start[vertex], network.start[vertex + 1]):
                other, kind = network.neighbours[arc], network.kinds[arc]
                if other < vertex:
                    score += network.log_matrices[kind, state, network.target[other]]
                    continue
                row, message = field_row(network, other), 0.0
                for theirs in range(q):
                    message += network.matrices[kind, state, theirs] * network.fields[row, theirs]
                score += np.log(message)
            if score > best + 1e-9:  # rounding must not break ties, or lattices lose their pattern
                best, network.target[vertex] = score, state


@hot
def add_log_weights(
    network: Network, states: Array, logs: Array, lost: Array, terms: Array
) -> None:
    """Add ln of each column's scaled weight to the compensated sum of `logs` and `lost`."""
    lanes = states.shape[1]
    for vertex in range(len(states)):
        mine, field = states[vertex], network.log_fields[field_row(network, vertex)]
        for lane in range(lanes):
            terms[lane] = field[mine[lane]]
        for arc in range(network.start[vertex], network.start[vertex + 1] + 1):
            is_last = arc == network.start[vertex + 1] or network.neighbours[arc] > vertex
            if is_last or (arc - network.start[vertex]) % 8 == 7:
                for lane in range(lanes):
                    logs[lane], lost[lane] = kahan(logs[lane], lost[lane], terms[lane])
                    terms[lane] = 0.0
            if is_last:
                break
            matrix = network.log_matrices[network.kinds[arc]]
            theirs = states[network.neighbours[arc]]
            for lane in range(lanes):
                terms[lane] += matrix[mine[lane], theirs[lane]]
