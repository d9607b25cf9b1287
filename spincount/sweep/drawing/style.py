"""One look for every figure. Curves differ in marker as well as colour, so they print in grey."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from spincount.methods import entry

# Okabe and Ito's palette for colour-blind readers.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#888888")
_MARKERS = "os^Dv<>Ph*"


def method_style(method: str) -> dict[str, Any]:
    colour, marker = entry(method).style
    return {"color": colour, "marker": marker}


def distinct_style(index: int) -> dict[str, Any]:
    """For curves that have no order among them."""
    return {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def series_style(index: int, count: int) -> dict[str, Any]:
    """For the values of one parameter: dark to light, in other hues than the methods have."""
    shade = sns.color_palette("rocket", as_cmap=True)(0.05 + 0.65 * index / max(count - 1, 1))
    return {"color": shade, "marker": _MARKERS[index % len(_MARKERS)]}


def styled_groups(
    rows: pd.DataFrame, by: Any
) -> Iterator[tuple[Any, pd.DataFrame, dict[str, Any]]]:
    groups = rows.groupby(by, sort=False)
    for index, (key, group) in enumerate(groups):
        yield key, group, series_style(index, groups.ngroups)


def panels(
    count: int, columns: int = 3, width: float = 3.9, height: float = 3.5
) -> tuple[Figure, list[Any]]:
    settings = {
        "lines.markersize": 4.5,
        "lines.linewidth": 1.2,
        "legend.fontsize": 7.5,
        "axes.titlesize": 9.5,
        "grid.color": "0.9",
    }
    sns.set_theme(
        "paper",
        "whitegrid",
        font="DejaVu Sans",
        rc=settings | {"text.parse_math": True, "pdf.fonttype": 42},
    )
    columns = 2 if count == 4 else max(1, min(columns, count))
    lines = max(1, -(-count // columns))
    figure = Figure(figsize=(max(width * columns, 5.5), height * lines), layout="constrained")
    return figure, [figure.add_subplot(lines, columns, place + 1) for place in range(max(count, 1))]


def notice(text: str) -> Figure:
    """In place of a figure that has nothing to show."""
    figure = Figure(figsize=(5.5, 0.8))
    figure.text(0.5, 0.5, text, ha="center", va="center")
    return figure


def plain(text: str) -> str:
    """Text from the config, which matplotlib must not take for mathematics."""
    return text.replace("$", r"\$")


def finish(axes: Any, title: str, x: str, y: str, **legend: Any) -> None:
    lines = textwrap.wrap(title.replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}"), 40)
    axes.set(title=plain("\n".join(lines)), xlabel=x, ylabel=y)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(**legend)


def mark_unfinished(axes: Any, rows: pd.DataFrame, prefix: str = "") -> None:
    """Name in the legend each status other than ok that these rows have."""
    for status in rows.loc[rows["status"] != "ok", "status"].unique():
        axes.plot([], [], "x", color="black", label=plain(f"{prefix}{status}"))


def save(figure: Figure, *paths: str | Path) -> None:
    for path in paths:
        figure.savefig(
            path, dpi=130, metadata={"CreationDate": None} if str(path).endswith("pdf") else None
        )
        figure.set_layout_engine("none")  # keep the layout just found, which is slow to find
