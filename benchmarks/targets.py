"""The speed targets. Each is a figure or a ratio within one run."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from benchmarks.harness import OUTPUT, markdown
from spincount.sweep.running.measure import compile_kernels
from spincount.sweep.running.records import machine

Row = dict[str, Any]


class Targets:
    def __init__(self) -> None:
        self.rows: list[Row] = []

    def _add(self, what: str, value: float, goal: str, met: bool) -> None:
        result = "not measured" if math.isnan(value) else "met" if met else "MISSED"
        measured = f"{value:.0f}" if value >= 1000 else f"{value:.3g}"
        self.rows.append({"what": what, "measured": measured, "target": goal, "result": result})

    def at_least(self, what: str, value: float, goal: float) -> None:
        self._add(what, value, f"≥ {goal:g}", value >= goal)

    def at_most(self, what: str, value: float, goal: float) -> None:
        self._add(what, value, f"≤ {goal:g}", value <= goal)

    def faster(self, slow: Row, fast: Row, goal: float) -> None:
        """A tool that reached its cap took at least that long."""
        is_capped = slow["status"] == "time cap"
        ratio = (slow["cap"] if is_capped else seconds(slow)) / seconds(fast)
        names = [row["tool"] + " on two threads" * (row["threads"] == 2) for row in (slow, fast)]
        what = f"{slow['case']}: {names[0]} / {names[1]}{', at least' * is_capped}"
        self.at_least(what, ratio, goal)


def seconds(row: Row) -> float:
    return row.get("seconds", math.nan)


def run_parts(parts: list[Callable[[Targets], list[Row]]], chosen: list[str]) -> None:
    """Each part writes its rows under its own name. With none chosen, all run."""
    OUTPUT.mkdir(parents=True, exist_ok=True)
    compile_kernels("others")
    targets = Targets()
    for part in parts:
        if not chosen or part.__name__ in chosen:
            table = pd.DataFrame(part(targets))
            table.to_csv(OUTPUT / f"{part.__name__}.csv", index=False, float_format="%.12g")
    print(machine(), markdown(targets.rows) if targets.rows else "", sep="\n\n")
