"""The answers: of a count, and of the questions about the Gibbs distribution."""

from __future__ import annotations

import json
import math
from collections.abc import Hashable, Sequence
from dataclasses import asdict, dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

UNEVEN = 0.2  # a standard error of ln Z past which a few draws carry most of the weight

Columns = dict[str, list[Any]]


class Tabular:
    def columns(self) -> Columns:
        """As a tidy table."""
        raise NotImplementedError

    def to_pandas(self) -> Any:
        """As a tidy `pandas.DataFrame`."""
        import pandas

        return pandas.DataFrame(self.columns())


@dataclass(frozen=True)
class Result(Tabular):
    """ln Z with its interval. The attributes are the JSON keys; docs/interface.md explains each."""

    log_z: float
    log_z_lower: float
    log_z_upper: float
    log10_z: float
    eps: float
    delta: float
    eps_met: bool
    guarantee: str
    method: str
    n: int
    edges: int
    max_degree: int
    work: int
    seconds: float
    seed: int
    version: str
    z: int | None = None
    log_z_floor: float | None = None
    standard_error: float | None = None

    def columns(self) -> Columns:
        return {key: [value] for key, value in asdict(self).items()}

    def to_json(self) -> str:
        """Strict JSON: a logarithm that is not finite is null, and `z` is a string."""
        record = {
            key: None if isinstance(value, float) and not math.isfinite(value) else value
            for key, value in asdict(self).items()
        }
        if self.z is not None:
            record["z"] = digits(self.z)
        return json.dumps(record, allow_nan=False)


def _bounds(source: Any) -> Columns:
    """Return the columns of the estimates, and of their standard errors if they have any."""
    found = {
        key: getattr(source, key, None) for key in ("estimate", "lower", "upper", "standard_error")
    }
    return {
        key: list(values.values()) if isinstance(values, dict) else np.ravel(values).tolist()
        for key, values in found.items()
        if values is not None
    }


@dataclass(frozen=True)
class Marginal(Tabular):
    """lower[s] ≤ P(state s) ≤ upper[s], always. `estimate` is their midpoint."""

    lower: NDArray[Any]
    upper: NDArray[Any]

    @property
    def estimate(self) -> NDArray[Any]:
        return np.asarray((self.lower + self.upper) / 2)

    def columns(self) -> Columns:
        return {"state": list(range(len(self.lower)))} | _bounds(self)


@dataclass(frozen=True, eq=False)
class Certified(Tabular):
    """What is promised of some intervals: with probability 1 − delta, all hold at once."""

    guarantee: str
    method: str
    tolerance: float
    delta: float
    tolerance_met: bool
    draws: int
    seconds: float
    seed: int


@dataclass(frozen=True, eq=False)
class EdgeLaws(Tabular):
    """Each edge's joint law, as (edges, states of the first end, states of the second)."""

    ends: list[tuple[Hashable, Hashable]]
    estimate: NDArray[Any]
    lower: NDArray[Any]
    upper: NDArray[Any]
    standard_error: NDArray[Any] | None = None

    def columns(self) -> Columns:
        edges, first, second = np.indices(self.estimate.shape).reshape(3, -1).tolist()
        source, target = ([self.ends[edge][end] for edge in edges] for end in (0, 1))
        keys: Columns = {
            "source": source,
            "target": target,
            "source_state": first,
            "target_state": second,
        }
        return {**keys, **_bounds(self)}


@dataclass(frozen=True, eq=False)
class Marginals(Certified):
    """Each vertex's law, as (vertices, states). Row v belongs to `labels[v]`."""

    labels: Sequence[Hashable]
    estimate: NDArray[Any]
    lower: NDArray[Any]
    upper: NDArray[Any]
    edges: EdgeLaws | None
    standard_error: NDArray[Any] | None = None  # of estimates that are not guaranteed

    def columns(self) -> Columns:
        vertices, states = np.indices(self.estimate.shape).reshape(2, -1).tolist()
        return {"vertex": [self.labels[v] for v in vertices], "state": states, **_bounds(self)}


@dataclass(frozen=True, eq=False)
class Averages(Certified):
    """Means over the Gibbs distribution, divided by n, by the name of each quantity."""

    estimate: dict[str, float]
    lower: dict[str, float]
    upper: dict[str, float]
    standard_error: dict[str, float] | None = None  # of estimates that are not guaranteed

    def columns(self) -> Columns:
        return {"quantity": list(self.estimate)} | _bounds(self)


class Samples(np.ndarray, Tabular):
    """An array of states, draws by vertices. What is computed from it is a plain array."""

    labels: Sequence[Hashable] | None = None

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array.view(np.ndarray)

    def columns(self) -> Columns:
        if self.labels is None:
            raise ValueError("a part of the samples has no labels; convert the whole")
        draws, vertices = np.indices(self.shape).reshape(2, -1).tolist()
        labels = [self.labels[vertex] for vertex in vertices]
        return {"draw": draws, "vertex": labels, "state": self.ravel().tolist()}


def digits(number: int) -> str:
    return str(Decimal(number))  # str(int) refuses more than 4,300 digits
