"""What each claim assumes. Each function says why a setting's rows lie outside, or returns ""."""

from __future__ import annotations

import math

import pandas as pd

from spincount.families import parse_family
from spincount.methods.regimes import uniqueness_threshold
from spincount.readers.instances import names_family


def growth_constant(graph: str) -> float:
    """Return the paper's C0: 5 within Z², and (2ℓ+1)²/(Rℓ)² ≤ 9/R² for discs of ratio R."""
    if not names_family(graph):
        return math.nan
    name, size, options = family_of(graph)
    if options.get("periodic"):
        return math.nan
    if name in ("hexagonal", "htree", "path") or (name == "grid" and len(size) <= 2):
        return 5.0
    ratios = {
        "triangular": 1,
        "kagome": 1,
        "kisrhombille": 2 - math.sqrt(3),
        "discs": options.get("ratio"),
    }
    return 9 / ratio**2 if (ratio := ratios.get(name)) else math.nan


def family_of(graph: str) -> tuple[str, tuple[int, ...], dict[str, float]]:
    """Return its name, size and options, whether or not the config sizes it."""
    name, _, rest = graph.lower().partition(":")
    is_sized = any("=" not in item for item in rest.split(",") if item.strip())
    return name.strip(), *parse_family(f"{name}:{'' if is_sized else 'n=1000'},{rest}")[1:]


def _setting(rows: pd.DataFrame) -> pd.Series:
    """Return its parameters, with the greatest degree and decay rate of its graphs."""
    first = rows.iloc[0].reindex(["graph", "model", "lambda", "beta", "gamma", "q", "weighted"])
    worst = rows.reindex(columns=["max_degree", "decay_rate"]).max(skipna=False)
    return pd.concat([first, worst])


def small_fugacity(rows: pd.DataFrame) -> str:
    """Return why this is not hard-core with λ < 1/(Δ−1), or nothing."""
    setting = _setting(rows)
    if setting["model"] != "hardcore":
        return "the claim is about the hard-core model"
    return "" if setting["decay_rate"] < 1 else "the claim needs λ < 1/(Δ−1)"


def fast_antiferromagnet(rows: pd.DataFrame) -> str:
    """Return why this is no antiferromagnet with fast decay, or nothing."""
    setting = _setting(rows)
    repels = {
        "hardcore": True,
        "ising": setting["beta"] < 0,
        "potts": setting["beta"] < 0 and setting["q"] == 2,
        "two-spin": setting["beta"] * setting["gamma"] < 1,
    }
    if setting["weighted"] == "yes" or not repels.get(setting["model"]):
        return "the claim is about antiferromagnetic two-state systems"
    if not setting["decay_rate"] * (setting["max_degree"] - 1) < 1:
        return "the claim needs influence to decay faster than the tree grows"
    return ""


def _mixing(rows: pd.DataFrame) -> str:
    """Return why mixing is not known, or "" if it is.

    It is shown by decay on the tree, Weitz's threshold, or Dobrushin's condition.
    """
    setting = _setting(rows)
    degree = setting["max_degree"]
    mixes = {
        "hardcore": setting["lambda"] < uniqueness_threshold(degree),
        "potts": degree * math.tanh(abs(setting["beta"]) / 2) < 1,
        **dict.fromkeys(("colouring", "coloring"), setting["q"] > 2 * degree),
    }
    if setting["decay_rate"] < 1 or (setting["weighted"] != "yes" and mixes.get(setting["model"])):
        return ""
    return "the claim needs strong spatial mixing, which no condition known here shows"


def planar_mixing(rows: pd.DataFrame) -> str:
    """Return why this is no mixing system on a planar family, or nothing."""
    if math.isnan(growth_constant(rows["graph"].iloc[0])):
        return "the claim needs a planar family of quadratic growth"
    return _mixing(rows)


def polynomial_mixing(rows: pd.DataFrame) -> str:
    """Return why this is no mixing system on a family of polynomial growth, or nothing."""
    graph = rows["graph"].iloc[0]
    name, _, options = family_of(graph) if names_family(graph) else ("", (), {})
    is_box = name in ("grid", "torus", "cycle") or options.get("periodic")
    if not is_box and math.isnan(growth_constant(graph)):
        return "the claim needs a family of polynomial growth"
    return _mixing(rows)
