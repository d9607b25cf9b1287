"""What a plan costs. Times are nominal, for one thread."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spincount.methods.frontier.planning.plan import BOUND, ENTRIES, HOST, REACH, USED, WIDTH, Plan
from spincount.methods.price import Price
from spincount.runtime import speeds
from spincount.runtime.jit import Array

RETAINED_BYTES = 1.5 * 2**30  # past this, tables are made again for the draws instead of being kept
_OTHER_BYTES = 250  # for each table, which count against that
_FEW_INPUTS = 8  # of a step, whose products the price of an entry covers
_PRODUCT = 0.4  # entries that take as long as one of a further product


def room_for_tables(tables: float) -> float:
    """Return the bytes in which so many tables may be kept for draws."""
    return max(RETAINED_BYTES - _OTHER_BYTES * tables, RETAINED_BYTES / 1.5)


class Size(NamedTuple):
    """A plan's size counts its cut tables, its entries, and the look-ups of one draw."""

    cuts: int
    entries: int
    stored: int
    lookups: int
    largest: int  # table or product
    boxes: int  # room that the rests of one step need
    crowding: float  # the factor by which steps with many inputs slow a pass


def measure(plan: Plan) -> Size:
    """Return the size of this plan."""
    tables = plan.tables
    entries, steps = tables[:, ENTRIES].astype(np.int64), tables[:, USED].copy()
    is_cut, is_read = tables[:, BOUND] >= 0, (tables[:, HOST] < 0) & (tables[:, WIDTH] > 0)
    reads = np.bincount(steps[is_read], minlength=len(plan.order))
    total = int(plan.joints.sum() + entries[is_cut].sum())
    return Size(
        cuts=int(is_cut.sum()),
        entries=total,
        stored=int(entries.sum()),
        lookups=int(((reads + 1) * plan.sizes[plan.order]).sum()),
        largest=int(max(plan.joints.max(), entries.max())),
        boxes=3 * int(np.bincount(steps[is_cut], entries[is_cut], 1).max()),
        crowding=1 + _PRODUCT * _further_products(plan, is_read, reads) / max(total, 1),
    )


def _further_products(plan: Plan, is_read: Array, reads: Array) -> float:
    """Return the entries that steps with many inputs multiply, past what a usual step does."""
    is_crowded = reads > _FEW_INPUTS
    if not is_crowded.any():
        return 0.0
    steps, reach = plan.tables[is_read & is_crowded[plan.tables[:, USED]]][:, [USED, REACH]].T
    products = plan.joints[steps] ** ((reach + 1) / (np.diff(plan.kept_start)[steps] + 1))
    return max(float(products.sum() - 2 * plan.joints[is_crowded].sum()), 0.0)


class Cost(NamedTuple):
    """A cost is what a plan takes to run, in a form that scales to plans that are not yet made."""

    entries: float  # that a pass works through: each step's product, and each table that is cut
    tables: float
    stored: float  # entries of all the tables
    lookups: float  # of one draw
    memory: float  # bytes
    entry_seconds: float = speeds.FRONTIER_ENTRY

    def scaled(self, factor: float) -> Cost:
        """Return the cost on a graph that is larger by this factor."""
        entries, tables, stored, lookups, memory = (value * factor for value in self[:-1])
        memory = min(memory, self.memory + RETAINED_BYTES)
        return Cost(entries, tables, stored, lookups, memory, self.entry_seconds)

    def grown(self, factor: float) -> Cost:
        """Return a guess at the cost of tables that are larger by this factor."""
        return Cost(
            self.entries * factor,
            self.tables * factor**0.1,
            self.stored * factor,
            self.lookups * factor**0.1,
            self.memory * factor**0.5,
            self.entry_seconds,
        )

    @property
    def pass_seconds(self) -> float:
        """Return the nominal seconds of one pass."""
        return self.entries * self.entry_seconds + self.tables * speeds.FRONTIER_TABLE

    def entries_within(self, seconds: float) -> float:
        """Return the entries of a plan like this whose pass takes so many nominal seconds."""
        return (seconds - 1.3 * self.tables * speeds.FRONTIER_TABLE) / self.entry_seconds

    @property
    def draw_seconds(self) -> float:
        """Return the nominal seconds of one draw."""
        return self.lookups * speeds.FRONTIER_LOOKUP

    @property
    def recomputes(self) -> bool:
        """Say whether the tables are too large to keep, so that each batch makes them again."""
        return 8 * self.stored > room_for_tables(self.tables)

    def price_of(self, draws: float, passes: int = 0) -> Price:
        """Return the price of so many draws and passes. Only two passes are sure to share cores."""
        shared = (passes > 1) * passes + (draws > 0 and self.recomputes)
        return Price(
            work=passes * self.entries + draws * self.lookups,
            serial=(passes == 1) * self.pass_seconds,
            parallel=draws * self.draw_seconds + shared * self.pass_seconds,
            memory=max(passes, 1) * self.memory,
            firm=False,
        )
