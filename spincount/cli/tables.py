"""`spincount marginals`, `averages` and `sample`, which each write a tidy table."""

from __future__ import annotations

import argparse
import dataclasses
import sys
from collections.abc import Hashable
from typing import Any

import spincount
from spincount.cli import OUT_OF_REACH, tell
from spincount.cli.loading import announcing_compiles, load_system
from spincount.cli.writing import check_paths, wants_json, write_csv, write_json
from spincount.counting.advice import Caller, advise
from spincount.errors import InputError, OutOfReach
from spincount.graph import Graph
from spincount.options import check_options, seeded
from spincount.result import Certified
from spincount.runtime.numbers import parse_whole

_OPTIONS = ("tolerance", "delta", "method", "edges", "quantities", "draws", "sampler")


def _label(graph: Graph, text: str) -> Hashable:
    """A family's vertices are numbers, and a file's are text."""
    return int(text) if text.isdecimal() and not isinstance(graph.label(0), str) else text


def _pinning(graph: Graph, given: list[str]) -> dict[Hashable, Any]:
    pinning: dict[Hashable, Any] = {}
    for text in given:
        label, equals, state = (part.strip() for part in text.rpartition("="))
        if not equals:
            raise InputError(f"--pin takes VERTEX=STATE, as in --pin 0=1, not {text!r}")
        if pinning.setdefault(_label(graph, label), state) != state:
            raise InputError(f"--pin gives {label!r} two states; keep one")
    return {label: parse_whole(state, "a state") for label, state in pinning.items()}


def run(arguments: argparse.Namespace) -> int:
    given, status = vars(arguments), 0
    check_paths(arguments)
    running = {key: given[key] for key in ("seed", "threads", "timeout")}
    options = {key: given[key] for key in _OPTIONS if key in given} | running
    options |= {"seed": seeded(check_options(**running)).seed, "progress": sys.stderr.isatty()}
    with announcing_compiles():
        system = load_system(arguments)
        options["pinning"] = _pinning(system.graph, arguments.pin or [])
        if given.get("vertex"):
            options["vertices"] = [_label(system.graph, text) for text in arguments.vertex]
        if given.get("plot"):
            from spincount.cli.plot import Canvas

            canvas = Canvas(system.graph, arguments)
        try:
            result = getattr(spincount, arguments.command)(system, **options)
        except OutOfReach as error:
            accuracy = "tolerance" if "tolerance" in given else None
            error.advice = advise(error, Caller(accuracy=accuracy, shell=True))
            tell(f"it is out of reach: {error}")
            result, status = error.result, OUT_OF_REACH
    if result is None:
        return status
    _write(result, options["seed"], arguments)
    if given.get("plot"):
        canvas.draw(result, system.q)
    return status


def _promise(result: Any, seed: int) -> str:
    if not isinstance(result, Certified):
        return f"independent perfect samples; seed {seed}"
    weighted = f"{result.draws:,} weighted draws, {result.seconds:.2f} s, seed {seed}"
    if result.guarantee == "none":
        return f"nothing is guaranteed; {weighted}"
    if getattr(result, "standard_error", None) is not None:
        return (
            f"lower and upper hold, but estimates and their errors are NOT guaranteed; {weighted}"
        )
    if result.guarantee == "exact":
        return f"exact, up to floating-point rounding; {result.seconds:.2f} s"
    if result.guarantee == "deterministic":
        return f"the intervals always hold; {result.seconds:.2f} s"
    return (
        f"with probability at least {1 - result.delta:.15g}, all the intervals hold at once; "
        f"{result.draws:,} samples by {result.method}, {result.seconds:.2f} s, seed {seed}"
    )


def _write(result: Any, seed: int, arguments: argparse.Namespace) -> None:
    edges = getattr(result, "edges", None)
    if wants_json(arguments):
        keys = dataclasses.fields(Certified) if isinstance(result, Certified) else ()
        facts = {key.name: getattr(result, key.name) for key in keys}
        facts |= {"seed": seed, "version": spincount.__version__}
        write_json(facts, {"rows": result} | ({"edges": edges} if edges else {}), arguments.output)
    else:
        write_csv(result if edges is None else edges, arguments.output)
        tell(_promise(result, seed))
