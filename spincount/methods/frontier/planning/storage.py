"""Where a plan's tables lie in memory.

The steps are cut into segments. A table lies in the arena of the segment that consumes it. One that
an earlier segment makes is also saved for good, so that any segment can be run again by itself.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spincount.methods.frontier.planning.plan import ENTRIES, MADE, USED, Plan
from spincount.runtime.jit import Array, hot

_LEAST_SEGMENT = 2**20  # entries


class Storage(NamedTuple):
    """This says where each table of a plan lies, and which segments of steps share an arena."""

    ends: Array  # segment i is the steps ends[i] to ends[i + 1] − 1
    offsets: Array  # of each table in its arena
    saved_offsets: Array  # -1 for a table that is not saved
    arena: int  # entries
    saved: int


def place_tables(plan: Plan, sweeps: list[range], retain: float) -> Storage:
    """Lay the tables out in one segment if `retain` entries hold them, or else in least memory.

    If there are several, the second of the `sweeps` begins one.
    """
    tables = plan.tables
    consumed = np.bincount(tables[:, USED], tables[:, ENTRIES], len(plan.order)).cumsum()

    def cut(size: float) -> Storage:
        segments = (consumed // size).astype(np.int32)
        if sweeps and segments[-1]:
            segments[sweeps[1].start :] += 1
        ends = np.append(np.flatnonzero(np.diff(segments, prepend=-1)), len(segments))
        offsets, saved_offsets = np.empty((2, len(tables)), np.int64)
        filled = np.zeros(segments[-1] + 1, np.int64)
        saved = _deal_out(tables, segments, filled, offsets, saved_offsets)
        return Storage(ends, offsets, saved_offsets, int(filled.max()), saved)

    size = consumed[-1] + 1
    best = cut(size)
    while consumed[-1] > retain and (size := size / 4) > _LEAST_SEGMENT:
        finer = cut(size)
        if finer.saved + finer.arena >= best.saved + best.arena:
            break
        best = finer
    return best


@hot
def _deal_out(
    tables: Array, segments: Array, filled: Array, offsets: Array, saved_offsets: Array
) -> int:
    saved = 0
    for table in range(len(tables)):
        segment = segments[tables[table, USED]]
        offsets[table], saved_offsets[table] = filled[segment], -1
        filled[segment] += tables[table, ENTRIES]
        if segments[tables[table, MADE]] != segment:
            saved_offsets[table] = saved
            saved += tables[table, ENTRIES]
    return saved
