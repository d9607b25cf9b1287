import numba
import numpy as np
import pytest

import spincount as sc
from spincount.methods.base import Problem
from spincount.methods.tree import prefetching
from spincount.methods.tree.forest import plant_forest
from spincount.runtime.pool import Run

GRAPH = sc.family("grid:12x12,keep=0.9")
search = prefetching.prefetch_trees


@numba.njit
def run_search(rows, queue, roots, thresholds):
    deleted = np.zeros(len(rows.names), np.uint8)
    return search(rows.neighbours, rows.width, rows.decay, deleted, queue, roots, thresholds)


def twin(rows, roots, threshold):
    found = [(root, root, root, 1.0) for root in roots]
    for node, parent, root, influence in found:
        row = rows.neighbours[node * rows.width : (node + 1) * rows.width]
        children = [child for child in row if child > root and child != parent]
        if influence > threshold:
            found += [(c, node, root, influence * rows.decay[len(children)]) for c in children]
    return [entry[0] for entry in found]


@pytest.mark.parametrize("length", [20, 4000])
def test_the_search_matches_its_twin_and_stays_inside_its_queue(length):
    with Run() as run:
        rows = plant_forest(Problem.whole(sc.hardcore(GRAPH, 0.2), run)).arrays
    entries, slack = np.zeros((length + 9, 3), np.uint32), np.zeros(length + 9)
    roots = np.arange(0, 60, 4, dtype=np.int32)
    queue = prefetching.Queue(entries[:length], slack[:length])
    found = run_search(rows, queue, roots, np.full(len(roots), 1e-3))
    expected = twin(rows, roots, 1e-3)
    assert entries[:found, 0].tolist() == expected[:found]
    assert found == len(expected) or found > length - rows.width
    assert not entries[length:].any() and not slack[length:].any()


@pytest.mark.parametrize("method", ["weitz", "saw-sharp"])
def test_prefetching_changes_no_result(method, monkeypatch):
    def answer():
        result = sc.count(sc.hardcore(GRAPH, 0.3), method=method, eps=0.01, seed=1)
        return result.log_z, result.log_z_lower, result.work

    plain = answer()
    monkeypatch.setattr(prefetching, "_CACHED_ARCS", 0)
    assert answer() == plain
