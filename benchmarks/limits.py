"""`make limits`: large counts, large files and start-up, each against its limit."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import spincount as sc
from benchmarks.cases import Case
from benchmarks.harness import OUTPUT, isolated, markdown
from spincount.families import FAMILIES
from spincount.models import named_model
from spincount.runtime.jit import compile_clock
from spincount.sweep.running.measure import compile_kernels

COUNTS = [
    ("grid:1000x1000", "hardcore", {"lambda": 0.3}, "auto", 2000),
    ("torus:256x256", "ising", {"beta": 0.2}, "auto", 2000),
    ("grid:100x100", "potts", {"q": 3, "beta": 0.15}, "ball", 2000),
    ("grid:100x100", "potts", {"q": 3, "beta": 0.15}, "ball-bounds", 2000),
    ("grid:100x100,shuffle=1", "hardcore", {"lambda": 0.5}, "ball", 2000),
    ("grid:20x20x20", "hardcore", {"lambda": 0.05}, "ball", 2000),
    ("regular:2^20", "hardcore", {"lambda": "1/12"}, "saw-sharp", 1000),
]


FIRST_COUNTS = [
    ("grid:100x100", "--lambda 1"),
    ("grid:100x100", "--model ising --beta 0.3"),
    ("grid:100x100", "--model ising --beta 0.3 --field 0.1"),
    ("complete:100,couplings=normal", "--model spin-glass --beta 0.1"),
    ("grid:64x64", "--model potts --q 3 --beta 0.5"),
    ("regular:1000,d=3", "--model colouring --q 10"),
    ("regular:10000", "--lambda 1"),
    ("regular:2^16", "--lambda 1/12"),
]


FIRST_EXACT_COUNTS = [
    ("grid:6x6", "--lambda 1"),
    ("grid:6x6", "--model dominating-sets --lambda 1"),
]


def compiling(graph: str, flags: str) -> dict[str, Any]:
    case = Case(graph, flags)
    with contextlib.suppress(sc.OutOfReach):  # an estimate needs kernels too
        sc.count(case.system(case.load_graph()), seed=1, threads=2)
    return {"seconds": compile_clock.seconds()}


def count(spec: str, model: str, parameters: dict[str, Any], method: str) -> dict[str, Any]:
    return {
        "seconds": sc.count(
            named_model(model, parameters)(sc.family(spec)),
            method=method,
            seed=1,
            threads=2,
            timeout=120,
        ).seconds
    }


def machine_tables() -> dict[str, Any]:
    case = Case("glasses/rbm-784x15.txt.gz", "--model qubo --beta 1")
    system = case.system(case.load_graph())
    sc.count(system, method="exact")  # so that no kernel is loaded meanwhile
    tracemalloc.start()
    seconds = sc.count(system, method="exact", threads=2).seconds
    return {"seconds": seconds, "megabytes": tracemalloc.get_traced_memory()[1] / 2**20}


def dense_network() -> dict[str, Any]:
    case = Case("glasses/neurons-100.txt.gz", "--model qubo --beta 0.2")
    return {"seconds": sc.count(case.system(case.load_graph()), seed=1, threads=2).seconds}


def sampling(draws: int) -> dict[str, Any]:
    """Seconds for each perfect sample of the critical 16³ magnet, on one thread."""
    system, loading = sc.ising(sc.family("torus:16x16x16"), 0.2216), compile_clock.seconds()
    began = time.perf_counter()
    sc.sample(system, draws=draws, sampler="past", seed=1, threads=1)
    return {"seconds": (time.perf_counter() - began - compile_clock.seconds() + loading) / draws}


def timed(function: str, argument: str) -> dict[str, Any]:
    call = getattr(sc, function)
    began = time.perf_counter()
    call(argument)
    return {"seconds": time.perf_counter() - began}


def command_seconds(*words: str) -> dict[str, Any]:
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "spincount", *words], check=True, capture_output=True)
    return {"seconds": time.perf_counter() - began}


def interrupt_seconds(*words: str) -> dict[str, Any]:
    with subprocess.Popen(
        [sys.executable, "-m", "spincount", *words], stderr=subprocess.DEVNULL
    ) as process:
        time.sleep(4)
        began = time.perf_counter()
        process.send_signal(2)
        return {"seconds": time.perf_counter() - began if process.wait() == 130 else np.nan}


def main() -> None:
    rows = []

    def record(
        what: str, found: dict[str, Any], seconds: float, megabytes: float | None = None
    ) -> None:
        took, used = found.get("seconds", np.nan), found.get("megabytes", np.nan)
        met = took <= seconds and (megabytes is None or used <= megabytes)
        limit = f"{seconds:.3g} s" + (f", {megabytes:.0f} MB" if megabytes else "")
        rows.append(
            {
                "case": what,
                "seconds": f"{took:.2g}",
                "MB": f"{used:.0f}".replace("nan", "–"),
                "limit": limit,
                "result": "met" if met else "MISSED",
            }
        )
        print(*rows[-1].values(), flush=True)

    for group in ("balls", "others"):
        compile_kernels(group)
    for spec, model, parameters, method, megabytes in COUNTS:
        found = isolated(
            "benchmarks.limits:count", spec=spec, model=model, parameters=parameters, method=method
        )
        record(
            f"`{method}`, {model} {' '.join(f'{k}={v}' for k, v in parameters.items())}, {spec}",
            found,
            60,
            megabytes,
        )
    found = isolated("benchmarks.limits:machine_tables")
    record("`exact` on a Boltzmann machine of 784 by 15 units; MB of tables", found, 10, 100)
    record(
        "`auto` on 100 coupled neurons, β = 0.2", isolated("benchmarks.limits:dense_network"), 20
    )
    for draws in (1, 256):
        found = isolated("benchmarks.limits:sampling", draws=draws)
        record(f"a perfect sample of the critical 16³ magnet, among {draws}", found, 0.2 / 3)
    with tempfile.TemporaryDirectory() as folder:
        reads = []
        for edges in (2_000_000, 20_000_000):
            path = Path(folder, "edges.txt")
            with path.open("w") as file:
                for block in np.array_split(
                    np.random.default_rng(0).integers(edges // 2, size=(edges, 2)), 20
                ):
                    file.write("%d %d\n" * len(block) % tuple(block.ravel().tolist()))
            reads.append(
                isolated("benchmarks.limits:timed", function="read_graph", argument=str(path))
            )
        record("read 2 million edges", reads[0], 3)
        record(
            "read 20 million edges (limit: 13 times the above)",
            reads[1],
            13 * reads[0]["seconds"],
            13 * reads[0]["megabytes"],
        )
    builds = {
        name: isolated("benchmarks.limits:timed", function="family", argument=f"{name}:n=1e6")
        for name in FAMILIES
        if name != "complete"  # whose edges would not fit
    }
    slowest = max(builds, key=lambda name: builds[name]["seconds"])
    record(f"build a million vertices, slowest family ({slowest})", builds[slowest], 10)
    small = ("count", "grid:50x50", "--lambda", "0.1")
    start_up = min((command_seconds(*small) for _ in range(3)), key=lambda found: found["seconds"])
    for graph, flags in FIRST_COUNTS + FIRST_EXACT_COUNTS:
        with (
            tempfile.TemporaryDirectory() as empty,
            mock.patch.dict(os.environ, NUMBA_CACHE_DIR=empty),
        ):
            found = isolated("benchmarks.limits:compiling", graph=graph, flags=flags)
        limit = start_up["seconds"] * (20 if (graph, flags) in FIRST_COUNTS else 8)
        record(f"compiling for a first count: {Case(graph, flags).title}", found, limit)
    record("`--help`, whole process", command_seconds("--help"), 0.5)
    record("a small count, whole process", start_up, 2)
    record(
        "Ctrl-C to exit",
        interrupt_seconds("count", "regular:2^20", "--lambda", "0.2", "--method", "weitz"),
        2,
    )
    OUTPUT.mkdir(parents=True, exist_ok=True)
    (OUTPUT / "limits.md").write_text(markdown(rows), encoding="utf-8")


if __name__ == "__main__":
    main()
