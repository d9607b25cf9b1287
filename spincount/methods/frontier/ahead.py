"""Compiling the two largest kernels while the first plan is still being compiled and made."""

from typing import Any

from spincount.methods.frontier import draw, step
from spincount.methods.frontier.planning.plan import Plan
from spincount.methods.frontier.planning.storage import Storage
from spincount.methods.reduction.leaves import Leaves
from spincount.methods.reduction.network import Network
from spincount.runtime.cache import compile_beside, example_arrays


def examples() -> list[tuple[Any, ...]]:
    """Return each kernel with arguments of its types. If those go stale, only time is lost."""
    network = Network._make(example_arrays("i4 i4 i4 f8,3 f8,3 f8,2 f8,2 i4 i4"))
    plan = Plan._make(example_arrays("i4 i8 i8 i4 i8 i4 i4 i4 i4,2 i4 i8"))
    storage = Storage._make([*example_arrays("i8 i8 i8"), 0, 0])
    leaves = Leaves._make(example_arrays("i8 i4 i8 f8 f8"))
    side = step.Pass._make(
        [
            network,
            leaves,
            *example_arrays("f8,2 f8,3 f8 f8,2"),
            True,
            *example_arrays("i8" + " f8" * 5),
        ]
    )
    scratch = step.Scratch._make(example_arrays("f8 f8 f8 f8 f8 u4 f8 i8,2 f8,2 f8"))
    lanes = draw.Lanes._make(
        [*example_arrays("i4 u2,2 u8 u1,2"), 0, *example_arrays("f8 f8 f8 i4 u2,2")]
    )
    space = draw.Workspace._make(example_arrays("f8,2 f8,2 u4 f8 f8"))
    rest = (0, 0, *example_arrays("u1"))
    return [
        (step.run_steps, plan, storage, side, scratch, *rest),
        (draw.draw_steps, plan, storage, side, scratch.arena, lanes, space, *rest),
    ]


def compile_ahead() -> None:
    """Start other processes on the two largest kernels, unless they are in the cache."""
    for example in examples():
        compile_beside(*example)
