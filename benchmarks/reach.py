"""`make reach`: the far tier, the sure interval under a time-out, and the reach figure."""

import math
from dataclasses import replace
from typing import Any

import pandas as pd

import spincount as sc
from benchmarks.cases import DELTA, EPS, Case, tier
from benchmarks.figures import draw_reach
from benchmarks.harness import OUTPUT, isolated, markdown
from benchmarks.targets import Row, Targets, seconds
from benchmarks.tools import run
from spincount.sweep.running.measure import compile_kernels
from spincount.sweep.running.records import machine

FAR_CAP, GANAK_CAP, FIGURE_CAP = 600, 120, 2  # seconds
METHODS = ("exact", "weitz", "saw-sharp", "ball", "frontier")
STRENGTHS = {
    "hardcore": ("lambda", (0.1, 0.2, 0.4, 0.7, 1, 2, 3.8, 6)),
    "ising": ("beta", (0.05, 0.1, 0.2, 0.3, 0.37, 0.44, 0.52, 0.6)),
}
SIDES = [round(4 * 2 ** (k / 2)) for k in range(19)]  # each doubles the vertices


def sure_width(graph: str, flags: str) -> dict[str, float]:
    case = Case(graph, flags)
    try:
        result = sc.count(case.system(case.load_graph()), seed=1, threads=2, timeout=10)
    except sc.OutOfReach as error:
        result = error.result
    return {"width": result.log_z_upper - result.log_z_lower}


def largest(method: str, flags: str) -> dict[str, int]:
    """The last of the growing grids that this method certifies within the cap, on one thread."""
    settings = {"eps": EPS, "delta": DELTA, "seed": 1, "threads": 1, "timeout": FIGURE_CAP}
    n = 0
    for side in SIDES:
        case = Case(f"grid:{side}x{side}", flags)
        try:
            n = sc.count(case.system(case.load_graph()), method=method, **settings).n
        except sc.OutOfReach:
            break
    return {"n": n}


def far(targets: Targets) -> list[Row]:
    cases = tier("far")
    million = replace(cases[0], graph=f"{cases[0].graph},shuffle=1")
    rows = [run("auto", case, FAR_CAP, threads=2, runs=1) for case in (*cases, million)]
    right = [row["status"] == "ok" and row.get("overlaps", True) for row in rows]
    targets.at_least("far: answered within 10 minutes", sum(right[:-1]), 3)
    for row in (rows[0], rows[-1]):
        time = seconds(row) if row.get("overlaps") else math.inf
        targets.at_most(f"{row['case']}: seconds", time, FAR_CAP)
        targets.at_most(f"{row['case']}: MB", row.get("megabytes", math.nan), 4000)
    for case, goal in zip(cases, (4000, 30), strict=False):
        found = isolated("benchmarks.reach:sure_width", graph=case.graph, flags=case.flags)
        targets.at_most(f"{case.title}: width after 10 s", found.get("width", math.nan), goal)
    return rows + [run("Ganak", case, GANAK_CAP, runs=1) for case in cases if "/" in case.graph]


def figure_rows() -> list[dict[str, Any]]:
    rows = []
    for model, (key, strengths) in STRENGTHS.items():
        for method in METHODS:
            for strength in strengths:
                flags = f"--model {model} --{key} {strength}"
                found = isolated("benchmarks.reach:largest", method=method, flags=flags)
                rows.append({"model": model, "method": method, "strength": strength} | found)
                print(*rows[-1].values(), flush=True)
    return rows


def main() -> None:
    OUTPUT.mkdir(parents=True, exist_ok=True)
    for group in ("balls", "others"):
        compile_kernels(group)
    targets = Targets()
    pd.DataFrame(far(targets)).to_csv(OUTPUT / "far.csv", index=False, float_format="%.12g")
    table = pd.DataFrame(figure_rows())
    table.to_csv(OUTPUT / "reach.csv", index=False)
    draw_reach(table, FIGURE_CAP, OUTPUT / "reach.png")
    text = f"{machine()}\n\n{markdown(targets.rows)}"
    (OUTPUT / "reach.md").write_text(text, encoding="utf-8")
    print(text)


if __name__ == "__main__":
    main()
