"""Spin glasses and QUBOs give the Z that their owners mean, or a refusal with its cause."""

import csv
import gzip
import io
import itertools
import json
import math
import subprocess
import sys
from pathlib import Path

import dimod
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from dimod.serialization import coo
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import io as scipy_io
from scipy import sparse

import spincount as sc
from spincount.sweep.planning.cells import build_sweep
from spincount.sweep.running.measure import count_cell
from spincount.sweep.running.records import instances
from tests.truth import graphs

MODELS = Path(__file__).with_name("models")
INDEX = list(csv.DictReader((MODELS / "INDEX.tsv").read_text().splitlines(), delimiter="\t"))
J = {(1, 2): 0.5, (2, 3): -1.5, (1, 3): 2.0, (3, 4): -0.25, (4, 5): 1.0}
H = {1: -0.75, 3: 1.0, 5: 2.0}
UPPER = np.diag([H.get(v, 0.0) for v in range(1, 6)])
UPPER[tuple(np.array(list(J)).T - 1)] = list(J.values())
SYMMETRIC = UPPER + np.triu(UPPER, 1).T


def brute(matrix, values=(-1, 1), beta=0.7):
    """The diagonal holds the fields, and every other entry counts."""
    states = np.array(list(itertools.product(values, repeat=len(matrix))))
    fields = np.diag(matrix)
    energies = ((states @ (matrix - np.diag(fields))) * states).sum(axis=1) + states @ fields
    return pytest.approx(np.logaddexp.reduce(-beta * energies))


def log_z(system):
    return sc.count(system, method="exact").log_z


@pytest.fixture
def counted(command, tmp_path):
    """ln Z, or the refusal."""

    def count(content, flags="--model spin-glass --beta 0.7", name="model.txt"):
        (tmp_path / name).write_text(content)
        status, out, err = command("count", tmp_path / name, "--json", *flags.split())
        return err.splitlines()[-1] if status else json.loads(out)["log_z"]

    return count


@pytest.mark.parametrize("row", INDEX, ids=lambda row: row["file"])
def test_each_kind_of_model_file(counted, row):
    found = counted((MODELS / row["file"]).read_text(), row["flags"], row["file"])
    if row["log_z"] == "refuse":
        assert "matrix" in found
    else:
        assert found == pytest.approx(float(row["log_z"]), abs=1e-7)


def lines(pair, field=None, fields_first=False):
    pairs = [pair.format(*key, value) for key, value in J.items()]
    fields = [(field or pair).format(*[v] * (1 if field else 2), h) for v, h in H.items()]
    return "\n".join(fields + pairs if fields_first else pairs + fields) + "\n"


def text(matrix, **options):
    np.savetxt(stream := io.StringIO(), matrix, **options)
    return stream.getvalue()


def market(matrix):
    scipy_io.mmwrite(stream := io.BytesIO(), sparse.coo_array(matrix))
    return stream.getvalue().decode()


def as_networkx(name="weight"):
    graph = nx.Graph([(*pair, {name: value}) for pair, value in J.items()])
    nx.set_node_attributes(graph, H, name)
    return graph


FORMS = {
    "loops": lines("{} {} {}"),
    "both directions": lines("{0} {1} {2}\n{1} {0} {2}", "{0} {0} {1}"),
    "short fields": lines("{} {} {}", "{} {}"),
    "short fields first": lines("{}\t{}\t{}", "{}\t{}", fields_first=True),
    "short fields from a spreadsheet": lines("{},{},{}", "{},{},"),
    "decimal commas": lines("{};{};{}", "{};{}").replace(".", ","),
    "names": lines("s{} s{} {}", "s{} {}"),
    "counts": "5 8\n" + lines("{} {} {}"),
    "counts and short fields": "5 5\n" + lines("{} {} {}", "{} {}"),
    "title and count": "3D glass, seed 4\n5\n" + lines("{} {} {}"),
    "title and counts": "a glass\n5 8\n" + lines("{} {} {}"),
    "any name": "from,to,exchange\n" + lines("{},{},{}"),
    "i, j and J": "i j J\n" + lines("{} {} {}", "{} {}"),
    "J, j and i": "J,j,i\n" + lines("{2},{1},{0}"),
    "Fortran": lines("{:6}{:6} {:14.6E}").replace("E", "D"),
    "symmetric": text(SYMMETRIC),
    "upper": text(UPPER, fmt="%g", delimiter=","),
    "lower": text(UPPER.T, fmt="%g"),
    "a count above a matrix": "5\n" + text(SYMMETRIC),
    "a count above a triangle": "5\n" + "".join(text([r[k:]]) for k, r in enumerate(UPPER)),
    "pandas": pd.DataFrame(UPPER).to_csv(),
    "Matrix Market": market(UPPER),
    "symmetric Matrix Market": market(SYMMETRIC),
    "DIMACS with some fields": "p edge 5 5\n" + lines("e {} {} {}", "n {} {}"),
    "GraphML": "\n".join(nx.generate_graphml(as_networkx())),
    "GML": "\n".join(nx.generate_gml(as_networkx())),
}


