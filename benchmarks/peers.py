"""spincount's peers. Each prepares its input and returns the call to be timed."""

import json
import math
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.cases import DELTA, EPS, Case
from benchmarks.harness import OUTPUT, ROOT, Skip, start_clock
from spincount.graph import Graph
from spincount.methods.base import Problem
from spincount.methods.exact.order import greedy
from spincount.methods.exact.search import Search
from spincount.runtime.pool import Run
from spincount.system import SpinSystem

HARD = np.array([[1.0, 1.0], [1.0, 0.0]])
_EXACT_PEERS_UP_TO = 1000  # vertices; the larger lattices and expanders have treewidth 48 or more
_BUCKET_PASSES = 5
_WIDEST_FILL = 80

Timed = Callable[[], dict[str, Any]]


@dataclass(frozen=True)
class Instance:
    case: Case
    graph: Graph
    cap: float

    @cached_property
    def system(self) -> SpinSystem:
        return self.case.system(self.graph)

    @cached_property
    def fugacity(self) -> float:
        if self.system.fugacity is None:
            raise Skip("it is set up for the hard-core model only")
        return self.system.fugacity

    @cached_property
    def weights(self) -> tuple[Any, Any]:
        """A field for each vertex, and a matrix for each edge."""
        system, edges = self.system, len(self.graph.edges)
        fields = np.broadcast_to(np.exp(system.log_fields), (system.n, system.q))
        return fields, np.broadcast_to(np.exp(system.log_matrices), (edges, system.q, system.q))


def yardstick(instance: Instance) -> Timed:
    if not shutil.which("cc"):
        raise Skip("there is no C compiler")
    folder = tempfile.TemporaryDirectory(dir=OUTPUT)
    program, edges = Path(folder.name, "weitz"), Path(folder.name, "edges")
    subprocess.run(
        ["cc", "-O3", "-march=native", ROOT / "benchmarks/weitz.c", "-o", program, "-lm"],
        check=True,
    )
    np.savetxt(edges, instance.graph.edges, fmt="%d")

    def run() -> dict[str, Any]:
        cap = start_clock(0)  # the cap must end the program too, so it moves to the call below
        try:
            done = subprocess.run(
                [program, edges, repr(instance.fugacity), str(EPS)],
                cwd=folder.name,
                capture_output=True,
                check=True,
                timeout=cap,
            )
        except subprocess.TimeoutExpired:
            return {"status": "time cap", "seconds": cap}
        answer = json.loads(done.stdout)
        return {
            "log_z": (answer["log_z_lower"] + answer["log_z_upper"]) / 2,
            "seconds": answer["seconds"],
            "megabytes": None,
        }

    return run


def _small_enough(instance: Instance) -> None:
    if instance.graph.n > _EXACT_PEERS_UP_TO and "/" not in instance.case.graph:
        raise Skip("too large for an exact or SAT-based count")


def _clauses(instance: Instance) -> list[list[int]]:
    return (-instance.graph.edges - 1).tolist()


def ganak(instance: Instance) -> Timed:
    import pyganak

    _small_enough(instance)
    is_plain = instance.fugacity == 1

    def run() -> dict[str, Any]:
        counter = pyganak.Counter() if is_plain else pyganak.WeightedCounter()
        counter.new_vars(instance.graph.n)
        counter.add_clauses(_clauses(instance))
        for variable in range(1, instance.graph.n + 1) if not is_plain else ():
            counter.set_lit_weight(variable, instance.fugacity)
            counter.set_lit_weight(-variable, 1.0)
        return {"log_z": math.log(counter.count())}

    return run


def approxmc(instance: Instance) -> Timed:
    import pyapproxmc

    _small_enough(instance)
    if instance.fugacity != 1:
        raise Skip("it needs λ = 1")

    def run() -> dict[str, Any]:
        counter = pyapproxmc.Counter(epsilon=EPS, delta=DELTA)
        counter.add_clauses(_clauses(instance))
        cells, hashes = counter.count()
        return {"log_z": math.log(cells) + hashes * math.log(2)}

    return run


def _elimination_order(instance: Instance) -> list[int]:
    """spincount's order, which a peer gets untimed: their own searches take far longer."""
    _small_enough(instance)
    with Run() as planning:
        return Search(Problem.whole(instance.system, planning)).plan().order.tolist()


