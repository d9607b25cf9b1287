"""A user's program, written against 0.2.0. It uses what that release added to 0.1.0, and prints
what it found. found.json is its output under 0.2.0. Neither may be edited.
"""

import json
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pandas as pd
import scipy.sparse

import spincount as sc

found = {}
Path("edges.csv").write_text("id,left,right,strength\n1,a,b,0.5\n2,b,c,-2\n3,c,a,1\n")
Path("matrix.txt").write_text("0 1 0 2\n1 0 3 0\n0 3 0 1\n2 0 1 0\n")
Path("lists.adjlist").write_text("a b c\nb c d\n")
Path("links.json").write_text(json.dumps(nx.node_link_data(nx.path_graph(4), edges="links")))

read = sc.read_graph(source="edges.csv", columns="left,right,strength")
heavy = nx.path_graph(3)
nx.set_node_attributes(heavy, {0: 2, 1: 3, 2: 0.5}, "weight")
table = pd.DataFrame({"source": ["x", "y"], "target": ["y", "z"], "weight": [1.5, -1]})
systems = {
    "ising": sc.ising(graph=read, beta=0.3, field=0.1, weighted=True),
    "potts": sc.potts(graph=table, q=3, beta=0.2, weighted=True),
    "hardcore": sc.hardcore(graph=heavy, fugacity=2, weighted=True),
    "sparse": sc.ising(scipy.sparse.csr_array([[0, 2, 0], [2, 0, 1], [0, 1, 0]]), 1, weighted=True),
}
found["systems"] = {name: sc.count(system).log_z for name, system in systems.items()}

system = sc.hardcore(sc.family("grid:14x14"))
truth = sc.count(system, method="exact").log_z
for method in ("frontier", "frontier-bounds"):
    result = sc.count(system, method=method, seed=1, delta=0.001)
    holds = result.log_z_lower <= truth <= result.log_z_upper
    found[method] = [holds, result.eps_met, result.guarantee, result.method]
found["sample"] = sc.sample(system, [0, 1], {0: 1}, draws=2, seed=1, sampler="frontier").tolist()

for flags in (
    "edges.csv --columns left,right,strength --model ising --beta 0.3 --weighted",
    "matrix.txt --format matrix --model potts --q 3 --beta 0.1 --weighted",
    "matrix.txt --model ising --beta 0.1 --weighted",
    "lists.adjlist --format adjlist",
    "links.json --format json",
):
    words = [sys.executable, "-m", "spincount", "count", *flags.split(), "--json"]
    record = json.loads(subprocess.run(words, capture_output=True, check=True).stdout)
    found[flags] = [record["log_z"], record["n"], record["edges"]]
print(json.dumps(found))
