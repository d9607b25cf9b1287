"""`make bench`: spincount beside its peers, and the targets. Name some parts to run those alone."""

import math
import statistics
import sys
from dataclasses import replace

import pandas as pd

from benchmarks.cases import Case, tier
from benchmarks.figures import draw_times
from benchmarks.harness import OUTPUT
from benchmarks.peers import PEERS
from benchmarks.targets import Row, Targets, run_parts, seconds
from benchmarks.tools import run
from spincount.sweep.running.measure import compile_kernels

CAP = 30  # seconds of counting
NEAR_CAP = 10  # for what runs beside auto on the near tier
METHODS = (
    "saw-sharp",
    "saw",
    "weitz",
    "frontier",
    "frontier-bounds",
    "sandwich",
    "ball",
    "ball-bounds",
    "exact",
)
NEAR_TOOLS = ("anneal", "Ganak", "mini-buckets", "boundary MPS", "belief propagation")
# The hard-core cases on which every tool runs, and the method and ε that give their true values.
SMALL_GRID, LARGE_GRID = Case("grid:20x20", "--lambda 1"), Case("grid:100x100", "--lambda 0.3")
REGULAR = [Case(f"regular:2^{k}", f"--lambda 1/{d}") for k, d in ((16, 6), (18, 12), (20, 12))]
CASES = {
    Case("les-miserables", "--lambda 1"): ("exact", 0.1),
    Case("graphs/C-elegans-frontal.txt", "--lambda 0.1"): ("weitz", 1e-4),
    Case("regular:100", "--lambda 1"): ("exact", 0.1),
    **dict.fromkeys(REGULAR),
    SMALL_GRID: ("exact", 0.1),
    LARGE_GRID: ("frontier-bounds", 1e-4),
}


def _with_truth(case: Case, method: str, eps: float) -> Case:
    truth = run(method, case, 120, eps=eps, runs=1).get("log_z")
    return replace(case, truth=truth, within=eps * (method != "exact"))


def _every_tool(case: Case) -> dict[str, Row]:
    rows = {"auto": run("auto", case, CAP)}
    brief = min(CAP, 2 + 1.5 * rows["auto"].get("seconds", CAP))  # enough to show a win over auto
    rows |= {method: run(method, case, brief) for method in METHODS}
    # Three targets rest on the C program's time.
    return rows | {
        p: run(p, case, CAP * (1 + (p == "C Weitz" and case in REGULAR[:2]))) for p in PEERS
    }


def hard_core(targets: Targets) -> list[Row]:
    compile_kernels("balls")
    rows = {
        case: _every_tool(_with_truth(case, *how) if how else case) for case, how in CASES.items()
    }
    for case, slow, fast, goal in (
        (REGULAR[1], "C Weitz", "weitz", 3),
        (REGULAR[1], "C Weitz", "auto", 15),
        (REGULAR[0], "C Weitz", "auto", 50),
        (LARGE_GRID, "boundary MPS", "auto", 20),
        *((SMALL_GRID, peer, "exact", 1) for peer in ("Ganak", "cotengra", "pgmpy")),
    ):
        targets.faster(rows[case][slow], rows[case][fast], goal)
    million = rows[REGULAR[2]]
    targets.faster(million["auto"], run("auto", REGULAR[2], CAP, threads=2), 1.7)
    ratio = seconds(million["auto"]) / seconds(million["belief propagation"])
    targets.at_most(f"{REGULAR[2].title}: auto / belief propagation", ratio, 1.2)
    targets.at_most(
        f"{REGULAR[2].title}: auto's MB", million["auto"].get("megabytes", math.nan), 1000
    )
    for case, found in rows.items():
        times = {name: found[name]["seconds"] for name in METHODS if "seconds" in found[name]}
        if seconds(found["auto"]) > 0.1 and times:
            best = min(times, key=times.__getitem__)
            ratio = seconds(found["auto"]) / times[best]
            targets.at_most(f"{case.title}: auto / {best}, the best method", ratio, 1.5)
    table = [row | {"within": 0} for found in rows.values() for row in found.values()]
    draw_times(pd.DataFrame(table), OUTPUT / "hard_core.png")
    return table


def near(targets: Targets) -> list[Row]:
    rows, doubles = [], []
    for case in tier("near"):
        single, double = (run("auto", case, 60, threads=threads) for threads in (1, 2))
        others = {tool: run(tool, case, NEAR_CAP, runs=1) for tool in NEAR_TOOLS}
        rows += [row | {"within": case.within} for row in (single, double, *others.values())]
        doubles += [double] * ("not beside" not in double["status"])
        if seconds(single) > 5:
            targets.faster(single, double, 1.5)
    answered = sum(row.get("overlaps", False) and row["megabytes"] <= 4000 for row in doubles)
    targets.at_least("near: right, within 60 s and 4 GB on two threads", answered, len(doubles))
    median = statistics.median(row.get("seconds", math.inf) for row in doubles)
    targets.at_most("near: median seconds on two threads", median, 2)
    draw_times(pd.DataFrame(rows).query("threads == 1"), OUTPUT / "near.png")
    return rows


def against_the_best(targets: Targets) -> list[Row]:
    """Boundary MPS and mini-buckets with more time than the near tier gives them."""
    hard_squares = tier("near")[0]
    rows = [run("boundary MPS", hard_squares, 120, runs=1), run("auto", hard_squares, CAP)]
    targets.faster(*rows, 20)
    expander = tier("wide")[0]
    rows += [run("belief propagation", expander, CAP), run("auto", expander, CAP, threads=2)]
    ratio = seconds(rows[-1]) / seconds(rows[-2])
    targets.at_most(f"{expander.title}: auto on two threads / belief propagation", ratio, 12)
    case = _with_truth(Case("grid:40x40", "--lambda 1"), "frontier-bounds", 1e-4)
    buckets = [run("mini-buckets", case, 60, runs=1, bits=bits) for bits in (12, 16, 20)]
    ours = run("frontier-bounds", case, CAP, eps=0.01)
    best = min(buckets, key=lambda row: row.get("error", math.inf))
    tighter = best.get("error", math.nan) / (ours["log_z_upper"] - case.truth + case.within)
    targets.at_least(f"{case.title}: mini-buckets' best gap / that of frontier-bounds", tighter, 50)
    targets.faster(best, ours, 1)
    return [*rows, *buckets, ours]


if __name__ == "__main__":
    run_parts([near, against_the_best, hard_core], sys.argv[1:])
