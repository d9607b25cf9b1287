"""Improving an elimination order by annealing its tree of pairwise contractions.

A node's open variables are those that its subtree shares with the rest, and it costs the joint
states of its children's. A move turns ((a b) c) into ((a c) b), which changes one node's variables
and two costs. The idea is Kalachev, Panteleev and Yung's (2021). It only steers: any order is
right.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import intrinsic

from spincount.runtime.jit import Array, fraction, hashed, hot, int64, stopped

_COLDEST = 15.0  # a move that doubles its two costs is then taken with the chance e^−15
_bits_set: Any = intrinsic(
    lambda _, word: (word(word), lambda _, builder, __, a: builder.ctpop(a[0]))
)


class Tree(NamedTuple):
    """A tree lists its nodes, the leaves first. A set of variables is a row of words of bits."""

    children: Array  # of each node; -1 for a leaf
    opens: Array
    costs: Array


class Core:
    """The core is the variables whose order is worth a search, once those that cost nothing go."""

    def __init__(self, scopes: Iterable[Iterable[int]], sizes: Array) -> None:
        self._scopes, self.easy = _reduced([set(scope) for scope in scopes], sizes.tolist())
        core = np.setdiff1d(np.arange(len(sizes)), self.easy)
        # The variables of one word have one size, so that a set's cost is a weighted count of bits.
        groups = [core[sizes[core] == size] for size in np.unique(sizes[core])]
        padded = [np.pad(group, (0, -len(group) % 64), constant_values=-1) for group in groups]
        self._variables = np.concatenate([np.empty(0, int), *padded])
        self._bits = np.rint(256 * np.log2(sizes[self._variables[::64]])).astype(np.int64)
        self._sizes, self.nodes, self.words = sizes, len(self._scopes), len(self._bits)

    def tree_of(self, order: Array) -> Tree:
        """Return the tree in which each variable of this order joins the tables that have it."""
        places = {v: place for place, v in enumerate(self._variables.tolist())}
        inside = [sum(1 << places[v] for v in scope) for scope in self._scopes]
        children, parents = [(-1, -1)] * self.nodes, list(range(self.nodes))
        holders: dict[int, list[int]] = {}
        for leaf, scope in enumerate(self._scopes):
            for variable in scope:
                holders.setdefault(variable, []).append(leaf)

        def root(node: int) -> int:
            while parents[node] != node:
                parents[node] = node = parents[parents[node]]
            return node

        for leaves in [*(holders.get(v, []) for v in order.tolist()), list(range(self.nodes))]:
            roots = sorted(
                set(map(root, leaves)), key=lambda node: (-inside[node].bit_count(), node)
            )
            while len(roots) > 1:
                first, second = roots.pop(), roots.pop()
                parents[first] = parents[second] = len(children)
                roots.append(len(children))
                parents.append(len(children))
                children.append((first, second))
                inside.append(inside[first] | inside[second])
        opens = [0] * len(children)
        for node in range(len(children) - 1, self.nodes - 1, -1):
            for one, other in (children[node], children[node][::-1]):
                opens[one] = inside[one] & (opens[node] | inside[other])
        rows = b"".join(bits.to_bytes(8 * self.words, "little") for bits in opens)
        words = np.frombuffer(rows, "<u8").reshape(-1, self.words).astype(np.uint64)
        kids = np.array(children, np.int32)
        counts = np.bitwise_count(words[kids[:, 0]] | words[kids[:, 1]])
        return Tree(kids, words, 2 ** (counts @ self._bits / 256) * (kids[:, 0] >= 0))

    def annealed(self, tree: Tree, sweeps: int, warmest: float, seed: int, stop: Array) -> Tree:
        """Return a copy after so many tries at each node, which start at this coldness."""
        tree = Tree(*(array.copy() for array in tree))
        coldness = np.linspace(warmest, _COLDEST, sweeps)
        _anneal(tree, self._bits, coldness, np.uint64(seed), stop)
        return tree

    def order_of(self, tree: Tree) -> Array:
        """Return all variables, those of the core as the tree closes them, the largest first."""
        nodes, waiting = [], [len(tree.children) - 1]
        while waiting:
            if tree.children[node := waiting.pop(), 0] >= 0:
                nodes.append(node)
                waiting += tree.children[node].tolist()
        first, second = tree.children[nodes[::-1]].T
        closed = (tree.opens[first] | tree.opens[second]) & ~tree.opens[nodes[::-1]]
        ranks, places = np.nonzero(
            np.unpackbits(closed.astype("<u8").view(np.uint8), axis=1, bitorder="little")
        )
        variables = self._variables[places]
        variables = variables[np.lexsort((-self._sizes[variables], ranks))]
        return np.append(self.easy, variables).astype(np.int32)


def _reduced(scopes: list[set[int]], sizes: list[int]) -> tuple[list[set[int]], list[int]]:
    """Merge each table into one that covers it, and sum out variables that enlarge none."""
    holders: list[set[int]] = [set() for _ in sizes]
    for number, scope in enumerate(scopes):
        for variable in scope:
            holders[variable].add(number)
    easy: dict[int, None] = {}
    waiting = set(range(len(sizes)))

    def drop(number: int) -> None:
        for variable in scopes[number]:
            holders[variable].discard(number)
        waiting.update(scopes[number])
        scopes[number] = set()

    def drop_if_covered(number: int) -> None:
        rivals = min((holders[v] for v in scopes[number]), key=len, default=())
        if any(other != number and scopes[number] <= scopes[other] for other in rivals):
            drop(number)

    for number in range(len(scopes)):
        drop_if_covered(number)
    while waiting:
        if (variable := waiting.pop()) in easy or len(holders[variable]) > 2:
            continue
        tables = list(holders[variable])
        merged = set().union(*(scopes[number] for number in tables)) - {variable}
        entries = [
            math.prod(sizes[v] for v in one) for one in (merged, *(scopes[t] for t in tables))
        ]
        if entries[0] <= max(entries[1:], default=1):
            easy[variable] = None
            for number in tables:
                drop(number)
            for other in merged:
                holders[other].add(len(scopes))
            scopes.append(merged)
            drop_if_covered(len(scopes) - 1)
    return [scope for scope in scopes if scope], list(easy)


@hot
def _anneal(tree: Tree, bits: Array, coldness: Array, key: Any, stop: Array) -> None:
    children, opens, costs = tree
    for cold in coldness:
        if stopped(stop):
            return
        key, warmth = hashed(key, 1), np.log(2.0) / cold
        for top in range(len(children) - 1, len(children) // 2, -1):
            word = hashed(key, top)
            side, turn = int64(word & np.uint64(1)), int64(word >> np.uint64(1) & np.uint64(1))
            side = side if children[children[top, side], 0] >= 0 else 1 - side
            middle, c = children[top, side], children[top, 1 - side]
            if children[middle, 0] < 0:
                continue
            a, b = children[middle, turn], children[middle, 1 - turn]
            of_a, of_b, of_c, of_top, lower, upper = opens[a], opens[b], opens[c], opens[top], 0, 0
            for w in range(len(bits)):
                joined = of_a[w] | of_c[w]
                lower += bits[w] * int64(_bits_set(joined))
                upper += bits[w] * int64(_bits_set(joined & of_top[w] | of_b[w]))
            first, second = np.exp2(lower / 256), np.exp2(upper / 256)
            ratio = (first + second) / (costs[middle] + costs[top])
            if ratio <= 1 or np.log(ratio) < -warmth * np.log(fraction(word)):
                children[middle, 0], children[middle, 1], costs[middle] = a, c, first
                children[top, 0], children[top, 1], costs[top] = middle, b, second
                for w in range(len(bits)):
                    opens[middle, w] = (of_a[w] | of_c[w]) & (of_b[w] | of_top[w])