@pytest.mark.parametrize("name", FORMS)
def test_a_glass_in_each_form(counted, read, name):
    assert counted(FORMS[name]) == brute(UPPER)
    assert log_z(sc.spin_glass(read(FORMS[name]), 0.7)) == brute(UPPER)


def test_whole_fields_and_fields_far_down_a_long_file(counted):
    whole = np.array([[2, 1, 0], [0, 0, -1], [0, 0, 1]])
    assert counted("1 2 1\n2 3 -1\n1 2\n3 1\n") == brute(whole)
    chain = "".join(f"{v} {v + 1} 0.0\n" for v in range(1, 5000))
    fields = "".join(f"{v} 0.5\n" for v in range(1, 5001))
    for content in (chain + fields, fields + chain):
        assert counted(content) == pytest.approx(5000 * math.log(2 * math.cosh(0.35)))


@pytest.mark.parametrize("matrix", [UPPER, SYMMETRIC, SYMMETRIC + UPPER / 3, UPPER[:3, :3]])
def test_a_matrix_is_a_quadratic_form_for_qubo(counted, matrix):
    truth, flags = brute(matrix, (0, 1)), "--model qubo --beta 0.7"
    assert counted(text(matrix), flags) == truth and counted(market(matrix), flags) == truth
    terms = {pair: matrix[pair] for pair in np.ndindex(matrix.shape)}
    for source in (matrix, matrix.tolist(), sparse.csr_array(matrix), pd.DataFrame(matrix), terms):
        assert log_z(sc.qubo(source, 0.7)) == truth


def test_objects_of_a_glass():
    both = J | {pair[::-1]: value for pair, value in J.items()}
    for arguments in (
        [J, H],
        [both, H],
        [J, np.diag(UPPER)],
        [SYMMETRIC],
        [UPPER],
        [as_networkx()],
    ):
        assert log_z(sc.spin_glass(arguments[0], 0.7, *arguments[1:])) == brute(UPPER)
    assert sc.spin_glass({(0, 1): 1}, 1, [0, 0, 0.5]).n == sc.spin_glass(J, 1, {}).n - 2
    assert sc.spin_glass(J, 1, {"free": 0}).n == 6
    assert log_z(sc.spin_glass(nx.cycle_graph(5), 0.7)) == log_z(sc.ising(nx.cycle_graph(5), -0.7))


def test_a_field_for_each_vertex():
    graph = nx.Graph([(*pair, {"weight": value}) for pair, value in J.items()])
    for field in (-0.7 * np.diag(UPPER), {v: -0.7 * h for v, h in H.items()}):
        assert log_z(sc.ising(graph, -0.7, field, weighted=True)) == brute(UPPER)
    with pytest.raises(sc.InputError, match="2 values for 5 vertices"):
        sc.ising(graph, 1, [1, 2])


def bqpjson(bqm, scale):
    return {
        "variable_domain": {"SPIN": "spin", "BINARY": "boolean"}[bqm.vartype.name],
        "variable_ids": list(bqm.variables),
        "scale": scale,
        "offset": bqm.offset / scale,
        "linear_terms": [{"id": v, "coeff": h / scale} for v, h in bqm.linear.items()],
        "quadratic_terms": [
            {"id_tail": u, "id_head": v, "coeff": j / scale} for (u, v), j in bqm.quadratic.items()
        ],
    }


