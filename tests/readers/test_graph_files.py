import csv
import gzip
import math

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spincount as sc
from spincount.runtime import limits
from tests.truth import graphs


def lines(*parts):
    return "".join(
        f"{line}\n" for part in parts for line in ([part] if isinstance(part, str) else part)
    )


def edges(graph, layout):
    return [layout.format(u + 1, v + 1) for u, v in graph.edges]


def counts(graph):
    return f"{len(graph)} {graph.number_of_edges()}"


WRITERS = {
    "g.txt": lambda g: lines("# an edge list", edges(g, "v{} v{}")),
    "g.csv": lambda g: lines("Source,Target,Weight", edges(g, "{},{},0.5")),
    "g.tsv": lambda g: lines("from\tto", edges(g, "No. {}\tNo. {}")),
    "g.snap": lambda g: lines(
        f"# Nodes: {len(g)} Edges: {g.number_of_edges()}", edges(g, "{}000\t{}000")
    ),
    "g.col": lambda g: lines("c comment", f"p edge {counts(g)}", edges(g, "e {} {}")),
    "g.gr": lambda g: lines(f"p tw {counts(g)}", edges(g, "{} {}")),
    "g.graph": lambda g: lines(counts(g), [" ".join(str(u + 1) for u in g[v]) for v in g]),
    "g.mtx": lambda g: lines(
        "%%MatrixMarket matrix coordinate pattern symmetric",
        f"{len(g)} {counts(g)}",
        edges(g, "{1} {0}"),
    ),
    "g.g6": lambda g: nx.to_graph6_bytes(g).decode(),
    "g.s6": lambda g: nx.to_sparse6_bytes(g, header=False).decode(),
    "g.graphml": lambda g: lines(nx.generate_graphml(g)),
    "g.gml": lambda g: lines(nx.generate_gml(g)),
    "g.net": lambda g: lines(nx.generate_pajek(g)),
}
LOSES_ISOLATED = ("g.txt", "g.csv", "g.tsv")
SAVERS = {
    "plain": str.encode,
    "gzip": lambda text: gzip.compress(text.encode()),
    "utf-16": lambda text: text.encode("utf-16"),
    "unmarked utf-16": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": lambda text: text.replace("\n", "\r").encode("cp1252"),
}


def labelled(graph):
    return {frozenset((graph.labels[u], graph.labels[v])) for u, v in graph.edges}


@pytest.mark.slow
@pytest.mark.parametrize("name", WRITERS)
@given(graphs(70), st.sampled_from(list(SAVERS)), st.booleans())
def test_random_graphs_come_back_from_every_format(read, name, graph, saver, named):
    graph.add_edge(0, len(graph))
    found = read(
        SAVERS[saver](WRITERS[name](graph)), name if named or name == "g.graph" else "graph"
    )
    used = sorted(v for v in graph if graph.degree[v] or name not in (*LOSES_ISOLATED, "g.snap"))
    assert found.n == (len(used) if name in LOSES_ISOLATED else len(graph))
    assert sorted(sorted((used[u], used[v])) for u, v in found.edges) == sorted(
        map(sorted, graph.edges)
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=150)
@given(
    graphs(6),
    st.integers(0, 10**4),
    st.integers(0, 12),
    st.one_of(
        st.binary(max_size=4), st.text('0123456789 \n",;[]<>*#-e~:', max_size=5).map(str.encode)
    ),
)
def test_damage_gives_a_graph_or_a_message(read, monkeypatch, name, graph, place, cut, patch):
    monkeypatch.setattr(limits, "MAX_VERTICES", 10**6)
    data = WRITERS[name](graph).encode()
    place %= len(data)
    for damaged in (
        data[:place] + patch + data[place + cut :],
        data[:place],
        gzip.compress(data)[:-cut],
    ):
        try:
            found = read(damaged, name)
        except sc.InputError as error:
            assert name in str(error) and "\n" not in str(error)
        else:
            assert found.edges.max(initial=-1) < found.n


@pytest.mark.parametrize(
    "name", ["g.snap", "g.col", "g.gr", "g.graph", "g.mtx", "g.graphml", "g.gml"]
)
def test_a_truncated_file_is_named_with_its_line(read, name):
    kept = WRITERS[name](nx.petersen_graph()).splitlines(True)[:-3]
    with pytest.raises(sc.InputError, match=r"line \d+: .*truncated"):
        read("".join(kept), name)


@pytest.mark.parametrize(
    "content",
    [
        "Zoë b\nb c\n",
        "source;target\r\nZoë;b\r\n;\r\n\r\nb;c\r\n".encode("cp1252"),
        'Our friends, 2026\n\n"SOURCE","TARGET"\n"Zoë","b"\n"b", "c"\n',
        "sep=;\nid;weight;To;From\n1;0,5;b;Zoë\n2;1,5;c;b",
        "Title,,\n,source,target\n0,Zoë,b\n1,b,c\n",
        "% comment\nZoe\u0308 b {'weight': 1}\n// another\n b\tc {} \n",
        "Zoë , b # met in Rome\nb,c,\n",
        "who,whom,times\nZoë,b,3\nb,c,4\n",
        "\tsource\ttarget\n0\tZoë\tb\n1\tb\tc\n",
    ],
)
def test_edge_lists_as_people_save_them(read, content):
    assert labelled(read(content)) == {frozenset(("Zoë", "b")), frozenset("bc")}


