import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spincount as sc
from spincount.families import FAMILIES
from spincount.families.discs import pack
from spincount.methods.reduction.order import densest_first, scattered, wavefront
from spincount.readers.objects import as_graph
from tests.truth import graphs


def network(spec):
    graph = sc.family(spec)
    built = nx.empty_graph(graph.n)
    built.add_edges_from(graph.edges.tolist())
    assert built.number_of_edges() == len(graph.edges) and nx.number_of_selfloops(built) == 0
    return built


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("grid:3x4", nx.grid_2d_graph(3, 4)),
        ("grid:2x3x3,shuffle=1", nx.grid_graph([2, 3, 3])),
        ("torus:4x5", nx.grid_2d_graph(4, 5, periodic=True)),
        ("torus:2x2", nx.cycle_graph(4)),
        ("tree:1,degree=5", nx.star_graph(5)),
        ("tree:3,degree=2", nx.path_graph(7)),
        ("hexagonal:2x3", nx.cycle_graph(6)),
    ],
)
def test_small_members_match_networkx(spec, expected):
    assert nx.is_isomorphic(network(spec), expected)


@pytest.mark.parametrize(
    ("spec", "degrees", "girth"),
    [
        ("triangular:9x9", {6}, 3),
        ("hexagonal:9x9", {3}, 6),
        ("kisrhombille:9x9", {4, 6, 12}, 3),
        ("tree:5,degree=3", {3}, float("inf")),
    ],
)
def test_planar_families_have_their_degrees(spec, degrees, girth):
    graph = network(spec)
    inner = nx.ego_graph(graph, nx.barycenter(graph)[0], 2)
    assert (
        nx.is_planar(graph)
        and nx.girth(graph) == girth
        and {graph.degree[v] for v in inner} == degrees
    )


@given(st.integers(1, 30), st.integers(0, 29), st.integers(0, 99))
def test_random_regular_graphs_are_regular(n, degree, seed):
    if degree < n and n * degree % 2 == 0:
        assert {d for _, d in network(f"regular:{n},degree={degree},seed={seed}").degree} == {
            degree
        }


def test_random_regular_graphs_have_as_many_triangles_as_uniform_ones():
    triangles = [
        sum(nx.triangles(network(f"regular:300,seed={seed}")).values()) / 3 for seed in range(100)
    ]
    assert np.mean(triangles) == pytest.approx(3**3 / 6, abs=0.8)


@pytest.mark.parametrize("ratio", [0.1, 0.5, 1.0])
def test_discs_do_not_overlap_and_edges_are_exactly_their_contacts(ratio):
    discs, contacts = pack(500, ratio, np.random.default_rng(1))
    gaps = (
        np.linalg.norm(discs[:, None, :2] - discs[:, :2], axis=2) - discs[:, None, 2] - discs[:, 2]
    )
    gaps[np.tril_indices(500)] = 1
    assert gaps.min() > -1e-6 and ratio <= discs[:, 2].min() <= discs[:, 2].max() <= 1
    assert sorted(contacts.tolist()) == np.argwhere(gaps < 1e-7).tolist() and len(contacts) >= 997


def test_the_h_tree_lies_in_the_grid_and_has_a_quadratic_sphere():
    points, tips = nx.Graph(), [0j]
    for level in range(8):
        step, length = 1j ** (level % 2), 2 ** (3 - level // 2)
        for tip in tips:
            nx.add_path(points, [tip + step * k for k in range(-length, length + 1)])
        tips = [tip + sign * step * length for tip in tips for sign in (1, -1)]
    graph = network("htree:4")
    assert nx.is_tree(points) and nx.isomorphism.tree_isomorphism(graph, points)
    assert len(nx.descendants_at_distance(graph, 0, 30)) == 256


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_can_be_sized_and_diluted(name):
    assert sc.family(FAMILIES[name].example).n > 50
    whole = sc.family(f"{name}:n=5000")
    assert 2000 < whole.n < 12_000
    assert sc.family(f"{name}:n=5000,keep=0.5").n == pytest.approx(whole.n / 2, rel=0.1)


@pytest.mark.parametrize(
    "spec",
    [
        "grid:1000000x1000000",
        "regular:1e12",
        "tree:1000",
        "htree:99999",
        "discs:1e10",
        "star:1e10",
        "regular:100000,d=99998",
    ],
)
def test_a_family_past_the_limits_is_refused(spec):
    with pytest.raises(sc.InputError, match="limit"):
        sc.family(spec)


@given(graphs(20))
def test_orders_match_their_definitions(graph):
    arrays, left = as_graph(graph), graph.copy()
    for vertex in densest_first(arrays).tolist():
        assert left.degree[vertex] == max(d for _, d in left.degree)
        left.remove_node(vertex)
    order = wavefront(arrays).tolist()
    assert not left and sorted(order) == sorted(scattered(arrays.n, arrays.n)) == list(graph)
    for component in nx.connected_components(graph):
        members = [v for v in order if v in component]
        distances = [nx.shortest_path_length(graph, members[0], v) for v in members]
        assert distances == sorted(distances) and set(arrays.components()[members]) == {
            min(component)
        }


@pytest.mark.parametrize(
    ("name", "degrees", "triangles"),
    [
        ("grid", {4}, 0),
        ("triangular", {6}, 2),
        ("hexagonal", {3}, 0),
        ("kagome", {4}, 2),
        ("kisrhombille", {4, 6, 12}, 12),
    ],
)
def test_a_periodic_lattice_has_no_boundary(name, degrees, triangles):
    graph = sc.family(f"{name}:4x6,periodic=1")
    assert set(graph.degrees.tolist()) == degrees
    assert sum(nx.triangles(nx.Graph(graph.edges.tolist())).values()) == 3 * 24 * triangles
    assert nx.is_planar(nx.Graph(sc.family(f"{name}:4x6").edges.tolist()))


def test_couplings_come_from_the_seed():
    one, same, other = (
        sc.family(f"complete:30,couplings=signs,seed={seed}").edge_weights() for seed in (1, 1, 2)
    )
    assert len(one) == 435 and set(one) == {-1, 1} and (one == same).all() and (one != other).any()
    assert sc.family("complete:60,couplings=normal").edge_weights().std() == pytest.approx(
        1, abs=0.06
    )
