"""Plain-Python twins of the kernels, written to be read.

Each takes its random numbers in the same order as its kernel, so the two agree draw for draw.
"""

import itertools
import math

import numpy as np

MASK, GOLDEN = 2**64 - 1, 0x9E3779B97F4A7C15


def scramble(word):
    word &= MASK
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 & MASK
    word = (word ^ word >> 27) * 0x94D049BB133111EB & MASK
    return word ^ word >> 31


def stream(seed, name, repeat):
    state = scramble(scramble(scramble(seed + GOLDEN) + int(name) * GOLDEN) + repeat * GOLDEN)
    return ((scramble(state + k * GOLDEN) >> 11) / 2**53 for k in itertools.count(1))


class HardcoreTree:
    """`neighbours[u]` lists u's neighbours, and `gone` is the set of deleted vertices."""

    def __init__(self, neighbours, fugacity, numbers=None):
        self.neighbours, self.fugacity, self.numbers = neighbours, fugacity, numbers

    def children(self, node, gone):
        """Each child with its own deleted set, last child first."""
        live = [c for c in self.neighbours[node] if c not in gone]
        return [(c, gone | {node, *live[:j]}) for j, c in enumerate(live)][::-1]

    def bounds(self, node, gone, depth, leaf):
        """(lo, hi) on the probability of being unoccupied, from leaves in [leaf, 1]."""
        if depth == 0:
            return leaf, 1.0
        below = [self.bounds(*child, depth - 1, leaf) for child in self.children(node, gone)]
        return tuple(1 / (1 + self.fugacity * math.prod(b[end] for b in below)) for end in (1, 0))

    def squares(self, node, gone, depth):
        """The sum over the leaves of the squared bound on their influence on ln y."""
        lo, children = self.bounds(node, gone, depth, 0)[0], self.children(node, gone)
        if depth == 1:
            return len(children) * self.fugacity**2 / (1 + self.fugacity)
        return (1 - lo) ** 2 * sum(self.squares(*child, depth - 1) for child in children)

    def occupied(self, node, gone):
        while next(self.numbers) * (1 + self.fugacity) < self.fugacity:
            if not any(self.occupied(*child) for child in self.children(node, gone)):
                return True
        return False

    def estimate(self, node, gone, depth, parent_occupied=False):
        occupied = not parent_occupied and self.occupied(node, gone)
        children = self.children(node, gone)
        if depth == 1:
            blocked = not occupied and any(self.occupied(*child) for child in children)
            return 1.0 if blocked else 1 / (1 + self.fugacity)
        below = [self.estimate(*child, depth - 1, occupied) for child in children]
        return 1 / (1 + self.fugacity * math.prod(below))


class NetworkTwin:
    def __init__(self, network, root=0, numbers=None):
        self.network, self.root, self.numbers = network, root, numbers
        self.q = network.fields.shape[1]

    def arcs(self, node):
        span = slice(self.network.start[node], self.network.start[node + 1])
        return zip(
            self.network.neighbours[span].tolist(),
            self.network.matrices[self.network.kinds[span]],
            strict=True,
        )

    def field(self, node):
        return self.network.fields[node % len(self.network.fields)].copy()


