"""What the two tree kernels have in common: their modes, their outputs and their limits."""

import math
from typing import NamedTuple

from spincount.runtime.jit import Array, inline, stopped

# Modes.
BOUND = 0  # bounds alone, from the narrowest interval known for a leaf
PRICE = 1  # bounds that hold for pinned leaves, and the charge, without drawing
DRAW = 2  # the same, and the estimate under a drawn boundary

# Columns of the output, which has one row for each root.
LOG_LO, LOG_HI, LOG_ESTIMATE, CHARGE, NODES, DRAW_STEPS = range(6)
COLUMNS = 6

# How a kernel ends.
FINISHED, STOPPED, RAN_AWAY, TOO_LARGE, OVER_CAP = range(5)

MAX_DEPTH = 4096  # deeper nodes are always leaves
MAX_DRAW_STEPS = 2**24  # a longer draw has run away


class Request(NamedTuple):
    """A request says what a walk should find, and within which limits."""

    mode: int
    sharp: bool = False  # charge by the leaves' influences, not only by the interval's width
    tilt: float = 1.0
    seed: int = 0
    max_nodes: int = 2**62  # of one tree
    max_work: float = math.inf  # nodes and steps of all the trees in one call
    max_draw_steps: int = MAX_DRAW_STEPS
    term_rounding: float = 0.0  # the most that one factor's rounding moves a root's log odds
    most_rounding: float = 0.0  # and that all factors do, where their influence decays


@inline
def interruption(request: Request, nodes: int, work: float, stop: Array) -> int:
    """Return why a tree of so many nodes must end, after so much work in this call; or FINISHED."""
    if work > request.max_work:
        return OVER_CAP
    if nodes > request.max_nodes:
        return TOO_LARGE
    return STOPPED if stopped(stop) else FINISHED


@inline
def allow_for_rounding(request: Request, terms: int, out: Array) -> None:
    """Move the bounds of a tree with this many factors outward (Lemma 23)."""
    rounding = min(request.term_rounding * terms, request.most_rounding)
    rounding *= min(1.0, rounding - out[LOG_LO])
    rounding += 2.0**-50 if request.term_rounding else 0.0
    out[LOG_LO], out[LOG_HI] = out[LOG_LO] - rounding, out[LOG_HI] + rounding
    out[CHARGE] += 2 * rounding * (request.mode == BOUND)
