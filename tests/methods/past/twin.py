"""The Markov chains themselves, one sample at a time, with the kernels' coins and no bounds.

Started anywhere, far enough back, each must end in the sample that its kernel returns.
"""

import math

import networkx as nx
import numpy as np

WORD = 2**64


def hashed(key, number):
    word = (int(key) + number * 0x9E3779B97F4A7C15) % WORD
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 % WORD
    word = (word ^ word >> 27) * 0x94D049BB133111EB % WORD
    return word ^ word >> 31


def coin(key, number):
    return (hashed(key, number) >> 11) / 2**53


def conditional(system, state, v):
    """The weights that v's neighbours give to each of its states."""
    logs = np.zeros(system.q)
    for (a, b), matrix in zip(system.graph.edges, system.all_log_matrices, strict=True):
        logs += matrix[:, state[b]] if a == v else matrix[state[a]] if b == v else 0
    return np.exp(logs)


def glauber(system, state, key, sweeps, update):
    for time in range(sweeps, 0, -1):
        for v in range(system.n):
            field, coins = np.exp(system.all_log_fields[v]), hashed(hashed(key, time), v)
            state[v] = update(field, conditional(system, state, v), coins)
    return state


def soft_update(lane):
    def update(field, weights, coins):
        return int(coin(coins, lane) < field[1] * weights[1] / (field @ weights))

    return update


def hard_update(lane):
    """The lane's number takes one binary digit from each word."""

    def update(field, weights, coins):
        number = sum((hashed(coins, place) >> lane & 1) / 2 ** (place + 1) for place in range(50))
        return int(number < field[1] * weights[1] / (field @ weights))

    return update


def race_update(field, weights, coins):
    """Every state arrives, and the least time over weight wins."""
    pool, time, scores = list(range(len(field))), 0.0, {}
    for k in range(np.count_nonzero(field)):
        rates = np.cumsum(field[pool[k:]])
        place = k + np.searchsorted(rates, coin(coins, 2 * k) * rates[-1], side="right")
        time -= math.log(coin(coins, 2 * k + 1)) / rates[-1]
        pool[k], pool[place] = pool[place], pool[k]
        scores[pool[k]] = time / weights[pool[k]] if weights[pool[k]] else math.inf
    return min(scores, key=scores.get)


def random_cluster(n, q, bonds, key, sweeps):
    """Bonds are (u, v, J), and vertex n is the ground, whose state is 0."""
    graph = nx.empty_graph(n + 1)
    graph.add_edges_from(bond[:2] for bond in bonds[::2])
    for time in range(sweeps, 0, -1):
        for number, (u, v, coupling) in enumerate(bonds):
            graph.remove_edges_from([(u, v)])
            p = 1 - math.exp(-coupling)
            chance = p if nx.has_path(graph, u, v) else p / (p + q * (1 - p))
            if coin(hashed(key, time), number) < chance:
                graph.add_edge(u, v)
    clusters = [nx.node_connected_component(graph, v) for v in range(n)]
    return [0 if n in one else int(q * coin(hashed(key, 0), min(one))) for one in clusters]