class TwoStateTree(NetworkTwin):
    """`steps` maps each vertex on the path to the one that the path takes next."""

    def split(self, node, steps):
        """The node's weights from its field and pinned neighbours, and its children."""
        weights, children = self.field(node), []
        for other, matrix in self.arcs(node):
            if other < self.root:
                weights *= matrix[:, self.network.target[other]]
            elif other not in steps:
                children.append((other, steps | {node: other}, matrix))
            elif steps[other] != node:
                weights *= matrix[:, int(node < steps[other])]
        return weights, children

    def bounds(self, node, steps, depth):
        """(lo, hi) on the probability of state 1, by trying every corner."""
        if depth == 0:
            return 0.0, 1.0
        weights, children = self.split(node, steps)
        ends = [
            [matrix @ [1 - m, m] for m in self.bounds(c, path, depth - 1)]
            for c, path, matrix in children
        ]
        corners = [math.prod(corner, start=weights) for corner in itertools.product(*ends)]
        return min(w[1] / w.sum() for w in corners), max(w[1] / w.sum() for w in corners)

    def squares(self, node, steps, depth):
        total = float(depth == 0)
        for child, path, a in self.split(node, steps)[1] if depth else ():
            agree, differ = math.sqrt(a[0, 0] * a[1, 1]), math.sqrt(a[0, 1] * a[1, 0])
            total += ((agree - differ) / (agree + differ)) ** 2 * self.squares(
                child, path, depth - 1
            )
        return total

    def draw(self, node, steps, parent_row=(1, 1)):
        weights, children = self.split(node, steps)
        weights = math.prod(
            (matrix.max(axis=1) for *_, matrix in children), start=weights * parent_row
        )
        while True:
            state = int(next(self.numbers) < weights[1] / weights.sum())
            if all(self.accepts(child, path, matrix[state]) for child, path, matrix in children):
                return state

    def accepts(self, child, steps, row):
        height = next(self.numbers) * row.max()
        return height < row.min() or height < row[self.draw(child, steps)]

    def estimate(self, node, steps, depth, parent_row=(1, 1)):
        state = self.draw(node, steps, parent_row)
        if depth == 0:
            return float(state)
        weights, children = self.split(node, steps)
        for child, path, matrix in children:
            m = self.estimate(child, path, depth - 1, matrix[state])
            weights = weights * (matrix @ [1 - m, m])
        return weights[1] / weights.sum()


class Balls(NetworkTwin):
    """`spins` maps the pinned and drawn vertices to their states."""

    def ball(self, centre, radius, spins):
        interior, sphere = [], [centre]
        for _ in range(radius):
            interior += sphere
            around = (other for node in sphere for other, _ in self.arcs(node))
            sphere = [v for v in dict.fromkeys(around) if v not in interior and v not in spins]
        return interior, sphere

    def table(self, centre, radius, spins):
        """A row for each boundary condition, by brute force; NaN where it has weight zero."""
        interior, sphere = self.ball(centre, radius, spins)
        rows = np.zeros((self.q ** len(sphere), self.q))
        for row, outer in zip(
            rows, itertools.product(range(self.q), repeat=len(sphere)), strict=True
        ):
            for inner in itertools.product(range(self.q), repeat=len(interior)):
                state = spins | dict(zip(interior + sphere, inner + outer, strict=True))
                weight = math.prod(self.field(v)[state[v]] for v in interior)
                for place, v in enumerate(interior):
                    weight *= math.prod(
                        a[state[v], state[u]] for u, a in self.arcs(v) if u not in interior[:place]
                    )
                row[inner[0]] += weight
        with np.errstate(invalid="ignore"):
            return rows / rows.sum(axis=1, keepdims=True)

    def neighbour_bounds(self, vertex, spins):
        """For positive weights: each rival state gets the neighbours that favour it most."""
        odds = self.field(vertex)[None, :] / self.field(vertex)[:, None]
        for other, matrix in self.arcs(vertex):
            columns = matrix[:, [spins[other]]] if other in spins else matrix
            odds *= (columns[None] / columns[:, None]).max(axis=2)
        return 1 / odds.sum(axis=1)

    def lower(self, vertex, radius, spins):
        return (
            self.neighbour_bounds(vertex, spins)
            if radius == 1
            else np.nanmin(self.table(vertex, radius, spins), axis=0)
        )

    def draw(self, vertex, last_radius, spins):
        left, claimed = next(self.numbers), np.zeros(self.q)
        for radius in [*range(1, last_radius + 1), None]:
            if radius is None:
                radius, spins = last_radius, dict(spins)
                for other in self.ball(vertex, radius, spins)[1]:
                    spins[other] = self.draw(other, last_radius, spins)
            lower = np.maximum(claimed, self.lower(vertex, radius, spins))
            for state, gain in enumerate(lower - claimed):
                left -= gain
                if left < 0:
                    return state
            claimed = lower
        raise AssertionError("the exact marginal claims everything")


def elimination_scopes(graph, order):
    """The later neighbours of each vertex when it is eliminated, as sets of places in `order`."""
    place = {vertex: step for step, vertex in enumerate(order)}
    later = [{place[u] for u in graph[v] if place[u] > step} for step, v in enumerate(order)]
    for scope in later:
        if scope:
            later[min(scope)] |= scope - {min(scope)}
    return later
