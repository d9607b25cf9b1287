"""`spincount count --dry-run`: the size, the regime and each method's price."""

from __future__ import annotations

import json
import math
from typing import Any

from spincount.counting.entry import whole_budget
from spincount.errors import NotApplicable, OutOfReach
from spincount.methods import METHODS
from spincount.methods.base import Problem
from spincount.methods.price import Pilot
from spincount.methods.regimes import describe_regime
from spincount.options import Options
from spincount.runtime.limits import describe_bytes
from spincount.runtime.pool import Run
from spincount.system import SpinSystem


def _quote(problem: Problem, name: str, options: Options) -> dict[str, Any]:
    row: dict[str, Any] = {"method": name, "guarantee": METHODS[name].guarantee}
    row |= dict.fromkeys(("work", "seconds", "memory", "note"))
    try:
        counter = METHODS[name].load()(problem)
        price = counter.price(whole_budget(problem.system, options), Pilot(0.25, cautious=True))
        costs = {
            "work": price.work,
            "seconds": price.seconds(1) + price.spent,
            "memory": price.memory,
        }
        row |= {key: float(value) for key, value in costs.items() if math.isfinite(value)}
        counter.check_affordable(price)
        row["note"] = None if price.firm else "extrapolated"
    except (NotApplicable, OutOfReach) as error:
        row["note"] = error.cause
    return row


def dry_run(system: SpinSystem, options: Options, as_json: bool) -> str:
    covered, regime = describe_regime(system)
    with Run(threads=options.threads, timeout=options.timeout) as run:
        problem = Problem.whole(system, run)
        rows = [_quote(problem, name, options) for name in METHODS if system.n]
    graph = system.graph
    if as_json:
        size = {"n": graph.n, "edges": len(graph.edges), "max_degree": graph.max_degree}
        return json.dumps(
            {**size, "covered": covered, "regime": regime, "methods": rows}, allow_nan=False
        )
    lines = [
        f"graph   {graph.n:,} vertices, {len(graph.edges):,} edges, maximum degree "
        f"{graph.max_degree}",
        f"regime  {regime}",
        "",
        f"{'method':15} {'guarantee':14} {'work':>8} {'time':>10} {'memory':>11}",
    ]
    for row in rows:
        work, seconds, memory = (
            "-" if row[key] is None else show(row[key])
            for key, show in (
                ("work", "{:.2g}".format),
                ("seconds", "{:.2g} s".format),
                ("memory", describe_bytes),
            )
        )
        lines.append(
            f"{row['method']:15} {row['guarantee']:14} {work:>8} {seconds:>10} {memory:>11}  "
            f"{row['note'] or ''}".rstrip()
        )
    lines += [
        "",
        "Times are rough estimates for one core. Guarantees hold in every regime.",
    ]
    return "\n".join(lines)