@pytest.mark.slow
@settings(max_examples=40)
@given(graphs(7), st.sampled_from(["SPIN", "BINARY"]), st.integers(0, 10**6))
def test_dimods_models_give_the_z_of_its_exact_solver(counted, graph, vartype, seed):
    def truth(bqm):
        energies = dimod.ExactSolver().sample(bqm).record.energy
        return pytest.approx(np.logaddexp.reduce(-0.7 * energies))

    random = np.random.default_rng(seed)
    fields = {3 * v: random.choice([-1, 1, 2, round(random.normal(), 3) + 1e-4]) for v in graph}
    couplings = {(3 * u, 3 * v): round(random.normal(), 3) for u, v in graph.edges}
    bqm = dimod.BQM(fields, couplings, 0, vartype)
    model = {"SPIN": "spin-glass", "BINARY": "qubo"}[vartype]
    assert counted(coo.dumps(bqm, vartype_header=True), "--beta 0.7") == truth(bqm)
    assert counted(coo.dumps(bqm), f"--model {model} --beta 0.7", "bare.coo") == truth(bqm)
    bqm.offset = random.normal()
    assert counted(json.dumps(bqpjson(bqm, 2.5)), "--beta 0.7") == truth(bqm)
    bqm.relabel_variables({0: ("a", 1)})
    bqm.add_variable("free")
    assert counted(json.dumps(bqm.to_serializable()), "--beta 0.7") == truth(bqm)
    assert log_z(sc.spin_glass(bqm, 0.7)) == truth(bqm) == log_z(sc.qubo(bqm, 0.7))


def test_a_factor_graph_with_uneven_domains_and_entries_left_out(counted):
    content = "2\n\n2\n7 3\n3 2\n3\n0 1\n1 2\n5 4\n\n1\n7\n3\n3\n0 1\n1 10\n2 100\n"
    assert counted(content, "") == pytest.approx(math.log(1 + 20 + 400))
    assert "own model" in counted(content, "--beta 1")
    assert counted("1\n\n3\n0 1 2\n2 2 2\n1\n0 5\n", "") == pytest.approx(math.log(5))


COO = "# vartype=SPIN\n" + lines("{} {} {}")
GLASS, WEIGHTED = "--model spin-glass --beta 1", "--model ising --beta 1 --weighted"
TIMED = (
    '<gexf><graph><attributes class="edge"><attribute id="w" title="weight"/></attributes><nodes>'
    '<node id="a"/><node id="b"/></nodes><edges><edge source="a" target="b"><attvalues><attvalue '
    'for="w" value="1" end="5"/><attvalue for="w" value="3" start="5"/></attvalues></edge></edges>'
    "</graph></gexf>"
)
NUMBERED = {"nodes": [{"id": "2"}, {"id": "1"}, {"id": "0"}], "links": [{"source": 0, "target": 1}]}


