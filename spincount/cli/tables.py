"""`spincount marginals`, `averages` and `sample`, which each write a tidy table."""

from __future__ import annotations

import argparse
import csv
import dataclasses
import io
import json
import os
import sys
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import spincount
from spincount.cli import OUT_OF_REACH, tell
from spincount.cli.loading import announcing_compiles, load_system
from spincount.counting.advice import Caller, advise
from spincount.errors import InputError, OutOfReach
from spincount.graph import Graph
from spincount.options import check_options, seeded
from spincount.result import Certified, Columns
from spincount.runtime.numbers import parse_whole
from spincount.runtime.words import as_cell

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


def _check_paths(arguments: argparse.Namespace) -> None:
    """Before any work is done."""
    inputs = [
        path for path in (arguments.graph, arguments.evidence) if path and os.path.exists(path)
    ]
    for path in map(Path, filter(None, (arguments.output, vars(arguments).get("plot")))):
        if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InputError(f"cannot write {path}; name a file in a folder that can be written")
        if path.exists() and any(map(path.samefile, inputs)):
            raise InputError(f"{path} is the input, and would be overwritten; name another file")


def run(arguments: argparse.Namespace) -> int:
    given, status = vars(arguments), 0
    _check_paths(arguments)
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
    try:
        _write(result, options["seed"], arguments)
        if given.get("plot"):
            canvas.draw(result, system.q)
    except OSError as error:
        raise InputError(f"cannot write the result: {error.strerror}; name another file") from None
    return status


def _promise(result: Any, seed: int) -> str:
    if not isinstance(result, Certified):
        return f"independent perfect samples; seed {seed}"
    if result.guarantee == "exact":
        return f"exact, up to floating-point rounding; {result.seconds:.2f} s"
    return (
        f"with probability at least {1 - result.delta:.15g}, all the intervals hold at once; "
        f"{result.draws:,} samples by {result.method}, {result.seconds:.2f} s, seed {seed}"
    )


def _records(columns: Columns) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _write(result: Any, seed: int, arguments: argparse.Namespace) -> None:
    edges, stream = getattr(result, "edges", None), io.StringIO()
    if arguments.json or (arguments.output or "").lower().endswith(".json"):
        keys = dataclasses.fields(Certified) if isinstance(result, Certified) else ()
        record = {key.name: getattr(result, key.name) for key in keys}
        record |= {
            "seed": seed,
            "version": spincount.__version__,
            "rows": _records(result.columns()),
        }
        json.dump(record | ({"edges": _records(edges.columns())} if edges else {}), stream)
        stream.write("\n")
    else:
        columns = (result if edges is None else edges).columns()
        writer = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        stream.write(",".join(columns) + "\n")
        writer.writerows(zip(*(map(as_cell, column) for column in columns.values()), strict=True))
        tell(_promise(result, seed))
    if arguments.output:
        # Without the mark, Excel misreads labels that are not ASCII.
        is_marked = not stream.getvalue().isascii()
        Path(arguments.output).write_text(stream.getvalue(), "utf-8-sig" if is_marked else "utf-8")
    else:
        sys.stdout.write(stream.getvalue())
