"""Compiling the two largest kernels while the first plan is still being compiled and made."""

from typing import Any

import numpy as np

from spincount.methods.frontier import draw, step
from spincount.methods.frontier.planning.plan import Plan
from spincount.methods.frontier.planning.storage import Storage
from spincount.methods.reduction.leaves import Leaves
from spincount.methods.reduction.network import Network
from spincount.runtime.cache import compile_beside


def _arrays(kinds: str) -> list[Any]:
    """From "i4 f8,2": a vector of 32-bit integers, and a matrix of floats."""
    parts = (kind.partition(",") for kind in kinds.split())
    return [np.empty((1,) * int(axes or 1), dtype) for dtype, _, axes in parts]


def examples() -> list[tuple[Any, ...]]:
    """Each kernel with arguments of its types. If those go stale, only time is lost."""
    network = Network._make(_arrays("i4 i4 i4 f8,3 f8,3 f8,2 f8,2 i4 i4"))
    plan = Plan._make(_arrays("i4 i8 i8 i4 i8 i4 i4 i4 i4,2 i4 i8"))
    storage = Storage._make([*_arrays("i8 i8 i8"), 0, 0])
    leaves = Leaves._make(_arrays("i8 i4 i8 f8 f8"))
    side = step.Pass._make(
        [network, leaves, *_arrays("f8,2 f8,3 f8 f8,2"), True, *_arrays("i8" + " f8" * 5)]
    )
    scratch = step.Scratch._make(_arrays("f8 f8 f8 f8 f8 u4 f8 i8,2 f8,2 f8"))
    lanes = draw.Lanes._make([*_arrays("i4 u2,2 u8 u1,2"), 0, *_arrays("f8 f8 f8 i4 u2,2")])
    space, rest = draw.Workspace._make(_arrays("f8,2 f8,2 u4 f8 f8")), (0, 0, *_arrays("u1"))
    return [
        (step.run_steps, plan, storage, side, scratch, *rest),
        (draw.draw_steps, plan, storage, side, scratch.arena, lanes, space, *rest),
    ]


def compile_ahead() -> None:
    """Start other processes on the two largest kernels, unless they are in the cache."""
    for example in examples():
        compile_beside(*example)