@pytest.mark.parametrize(
    ("content", "flags", "cause"),
    [
        (COO, WEIGHTED, "spincount count FILE --beta 1"),
        (COO, "--model qubo --beta 1", "declares the model spin-glass"),
        (COO, "", "needs --beta"),
        ("p qubo 0 3 3 2\n0 0 1\n1 1 1\n2 2 1\n0 1 1\n", "--beta 1", "truncated"),
        (lines("{} {} {}") + "2 1 0.5\n", GLASS, "'1', '2' is listed more than once"),
        (lines("{} {} {}") + "1 2 0.5\n", GLASS, "more than once"),
        (lines("{} {} {}") + "1 1 0.5\n", GLASS, "field of '1' is listed twice"),
        (FORMS["both directions"], "--model qubo --beta 1", "more than once"),
        (text(SYMMETRIC + UPPER / 3), GLASS, "more than once"),
        ("".join(text([r[k:]]) for k, r in enumerate(UPPER)), GLASS, "diagonal"),
        ("i,j,J,h\n" + lines("{},{},{},0.5"), GLASS, "column 4"),
        ("\n".join(nx.generate_graphml(as_networkx("bias"))), GLASS, "'bias'"),
        ("1 2 0.5\n2 3 O.7\n3 4 1\n4 5 1\n", GLASS, "line 2, has 'O.7'"),
        ("1 2 n/a\n2 3 0.7\n3 4 1\n4 5 1\n", WEIGHTED, "line 1, has 'n/a'"),
        ("i,j,J\n1,2,1\n2,3,\n3,4,-1\n", GLASS, "line 3, has none"),
        ("1 2 0.5\n2 3\n3 4 -1\n4 5 1\n", GLASS, "line 2, has none"),
        ("i,j,J\n1,2,\n2,3,\n", GLASS, "line 2, has none"),
        (text(SYMMETRIC, fmt="%g").replace("-0.75", "NaN"), WEIGHTED, "'NaN' is no number"),
        ("p edge 2 1\nn 1 x\ne 1 2 1\n", GLASS, "line 2, has 'x'"),
        ("3\n" + lines("{} {} {}"), GLASS, "promises 3 vertices"),
        (TIMED, WEIGHTED, "1, then 3"),
        (json.dumps(NUMBERED), "", "ids or their positions"),
        ("% sym dynamic\n1 2 -1 5\n2 3 +1 6\n", "", "in turn"),
        ("2 1 0\n1 3 4\n0 4 5\n", "", "--format matrix"),
        ("target,weight\na,1\nb,2\n", "", "two ends"),
        ("1 0.5\n2 1.5\n", "", "two ends"),
        ("source,target\n", "", "no edge"),
        ("# source target\n", "", "no edge"),
    ],
)
def test_files_that_are_refused(counted, content, flags, cause):
    assert cause in counted(content, flags)


@pytest.mark.parametrize("content", ["2 1 0\n1 3 4\n0 4 5\n", "1 2 3\n4 5 6\n7 8 9\n"])
def test_a_small_matrix_is_whole_when_it_is_called_one(read, content):
    assert read(content, format="matrix").n == 3


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (pd.read_csv(io.StringIO("source,target\n1,2\n2,3\n3,hub\n")), "dtype=str"),
        (pd.DataFrame({"target": ["a", "b"], "weight": [1, 2]}), "two ends"),
        (J.items(), "looks like a weight"),
        ({(1, 2): 1, (2, 3): -1}.items(), "looks like a weight"),
    ],
)
def test_objects_whose_weights_or_numbers_would_become_vertices(source, cause):
    with pytest.raises(sc.InputError, match=cause):
        sc.ising(source, 1)


@pytest.mark.parametrize("name", ["loops", "symmetric", "DIMACS with some fields"])
def test_ising_says_that_it_dropped_what_may_be_fields(read, name):
    graph = read(FORMS[name])
    with pytest.warns(sc.InputNote, match="may hold fields; --model spin-glass"):
        assert log_z(sc.ising(graph, -0.7, weighted=True)) == brute(np.triu(UPPER, 1))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit -v")
@pytest.mark.parametrize("name", ["names.csv", "bomb.gz"])
def test_small_files_that_would_fill_memory_are_refused_by_a_limit(tmp_path, name):
    names = [f"v{k}" for k in range(14_000)]
    table = "\n".join([",".join(["", *names]), *(f"{one},1" for one in names)])
    bomb = gzip.compress(b"1 2\n" * 2**22) * 250
    (tmp_path / name).write_bytes(bomb if name == "bomb.gz" else table.encode())
    line = f"ulimit -v 2000000; {sys.executable} -m spincount count {tmp_path / name}"
    done = subprocess.run(line, shell=True, capture_output=True, text=True)
    assert done.returncode == 2 and "the limit of" in done.stderr


def test_a_sweep_takes_the_declared_model_and_the_named_ones(tmp_path):
    (tmp_path / "a.coo").write_text(COO)
    (tmp_path / "b.txt").write_text(FORMS["short fields"])
    grid = {"beta": "0.7", "method": "exact", "replicates": "1"}
    grids = [{"graph": f"{tmp_path}/a.coo"}, {"graph": f"{tmp_path}/b.txt", "model": "spin-glass"}]
    sweep = build_sweep({"experiments": ["counts"], "counts": [grid | one for one in grids]})
    for cell in sweep.cells.values():
        assert next(count_cell(cell, instances(cell, cell["graph"])))["log_z"] == brute(UPPER)