def cotengra(instance: Instance) -> Timed:
    import cotengra as ctg

    inputs = [tuple(map(ctg.get_symbol, ends)) for ends in instance.graph.edges.tolist()]
    inputs += [(ctg.get_symbol(vertex),) for vertex in range(instance.graph.n)]
    arrays = [HARD] * len(instance.graph.edges) + [
        np.array([1, instance.fugacity])
    ] * instance.graph.n
    path = [ctg.get_symbol(vertex) for vertex in _elimination_order(instance)]
    tree = ctg.ContractionTree.from_path(
        inputs, (), dict.fromkeys(path, 2), edge_path=path, autocomplete=True
    )
    if tree.contraction_cost() > 1e7:
        tree.subtree_reconfigure_()
    return lambda: {"log_z": math.log(tree.contract(arrays))}


def pgmpy(instance: Instance) -> Timed:
    """Its own partition function multiplies all factors together, so its factors are eliminated."""
    from pgmpy.factors import factor_product
    from pgmpy.factors.discrete import DiscreteFactor

    order = _elimination_order(instance)
    start = [DiscreteFactor(edge, [2, 2], HARD) for edge in instance.graph.edges.tolist()]
    start += [DiscreteFactor([v], [2], [1, instance.fugacity]) for v in order]

    def run() -> dict[str, Any]:
        factors = start
        for vertex in order:
            bucket = sorted(
                (f for f in factors if vertex in f.variables), key=lambda f: f.values.size
            )
            factors = [f for f in factors if vertex not in f.variables]
            factors.append(factor_product(*bucket).marginalize([vertex], inplace=False))
        return {"log_z": sum(math.log(factor.values) for factor in factors)}

    return run


def _least_fill_order(graph: Graph) -> list[int]:
    """spincount's search, since that of pygms takes minutes. A core too wide for it comes last."""
    start = greedy(graph.edges, graph.n, graph.n, True, 0, _WIDEST_FILL, np.zeros(1, np.uint8))
    return list(dict.fromkeys([*start.tolist(), *range(graph.n)]))


def mini_buckets(instance: Instance, bits: int = 14) -> Timed:
    """Weighted, in min-fill order, with tables of up to 2^bits entries and the passes that fit."""
    import pygms
    import pygms.wmb

    if instance.graph.n > 20_000:
        raise Skip("too large for its Python factors")
    (fields, matrices), q = instance.weights, instance.system.q
    matrices = np.maximum(matrices, 1e-30)  # with zeros its later passes give NaN
    variables = [pygms.Var(v, q) for v in range(instance.graph.n)]
    factors = [pygms.Factor([v], field) for v, field in zip(variables, fields, strict=True)]
    for (u, v), matrix in zip(instance.graph.edges.tolist(), matrices, strict=True):
        factors.append(pygms.Factor([variables[u], variables[v]], matrix))
    model, bound = pygms.GraphModel(factors), max(1, int(bits / math.log2(q)))
    order = _least_fill_order(instance.graph)

    def run() -> dict[str, Any]:
        began, bounds = time.perf_counter(), []
        buckets = pygms.wmb.WMB(model, order, iBound=bound)
        while True:
            bounds.append(float(buckets.msgForward(0.5, 0.1)))
            spent = time.perf_counter() - began
            if len(bounds) == _BUCKET_PASSES or spent * (1 + 2.5 / len(bounds)) > instance.cap:
                return {"log_z": min(bounds), "note": f"i-bound {bound}, {len(bounds)} passes"}
            buckets.msgBackward()

    return run


def _grid_network(instance: Instance, side: int) -> Any:
    """Each edge's matrix is split evenly between its ends, which truncates best."""
    import quimb.tensor as qtn

    fields, matrices = instance.weights
    left, values, right = np.linalg.svd(matrices)
    roots, pairs = np.sqrt(values)[:, None], list(map(tuple, instance.graph.edges.tolist()))
    lower = dict(zip(pairs, left * roots, strict=True))
    upper = dict(zip(pairs, right.swapaxes(1, 2) * roots, strict=True))

    def site(row: int, column: int) -> Any:
        vertex = row * side + column
        legs = {
            "u": lower.get((vertex, vertex + side)),
            "r": lower.get((vertex, vertex + 1)),
            "d": upper.get((vertex - side, vertex)),
            "l": upper.get((vertex - 1, vertex)),
        }
        used = {leg: half for leg, half in legs.items() if half is not None}
        formula = f"s,{','.join('s' + leg for leg in used)}->{''.join(used)}"
        return np.einsum(formula, fields[vertex], *used.values())[..., None]

    tensors = qtn.PEPS([[site(r, c) for c in range(side)] for r in range(side)], shape="urdlp")
    return tensors.isel(dict.fromkeys(tensors.outer_inds(), 0))


