"""Files as other tools write them give the right graph or a refusal, never another graph."""

import bz2
import csv
import gzip
import io
import json
import lzma
import warnings
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spincount as sc
from spincount.runtime import limits
from tests.truth import graphs

INPUTS = Path(__file__).with_name("inputs")
INDEX = list(csv.DictReader((INPUTS / "INDEX.tsv").read_text().splitlines(), delimiter="\t"))


def as_networkx(graph):
    found = nx.empty_graph(graph.n)
    found.add_edges_from(graph.edges.tolist())
    return found


@pytest.mark.parametrize("row", INDEX, ids=lambda row: row["file"])
def test_each_kind_of_file(command, row):
    flags = row["must"].partition(" with ")[2].split()
    status, out, err = command("count", INPUTS / row["file"], "--integer", "--json", *flags)
    if status:
        assert "refuse" in row["must"] and status == 2 and len(err.splitlines()) == 1
    else:
        found = json.loads(out)
        assert row["must"].startswith("read")
        assert [str(found[key]) for key in ("n", "edges", "z")] == [
            row[key] for key in ("vertices", "edges", "independent_sets")
        ]


@pytest.mark.parametrize(
    ("name", "flag", "options"),
    [
        ("adjlist_names.csv", "--format adjlist", {"format": "adjlist"}),
        ("cytoscape.sif", "--columns 1,3", {"columns": "1,3"}),
        ("n_m_doubled.txt", "--header yes", {"header": True}),
    ],
)
def test_the_flag_in_a_refusal_leads_to_the_graph(name, flag, options):
    with pytest.raises(sc.InputError, match=flag):
        sc.read_graph(INPUTS / name)
    graph = sc.read_graph(INPUTS / name, **options)
    assert (graph.n, len(graph.edges)) == (6, 7)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("graph G {\n a -- b;\n b -- c;\n}\n", "DOT"),
        ("1 ann\n2 bob\n3 cy\n#\n1 2\n2 3\n", "TGF"),
        ("nodedef>name VARCHAR\na\nb\nedgedef>node1 VARCHAR,node2 VARCHAR\na,b\n", "GDF"),
        ("# a\nb\nc\n# b\nc\n", "LGL"),
        ("LEDA.GRAPH\nvoid\nvoid\n-2\n2\n|{}|\n|{}|\n1\n1 2 0 |{}|\n", "LEDA"),
        ("dl n=3\nformat=edgelist1\ndata:\n1 2\n2 3\n", "UCINET"),
        ("p hs 4 2\n1 2 3\n3 4\n", "hypergraph"),
        ("queens 2 2 1 10\n2 2\n2 0 1 0 1\n0 0 10\n", "WCSP"),
        ("(1, 2)\n(2, 3)\n", "printed"),
        ("0 1 2 3 4\n1 2 3 4 0\n", "transpose"),
        ("0 1 0 1\n1 1 0 0\n0 0 1 1\n", "not a square"),
        ("0,1,0,0,1\n1,0,1,0,0\n0,1,NA,1,0\n0,0,1,0,1\n1,0,0,1,0\n", "not all numbers"),
        ("just-one-word\n", "two vertices"),
    ],
)
def test_what_is_not_read_is_named_by_its_content(read, content, name):
    with pytest.raises(sc.InputError, match=name):
        read(content)


def test_a_matrix_below_a_title_with_a_typographic_minus(read):
    graph = read("Couplings\n\n0,−1,0,0\n−1,0,2,0\n0,2,0,0\n0,0,0,0\n")
    assert graph.n == 4 and list(graph.edge_weights()) == [-1, 2]


def _edge_table(graph):
    return nx.to_pandas_edgelist(graph)


def _text(lines):
    return "\n".join(lines) + "\n"


def _savetxt(array, **options):
    np.savetxt(stream := io.StringIO(), array, **options)
    return stream.getvalue()


