"""`make regret`: auto's time over that of the best named method, on two threads."""

import math
import statistics

import pandas as pd

import spincount as sc
from benchmarks.cases import Case
from benchmarks.harness import OUTPUT, markdown
from benchmarks.targets import Targets
from spincount.methods import METHODS
from spincount.sweep.running.measure import compile_kernels

# Some method certifies each, or else there would be nothing to regret.
QUESTIONS = {
    "--lambda 0.05": "grid:300x300 regular:100000 discs:20000 regular:5000,d=10",
    "--lambda 0.2": "grid:200x200 regular:30000 triangular:100x100 grid:25x25x25",
    "--lambda 0.4": "grid:500x500 regular:10000 hexagonal:150x150",
    "--lambda 1": "grid:18x18 grid:100x100 regular:1000 regular:20000 tree:14 discs:10000",
    "--lambda 2": "grid:64x64 regular:5000,d=3",
    "--model ising --beta 0.1": "torus:200x200 regular:20000 grid:20x20x20",
    "--model ising --beta 0.3": "torus:64x64 regular:5000 path:200000",
    "--model ising --beta 0.44": "grid:32x32 torus:12x12x12",
    "--model ising --beta -0.2": "triangular:60x60",
    "--model potts --q 3 --beta 0.5": "grid:64x64 regular:4000",
    "--model colouring --q 4": "grid:30x30",
    "--model colouring --q 14": "regular:3000 grid:50x50",
    "--model ising --beta 0.05": "star:100000 networks/celegans_metabolic.graph.gz",
    "--model qubo --beta 1": "glasses/rbm-784x15.txt.gz",
    "--model qubo --beta 0.2": "glasses/rbm-64x100.txt.gz",
    "--model qubo --beta 0.1": "glasses/neurons-100.txt.gz",
    "--model spin-glass --beta 0.01": "glasses/sk-100.txt.gz",
    "--model spin-glass --beta 0.0025": "glasses/sk-400.txt.gz",
}
NAMED = [name for name, entry in METHODS.items() if entry.in_auto]


def seconds(case: Case, method: str, timeout: float) -> float:
    """The better of two runs, since the first may wait seconds for the system to give it memory."""
    graph, times = case.load_graph(), []
    while len(times) < 2 and sum(times) < 20:
        try:
            result = sc.count(case.system(graph), method=method, seed=1, threads=2, timeout=timeout)
        except sc.SpincountError:
            return math.inf
        times.append(result.seconds)
    return min(times)


def regret(case: Case) -> dict[str, object]:
    """A named method stops at 1.5 times the best so far, since then it cannot be the best."""
    auto, times = seconds(case, "auto", 120), {}
    for name in NAMED:
        times[name] = seconds(case, name, 1.5 * min(auto, 60, *times.values()) + 0.01)
    # Going first is a handicap, so auto has a second turn, and so has each rival that finished.
    auto = min(auto, seconds(case, "auto", 120))
    for name in [name for name in NAMED if times[name] < math.inf]:
        times[name] = min(times[name], seconds(case, name, 1.5 * times[name] + 0.01))
    best = min(times, key=times.__getitem__)
    ratio = auto / min(times[best], 1.5 * min(auto, 60))
    row = {"case": case.title, "auto": auto, "best": best, "seconds": times[best], "regret": ratio}
    print(*(f"{x:.2f}" if isinstance(x, float) else x for x in row.values()), sep="\t", flush=True)
    return row


def main() -> None:
    OUTPUT.mkdir(parents=True, exist_ok=True)
    compile_kernels("others")
    cases = [Case(graph, flags) for flags, graphs in QUESTIONS.items() for graph in graphs.split()]
    cases = [case for case in cases if case.is_at_hand]
    table, targets = pd.DataFrame(map(regret, cases)), Targets()
    table.to_csv(OUTPUT / "regret.csv", index=False, float_format="%.3g")
    targets.at_most(f"median of {len(table)}", statistics.median(table["regret"]), 1.3)
    targets.at_most("worst of those over a second", table.query("auto > 1")["regret"].max(), 2)
    print(markdown(targets.rows))


if __name__ == "__main__":
    main()
