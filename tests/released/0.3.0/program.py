"""A user's program, written against 0.3.0. It uses what that release added to 0.2.0, and prints
what it found. found.json is its output under 0.3.0. Neither may be edited.
"""

import json
import subprocess
import sys
from pathlib import Path

import spincount as sc

found = {}
Path("glass.coo").write_text("# vartype=SPIN\n0 1 1\n1 2 -0.5\n0 0 0.2\n")
Path("model.qubo").write_text("p qubo 0 3 2 2\n0 0 1\n2 2 -1\n0 1 2\n1 2 -1.5\n")
Path("pair.fg").write_text("1\n\n2\n4 7\n2 3\n3\n0 1\n3 2\n5 0.5\n")

glass = sc.spin_glass(source={("a", "b"): 1, ("b", "c"): -0.5}, beta=0.7, fields={"a": 0.2})
systems = {
    "glass": glass,
    "qubo": sc.qubo(source=[[1, 2], [0, -1]], beta=0.5, fields=[0, 1]),
    "ising": sc.ising(sc.family("path:3"), 0.2, field=[0.1, 0, -0.3]),
    "libdai": sc.read_uai("pair.fg"),
}
found["systems"] = {name: sc.count(system).to_pandas().log_z[0] for name, system in systems.items()}

common = {"tolerance": 0.05, "delta": 0.001, "seed": 1, "threads": 1, "timeout": 600}
laws = sc.marginals(system=glass, pinning={"c": 1}, edges=True, progress=False, **common)
found["marginals"] = [laws.estimate.tolist(), list(laws.labels), laws.guarantee, laws.method]
found["edges"] = [laws.edges.ends, laws.edges.estimate.tolist(), list(laws.edges.to_pandas())]
found["promise"] = [laws.tolerance, laws.delta, laws.tolerance_met, laws.draws, laws.seed]
found["columns"] = list(laws.to_pandas())
exact = sc.averages(glass, quantities=["energy", "magnetisation"], max_work=1e9, **common)
found["averages"] = [exact.estimate, list(exact.to_pandas())]
for method in ("past", "frontier"):
    means = sc.averages(system=glass, pinning=None, method=method, **common)
    holds = means.lower["energy"] <= exact.estimate["energy"] <= means.upper["energy"]
    found[method] = [holds, list(means.estimate), means.guarantee, means.method]

draws = sc.sample(glass, draws=3, seed=1, sampler="past", threads=1, progress=False)
found["sample"] = [draws.shape, str(draws.dtype), list(draws.to_pandas())]
magnet = sc.ising(sc.family("torus:6x6"), 0.3)
truth = sc.count(magnet).log_z
result = sc.count(magnet, method="sandwich", seed=1, delta=0.001)
found["sandwich"] = [result.log_z_lower <= truth <= result.log_z_upper, result.guarantee]


def command(line):
    words = [sys.executable, "-m", "spincount", *line.split()]
    return subprocess.run(words, capture_output=True, check=True, text=True).stdout


found["count"] = json.loads(command("count model.qubo --beta 1 --json"))["log_z"]
record = json.loads(command("marginals glass.coo --beta 1 --pin 0=1 --edges --seed 1 --json"))
found["json"] = {key: record[key] for key in ("guarantee", "method", "tolerance_met", "draws")}
for key in ("rows", "edges"):
    found[key + " in JSON"] = [row | {"lower": 0, "upper": 0} for row in record[key]]
command("averages grid:3x3 --quantities density --tolerance 0.1 --method exact --output a.csv")
found["csv"] = [line[:19] for line in Path("a.csv").read_text().splitlines()]
found["drawn"] = command("sample path:3 --pin 1=1 --vertex 0 --draws 2 --sampler past")
command("sample grid:4x4 --plot sample.png --output sample.json")
found["plotted"] = [len(json.loads(Path("sample.json").read_text())["rows"])]
print(json.dumps(found))