def boundary_mps(instance: Instance) -> Timed:
    """The time at the least bond dimension that meets ε. The truth finds that, untimed."""
    truth, side = instance.case.truth, math.isqrt(instance.graph.n)
    if not re.fullmatch(r"grid:(\d+)x\1|.*glass.*", instance.case.graph) or truth is None:
        raise Skip("it needs a square grid whose ln Z is known")
    network = _grid_network(instance, side)

    def run() -> dict[str, Any]:
        for bond in range(1, 65):
            start_clock(instance.cap)
            began = time.perf_counter()
            mantissa, exponent = network.contract_boundary(max_bond=bond, strip_exponent=True)
            seconds = time.perf_counter() - began
            log_z = math.log(abs(mantissa) or math.nan) + exponent * math.log(10)
            if abs(log_z - truth) <= math.log1p(EPS) + instance.case.within:
                return {"log_z": log_z, "seconds": seconds, "note": f"bond {bond}"}
        raise Skip("no bond dimension up to 64 meets ε")

    return run


def _general_belief_propagation(instance: Instance) -> Timed:
    (fields, matrices), n = instance.weights, instance.graph.n
    senders = instance.graph.edges.T.astype(np.intp)
    receivers, both_ways = senders[::-1].ravel(), np.stack([matrices, matrices.swapaxes(1, 2)])

    def beliefs(messages: Any) -> Any:
        logs = np.log(messages).reshape(len(receivers), -1).T
        return fields * np.exp(np.stack([np.bincount(receivers, log, n) for log in logs], axis=1))

    def run() -> dict[str, Any]:
        # Slightly uneven, so that an ordered phase can break the symmetry.
        messages = np.ones((*senders.shape, 1)) * np.linspace(1, 1.1, instance.system.q)
        for sweep in range(1000):
            fresh = np.einsum(
                "des,dest->det", beliefs(messages)[senders] / messages[::-1], both_ways
            )
            change = fresh / fresh.mean(axis=2, keepdims=True) - messages
            messages += change if sweep < 100 else change / 2
            if np.abs(change).max() < 1e-6:
                break
        cavities, total = beliefs(messages)[senders] / messages[::-1], beliefs(messages).sum(axis=1)
        edges = np.einsum("es,est,et->e", cavities[0], matrices, cavities[1])
        return {"log_z": float(np.log(edges).sum() - (instance.graph.degrees - 1) @ np.log(total))}

    return run


def belief_propagation(instance: Instance) -> Timed:
    """Bethe's estimate, once no message moves by 1e-6. A message is ln P(sender unoccupied)."""
    if instance.system.fugacity is None:
        return _general_belief_propagation(instance)
    senders, n = instance.graph.edges.T.astype(np.intp), instance.graph.n
    receivers = senders[::-1].ravel()

    def run() -> dict[str, Any]:
        messages = np.zeros(senders.shape)
        for sweep in range(10_000):
            incoming = np.bincount(receivers, messages.ravel(), n)
            change = (
                -np.log1p(instance.fugacity * np.exp(incoming[senders] - messages[::-1])) - messages
            )
            messages += change if sweep < 100 else change / 2
            if np.abs(change).max() < 1e-6:
                break
        vertices = np.log1p(
            instance.fugacity * np.exp(np.bincount(receivers, messages.ravel(), n))
        ).sum()
        return {"log_z": vertices - np.log1p(-np.expm1(messages).prod(axis=0)).sum()}

    return run


PEERS = {
    "C Weitz": (yardstick, "deterministic"),
    "Ganak": (ganak, "exact"),
    "cotengra": (cotengra, "exact"),
    "pgmpy": (pgmpy, "exact"),
    "ApproxMC": (approxmc, "probabilistic"),
    "mini-buckets": (mini_buckets, "upper bound"),
    "boundary MPS": (boundary_mps, "none"),
    "belief propagation": (belief_propagation, "none"),
}