@pytest.mark.parametrize(
    ("content", "n", "m"),
    [
        ("a#1 b\na#2 b\n", 3, 2),
        ("u v\nv w\n", 3, 2),
        ("u v\nx y\n", 4, 2),
        ("u v\n1 2\n", 2, 1),
        ("node1 node2\nnode3 node4\n", 4, 2),
        ("source target\ntarget sink\n", 3, 2),
        ("a 1\n1 2\n", 3, 2),
        ("c d\np q\ne f\n", 6, 3),
        ("1 01\n1 1.0\n", 3, 2),
        ("7 007\n", 2, 1),
        ("5 99999999999999999999999\n-5 5\n", 3, 2),
        ("My little graph\n1 2\n2 3\n", 3, 2),
        ('"New York" Boston\nBoston "San José"\n', 3, 2),
        ("p edge 5 1\ne 1 2\n", 5, 1),
        ("4 2\n2 4\n1\n\n1\n", 4, 2),
        ("3 1 011\n9 2 5\n9 1 5\n9\n", 3, 1),
        ("%%MatrixMarket matrix array real symmetric\n3 3\n0\n1\n0\n0\n2\n0\n", 3, 2),
        ("*Vertices 4\n*Edgeslist\n1 2 3\n*Matrix\n0 0 0 1\n0 0 0 0\n0 0 0 0\n0 0 0 0\n", 4, 3),
    ],
)
def test_sizes(read, content, n, m):
    graph = read(content)
    assert (graph.n, len(graph.edges)) == (n, m)


@pytest.mark.parametrize(
    ("content", "flag", "readings"),
    [
        ("5 2\n1 2\n2 3\n", "--header", [({"header": True}, 5, 2), ({"header": False}, 4, 3)]),
        ("3 3\n2 3\n1 3\n1 2\n", "--format metis", [({"format": "metis"}, 3, 3)]),
        (
            "0,0 0,1\n0,1 1,1\n",
            "--format plain",
            [({"format": "plain"}, 3, 2), ({"format": "csv"}, 3, 2)],
        ),
        ("Bw\nC~\n", "2 graphs.*--index", [({"index": 1}, 3, 3), ({"index": 2}, 4, 6)]),
        ("0 1 1\n1 0 0\n1 0 0\n", "adjacency matrix", [({"header": False}, 2, 1)]),
    ],
)
def test_a_file_with_two_readings_names_the_flag(read, content, flag, readings):
    with pytest.raises(sc.InputError, match=flag):
        read(content)
    for options, n, m in readings:
        graph = read(content, **options)
        assert (graph.n, len(graph.edges)) == (n, m)


def test_what_is_merged_or_ignored_gets_a_note(read):
    with pytest.warns(sc.InputNote) as notes:
        sc.hardcore(read("1 2 5\n2 1 5\n3 3 1\n1 2 4\n"))
    assert [str(note.message).split(": ")[-1][:19] for note in notes] == [
        "merged 2 repeated o",
        "ignored 1 self-loop",
        "ignored the weights",
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1 2\n2 3\n4\n", "line 3"),
        ("1 2\n2 3 4 5\n", "line 2.*columns"),
        ('a,b\nb,"c\n', "line 2.*quote"),
        ("p edge 1000000000000 1\ne 1 2\n", "limit"),
        ("p edge 3 1\ne 1 4\n", "line 2.*outside"),
        ("*Vertices 1000000000000\n", "limit"),
        (":~~~~~~~~\n", "limit"),
        ("graph [ " + "a [ " * 200, "nest"),
        ("<graphml>" + "<a>" * 200, "nest"),
        (
            '<!DOCTYPE g [<!ENTITY a "b">]><graphml><graph><node id="&a;"/></graph></graphml>',
            "entities",
        ),
        ('{"vertices": [], "arcs": []}', "JSON"),
        (b"PK\x03\x04", "Excel"),
        ("", "empty"),
    ],
)
def test_refusals(read, content, cause):
    with pytest.raises(sc.InputError, match=cause):
        read(content)


def test_a_small_archive_of_a_huge_file_is_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 10**6)
    with pytest.raises(sc.InputError, match="limit"):
        read(gzip.compress(b"1 2\n" * 10**6))


def test_real_files(shared_data):
    rows = list(
        csv.DictReader((shared_data / "graphs/INDEX.tsv").read_text().splitlines(), delimiter="\t")
    )
    assert rows
    for row in rows:
        graph = sc.read_graph(shared_data / "graphs" / row["file"])
        assert (graph.n, len(graph.edges)) == (int(row["vertices"]), int(row["edges"]))
        if row["independent_sets"]:
            assert sc.count(sc.hardcore(graph), integer=True).z == int(row["independent_sets"])
            assert sc.count(sc.hardcore(graph)).log_z == pytest.approx(
                math.log(int(row["independent_sets"]))
            )
        else:
            assert sc.count(sc.hardcore(graph, 0.1)).eps_met
