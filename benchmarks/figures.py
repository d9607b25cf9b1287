"""The benchmarks' figures."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.peers import PEERS
from spincount.sweep.drawing.style import (
    finish,
    headline,
    label_panel,
    method_style,
    page,
    panels,
    save,
)

_PEER_MARKERS = dict(zip(PEERS, "sDd<>H^o", strict=True))
# For each panel: its title and axis, where the paper's tree theorem ends, and the phase transition.
_LANDMARKS = {
    "square": ("Hard-core on the square grid", "fugacity λ", 1 / 3, 3.796),
    "ising": ("Ising on the square grid", "coupling β", math.atanh(1 / 9), 0.4407),
    "expander": ("Hard-core on a random 4-regular graph", "fugacity λ", 1 / 3, 27 / 16),
    "cubic": ("Ising on the cubic lattice", "coupling β", math.atanh(1 / 25), 0.2217),
}


def draw_times(table: pd.DataFrame, path: Path) -> None:
    """A line for each case, and a mark for each tool. A tool that gave no answer has none."""
    cases = list(table["case"].unique())
    figure, (axes,) = panels(1, width=9.5, height=max(4.2, 1.5 + 0.24 * len(cases)))
    tools = table[table["status"] == "ok"].groupby("tool", sort=False)
    for tool, rows in tools:
        peer = {"color": "0.3", "marker": _PEER_MARKERS.get(tool)}
        style: dict[str, Any] = peer if tool in PEERS else method_style(tool)
        style = style | {"markersize": 8 if tool == "auto" else 5.5}
        is_good = rows["error"].abs() <= math.log1p(0.1) + rows["within"]
        is_good |= ~rows["guarantee"].isin(["none", "upper bound"])
        for good, part in rows.groupby(is_good):
            face = style["color"] if good else "white"
            places = part["case"].map(cases.index)
            axes.plot(part["seconds"], places, linestyle="", markerfacecolor=face, **style)
        axes.plot([], [], linestyle="", label=tool, **style)
    hollow = {
        "color": "0.3",
        "markerfacecolor": "white",
        "label": "hollow: not shown\nto be within ε",
    }
    axes.plot([], [], "o", **hollow)
    axes.set_yticks(range(len(cases)), cases)
    axes.set(xscale="log", ylim=(len(cases) - 0.4, -0.6))
    legend = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False, "fontsize": 8.5}
    finish(axes, "", "seconds of counting on one thread, at ε = 0.1", "", **legend)
    save(figure, path)


def draw_reach(table: pd.DataFrame, cap: float, path: Path) -> None:
    figure, grid = page(len(_LANDMARKS), height=2.6)
    for axes, (panel, rows) in zip(grid, table.groupby("panel", sort=False), strict=True):
        title, label, theorem, transition = _LANDMARKS[panel]
        for method, curve in rows.groupby("method", sort=False):
            reached = curve["n"].where(curve["n"] > 0)
            axes.plot(curve["strength"], reached, label=method, **method_style(method))
        axes.axvline(theorem, color="0.3", linestyle=":", label="limit of the paper's tree theorem")
        axes.axvline(transition, color="0.3", linestyle="--", label="phase transition")
        axes.set(yscale="log", ylim=(10, 2 * table["n"].max()))
        if "λ" in label:
            axes.set_xscale("log")
            axes.set_xticks([0.1, 0.2, 0.5, 1, 2], ["0.1", "0.2", "0.5", "1", "2"])
        label_panel(axes, title, label, "vertices")
    headline(figure, f"The largest graph that each method certifies in {cap:g} s, on one thread")
    save(figure, path)
