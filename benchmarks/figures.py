"""The benchmarks' figures."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.peers import PEERS
from spincount.sweep.drawing.style import finish, method_style, panels, save

_PEER_MARKERS = dict(zip(PEERS, "sDd<>H^o", strict=True))
# For each model: its axis, where the paper's tree theorem ends, and the phase transition.
_LANDMARKS = {
    "hardcore": ("Hard-core", "fugacity λ", 1 / 3, 3.796),
    "ising": ("Ising", "coupling β", math.atanh(1 / 9), math.log(1 + math.sqrt(2)) / 2),
}


def draw_times(table: pd.DataFrame, path: Path) -> None:
    """A line for each case, and a mark for each tool. A tool that gave no answer has none."""
    cases = list(table["case"].unique())
    figure, (axes,) = panels(1, width=9.5, height=max(4.2, 1.5 + 0.24 * len(cases)))
    tools = table[table["status"] == "ok"].groupby("tool", sort=False)
    for tool, rows in tools:
        style: dict[str, Any] = method_style(tool) | {"markersize": 8 if tool == "auto" else 5.5}
        if tool in PEERS:
            style |= {"color": "0.3", "marker": _PEER_MARKERS[tool]}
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
    figure, grid = panels(2, width=5, height=4.3)
    for axes, (model, rows) in zip(grid, table.groupby("model", sort=False), strict=True):
        title, label, theorem, transition = _LANDMARKS[model]
        for method, curve in rows.groupby("method", sort=False):
            reached = curve["n"].where(curve["n"] > 0)
            axes.plot(curve["strength"], reached, label=method, **method_style(method))
        axes.axvline(theorem, color="0.3", linestyle=":", label="limit of the paper's tree theorem")
        axes.axvline(transition, color="0.3", linestyle="--", label="phase transition")
        axes.set(yscale="log", ylim=(10, 2 * table["n"].max()))
        if model == "hardcore":
            axes.set_xscale("log")
            axes.set_xticks([0.1, 0.2, 0.5, 1, 2, 5], ["0.1", "0.2", "0.5", "1", "2", "5"])
        finish(axes, f"{title} on the square grid", label, f"most vertices certified in {cap:g} s")
        axes.get_legend().remove()
    legend = grid[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    save(figure, path)
