"""The distribution of a sampler's running time, which two experiments measure."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from spincount.runtime.jit import Array
from spincount.sweep.drawing.style import plain
from spincount.sweep.judging.fits import normal_quantile
from spincount.sweep.running.records import Row

TAIL = 1e-3
EMPTY = dict.fromkeys(
    ("calls", "survival", "mean", "mean_error", "quantile", "quantile_low", "quantile_high")
)


def tail_rows(calls: Array) -> Iterator[Row]:
    """Yield P(more than so many calls) on a grid, each row with the whole sample's summary."""
    calls, size = np.sort(calls), len(calls)
    spread = normal_quantile(0.05) * math.sqrt(size * TAIL)

    def ranked(place: float) -> float:
        return float(calls[max(0, math.ceil(place) - 1)]) if place <= size else math.inf

    middle = size * (1 - TAIL)
    summary = {
        "status": "ok",
        "mean": float(calls.mean()),
        "mean_error": normal_quantile(0.05) * float(calls.std()) / math.sqrt(size),
    }
    summary |= {
        "quantile": ranked(middle),
        "quantile_low": ranked(middle - spread),
        "quantile_high": ranked(middle + spread + 1),
    }
    levels = np.append(np.geomspace(1, calls[-1], 24), calls[-1])
    for level in np.unique(levels.astype(int)):
        yield summary | {"calls": int(level), "survival": float((calls > level).mean())}


def draw_tail(axes: Any, curve: pd.DataFrame, label: str, style: dict[str, Any]) -> None:
    """Draw each cell's tail. One whose draw ran away has no curve, and the legend says so."""
    seen = curve[curve["survival"] > 0]
    if (curve["status"] == "ok").all():
        axes.plot(seen["calls"], seen["survival"], label=plain(label), markersize=3, **style)
    else:
        ending = "a draw ran away" if curve["status"].iloc[0] == "runaway" else "did not finish"
        axes.plot([], [], "+", color=style["color"], label=plain(f"{label}: {ending}"))
    axes.set(xscale="log", yscale="log", ylim=(0.5 / curve["draws"].max(), 1.5))
    axes.update_datalim([(1, 1), (10, 1)])
    axes.autoscale_view(scaley=False)
