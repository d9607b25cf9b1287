"""A frontier pass in plain NumPy, with no care for range. It takes a plan's choices as given."""

import math

import numpy as np

from spincount.methods.frontier.planning.plan import ARC, BOUND, HOST, SCOPE, WIDTH


def ratio(a, b):
    return np.divide(a, b, out=np.zeros(np.broadcast_shapes(a.shape, b.shape)), where=b > 0)


def mean_range(rest, least, most, axis):
    """Bounds on the mean of `rest` along the axis, over the laws between least and most."""

    def total(values):
        return values.sum(axis, keepdims=True)

    centre = total((least + most) * rest) / np.maximum(total(least + most), 0.5)
    ends = least * (rest - centre), most * (rest - centre)
    top = np.where(most > 0, rest, 0).max(axis, keepdims=True)
    bottom = np.minimum(np.where(most > 0, rest, np.inf).min(axis, keepdims=True), top)
    low, high = centre + total(np.minimum(*ends)), centre + total(np.maximum(*ends))
    return np.maximum(low, bottom), np.minimum(high, top)


class Twin:
    """Every table has an axis for each vertex, of length 1 where it does not depend on it."""

    def __init__(self, elimination, upper):
        self.plan, self.model, self.upper = elimination.plan, elimination.model, upper
        self.tables, self.buckets = {}, []
        for step, vertex in enumerate(self.plan.order):
            self.eliminate(step, vertex)

    def scope(self, table):
        first, width = self.plan.tables[table, [SCOPE, WIDTH]]
        return set(self.plan.scopes[first : first + width].tolist())

    def spread(self, values, *vertices):
        sizes = self.plan.sizes
        values = values[tuple(slice(sizes[vertex]) for vertex in vertices)]
        shape = [size if vertex in vertices else 1 for vertex, size in enumerate(sizes)]
        return values.transpose(np.argsort(vertices)).reshape(shape)

    def eliminate(self, step, vertex):
        plan, network = self.plan, self.model.network
        among = slice(*plan.input_start[step : step + 2])
        kept = set(plan.kept[slice(*plan.kept_start[step : step + 2])].tolist())
        bucket = {}
        for table in plan.inputs[among]:
            if (arc := plan.tables[table, ARC]) >= 0:
                matrix = network.matrices[network.kinds[arc]]
                self.tables[table] = self.spread(matrix, vertex, network.neighbours[arc])
            bucket[table] = self.tables.pop(table)
        for table in plan.inputs[among]:
            if (host := plan.tables[table, HOST]) >= 0:
                bucket[host] = bucket[host] * bucket.pop(table)
        joint = self.spread(network.fields[vertex % len(network.fields)], vertex)
        self.buckets.append((vertex, math.prod(bucket.values(), start=joint)))

        rests = {}
        for table, near in bucket.items():
            for cut in self.scope(table) - kept - {vertex}:
                shares = self.spread(self.model.guesses.shares[cut], cut)
                near = (near * shares).sum(cut, keepdims=True)
            joint, rests[table] = joint * near, ratio(bucket[table], near)
        message = self.tables[plan.messages[step]] = joint.sum(vertex, keepdims=True)

        law, shrink, grow = ratio(joint, message), 1.0, 1.0
        others = tuple(axis for axis in range(len(plan.order)) if axis != vertex)
        for table in plan.rests[among]:
            if plan.tables[table, BOUND] < 0:
                continue
            rest, lacking = rests[table], tuple(kept - self.scope(table))
            most = law.max(lacking, keepdims=True)
            least = np.minimum(np.where(message > 0, law, 1).min(lacking, keepdims=True), most)
            least, most = least * shrink, np.minimum(most * grow, 1)
            low, high = mean_range(rest, least, most, vertex)
            self.tables[plan.tables[table, BOUND]] = high if self.upper else low
            down = np.where((most > 0) & (high > 0), ratio(rest, high), 1)
            up = np.where((most > 0) & (rest > 0), rest / np.maximum(low, 1e-100), 1)
            shrink = shrink * np.minimum(down.min(others, keepdims=True), 1)
            grow = np.minimum(grow * np.maximum(up.max(others, keepdims=True), 1), 1e100)

    def bound(self):
        return self.model.log_scale + sum(math.log(table.item()) for table in self.tables.values())

    def proposal(self):
        """The chance that a draw gives each configuration."""
        return math.prod(ratio(odds, odds.sum(v, keepdims=True)) for v, odds in self.buckets)