# Each takes a graph, a delimiter and a switch for its commonest option.
KEEP_ISOLATED = {
    "adjlist": lambda g, sep, _: _text(nx.generate_adjlist(g, sep)),
    "multiline": lambda g, sep, _: _text(nx.generate_multiline_adjlist(g, sep)),
    "gexf": lambda g, sep, pretty: _text(nx.generate_gexf(g, prettyprint=pretty)),
    "graphml": lambda g, sep, pretty: _text(nx.generate_graphml(g, prettyprint=pretty)),
    "json": lambda g, sep, old: json.dumps(nx.node_link_data(g, edges="links" if old else "edges")),
    "savetxt": lambda g, sep, short: _savetxt(
        nx.to_numpy_array(g), delimiter=sep, fmt="%g" if short else "%.18e"
    ),
    "frame": lambda g, sep, index: nx.to_pandas_adjacency(g).to_csv(sep=sep, index=index),
    "bare frame": lambda g, sep, index: nx.to_pandas_adjacency(g).to_csv(
        sep=sep, index=index, header=False
    ),
}
LOSE_ISOLATED = {
    "edgelist": lambda g, sep, data: _text(nx.generate_edgelist(g, sep, data)),
    "weighted": lambda g, sep, _: _text(nx.generate_edgelist(g, sep, ["weight"])),
    "table": lambda g, sep, index: _edge_table(g).to_csv(sep=sep, index=index),
    "bare table": lambda g, sep, _: _edge_table(g).to_csv(sep=sep, index=False, header=False),
    "pairs": lambda g, sep, _: pd.DataFrame(list(g.edges)).to_csv(sep=sep),
}
LABELS = {
    "from 0": int,
    "from 1": lambda v: v + 1,
    "ids": lambda v: 101 + 7 * v,
    "names": lambda v: f"{['ash', 'birch', 'cedar', 'elm', 'fir'][v % 5]}{'y' * (v // 5)}",
    "tuples": lambda v: (v // 3, v % 3),
}


@pytest.mark.slow
@pytest.mark.parametrize("writer", [*KEEP_ISOLATED, *LOSE_ISOLATED])
@settings(max_examples=100)
@given(
    graphs(12),
    st.sampled_from(list(LABELS)),
    st.sampled_from([None, (1, -1), (1, 2, 3), (0.5, -1.25, 2.75)]),
    st.sampled_from(" ,\t;"),
    st.booleans(),
)
def test_other_libraries_files_are_read_rightly_or_refused(
    read, writer, graph, labels, weights, separator, switch
):
    graph.add_edge(0, len(graph))
    for k, (u, v) in enumerate(graph.edges if weights else ()):
        graph.edges[u, v]["weight"] = weights[k % len(weights)]
    if labels == "tuples" and ("frame" in writer or writer in ("gexf", "graphml")):
        labels = "names"  # these writers do not take tuples as they are
    graph = nx.relabel_nodes(graph, LABELS[labels])
    text = (KEEP_ISOLATED | LOSE_ISOLATED)[writer](graph, separator, switch)
    if writer in LOSE_ISOLATED:
        graph.remove_nodes_from(list(nx.isolates(graph)))
    try:
        found = read(text, "data.txt")
    except sc.InputError:
        is_small = len(graph) < 6 or graph.number_of_edges() < 6
        hides_corner = (writer, separator, switch) == ("table", " ", True)
        assert is_small or hides_corner or writer in ("multiline", "adjlist"), text
    else:
        assert nx.is_isomorphic(as_networkx(found), graph), text


def _zipped(data, *names):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names or ("edges.txt",):
            archive.writestr(name, data)
    return stream.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, _zipped])
def test_archives(read, monkeypatch, pack):
    assert read(pack(b"a b\nb c\n")).n == 3
    with pytest.raises(sc.InputError, match="truncated"):
        read(pack(b"a b\nb c\n")[:-9])
    monkeypatch.setattr(limits, "MAX_BYTES", 10**5)
    with pytest.raises(sc.InputError, match="limit"):
        read(pack(b"1 2\n" * 10**5))


def test_a_zip_of_several_files_is_refused(read):
    with pytest.raises(sc.InputError, match="2 files"):
        read(_zipped(b"a b\n", "one.txt", "two.txt"))


@pytest.mark.parametrize(
    "stream", [io.StringIO("a b\nb c\n"), io.BytesIO(gzip.compress(b"a b\nb c\n"))]
)
def test_an_open_file(stream):
    assert list(sc.read_graph(stream).labels) == ["a", "b", "c"]


@pytest.mark.parametrize("columns", ["who,whom,score", "2,4,3", ["Who", 4, "score"]])
def test_columns_by_name_or_number(read, columns):
    graph = read("day,who,score,whom\n1,ann,0.5,bob\n2,bob,-2,cy\n", columns=columns)
    assert list(graph.labels) == ["cy", "ann", "bob"]
    assert sorted(graph.edge_weights()) == [-2, 0.5]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [("a,z", "no header has"), ("1,9", "only 3"), ("1", "two ends"), ("0,1", "from 1")],
)
def test_columns_that_are_not_there(read, columns, cause):
    with pytest.raises(sc.InputError, match=cause):
        read("a,b,c\n1,2,3\n", columns=columns)


def test_a_container_counted_as_a_vertex_gets_a_note(read):
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        graph = read(
            '<graphml><graph><node id="box"><graph><node id="a"/><node id="b"/></graph></node>'
            '<edge source="a" target="b"/></graph></graphml>'
        )
    assert graph.n == 3 and "nested graph" in str(notes[0].message)
