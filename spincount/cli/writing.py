"""Writing a result as CSV or JSON, a piece at a time, to a file or to standard output."""

from __future__ import annotations

import argparse
import csv
import io
import itertools
import json
import math
import os
import sys
from collections.abc import Iterable, Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from spincount.cli import tell
from spincount.errors import InputError
from spincount.result import Columns, Samples, Spectrum, Tabular, digits
from spincount.runtime.files import replacing
from spincount.runtime.words import as_cell

_PICTURES = (".png", ".pdf", ".svg")
_UAI_COMMANDS = {"PR": "count", "MAR": "marginals", "MAP": "best", "MPE": "best"}
_PIECE_BYTES, _PIECE_ROWS = 2**22, 2**14


def check_paths(arguments: argparse.Namespace) -> None:
    """Refuse, before any work is done, an output that cannot be written or would destroy a file."""
    inputs = [
        path for path in (arguments.graph, arguments.evidence) if path and os.path.exists(path)
    ]
    outputs = [Path(path) for path in (arguments.output, vars(arguments).get("plot")) if path]
    for path in outputs:
        is_device = path.exists() and not path.is_file()
        needed = [path] * path.exists() + [Path(os.path.realpath(path)).parent] * (not is_device)
        if path.is_dir() or not all(os.access(one, os.W_OK) for one in needed):
            raise InputError(f"cannot write {path}; name a file in a folder that can be written")
        if path.exists() and any(map(path.samefile, inputs)):
            raise InputError(f"{path} is the input, and would be overwritten; name another file")
    if (plot := vars(arguments).get("plot")) and Path(plot).suffix.lower() not in _PICTURES:
        raise InputError(f"--plot takes a file that ends in {', '.join(_PICTURES)}")
    ending = Path(arguments.output or "").suffix[1:]
    if ending in _UAI_COMMANDS and not uai_task(arguments):
        tell(
            f"note: {arguments.output} will not be in UAI's format, in which a .{ending} file "
            f"holds the plain answer of {_UAI_COMMANDS[ending]}"
        )
    if len({os.path.realpath(path) for path in outputs}) < len(outputs):
        raise InputError(f"--output and --plot both name {outputs[0]}; give each its own file")


def wants_json(arguments: argparse.Namespace) -> bool:
    """Say whether the flags, or the name of the output, ask for JSON in place of CSV."""
    return bool(arguments.json or (arguments.output or "").lower().endswith(".json"))


def uai_task(arguments: argparse.Namespace) -> str | None:
    """Return the task of the UAI competitions that the output's ending names, if it is this one."""
    task = Path(arguments.output or "").suffix[1:].upper()
    is_plain = not any(map(vars(arguments).get, ("json", "edges", "dry_run")))
    return task if is_plain and _UAI_COMMANDS.get(task) == arguments.command else None


def write_uai(arguments: argparse.Namespace, numbers: Iterable[float]) -> None:
    """Write a result file of the UAI competitions: the task, and then one line of numbers."""
    write_text(f"{uai_task(arguments)}\n{' '.join(map(repr, numbers))}", arguments.output)


def write_text(text: str, path: str | None) -> None:
    """Write these lines."""
    _write([text + "\n"], "", path)


def write_json(
    facts: dict[str, Any],
    tables: dict[str, Tabular],
    path: str | None,
    last: dict[str, Any] | None = None,
) -> None:
    """Write one object: these facts, each table as a list of records, and then the `last` facts."""

    def pieces() -> Iterator[str]:
        yield json.dumps(facts)[:-1]
        for key, table in tables.items():
            rows = _sample_rows(table, True) if isinstance(table, Samples) else _records(table)
            yield f', "{key}": [' + next(rows, "").removeprefix(", ")
            yield from rows
            yield "]"
        yield f", {json.dumps(last)[1:]}\n" if last else "}\n"

    _write(pieces(), "", path)


def write_csv(table: Tabular, path: str | None) -> None:
    """Write the table with a header, with its text in quotes and its numbers bare."""
    if isinstance(table, Samples):
        header, rows = "draw,vertex,state", _sample_rows(table, as_json=False)
        names: Iterable[Any] = itertools.chain(table.labels or (), *(table.state_names or ()))
    else:
        columns = table.columns()
        if isinstance(table, Spectrum) and table.counts:  # which str() refuses if they are long
            columns["count"] = list(map(Decimal, table.counts))
        header, names = ",".join(columns), itertools.chain(*columns.values())
        rows = map(_csv_lines, _batches(columns))
    text = "".join(name for name in names if isinstance(name, str))
    _write(itertools.chain([header + "\n"], rows), text, path)


def _batches(columns: Columns) -> Iterator[list[tuple[Any, ...]]]:
    """Yield the rows in batches, with None for each number that is not finite."""
    cells = (
        (None if isinstance(cell, float) and not math.isfinite(cell) else cell for cell in column)
        for column in columns.values()
    )
    rows = zip(*cells, strict=True)
    while batch := list(itertools.islice(rows, _PIECE_ROWS)):
        yield batch


def _records(table: Tabular) -> Iterator[str]:
    columns = table.columns()
    if isinstance(table, Spectrum) and table.counts:  # most readers of JSON would round a number
        columns["count"] = list(map(digits, table.counts))
    for batch in _batches(columns):
        yield ", " + json.dumps([dict(zip(columns, row, strict=True)) for row in batch])[1:-1]


def _csv_lines(rows: Iterable[Iterable[Any]]) -> str:
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows(map(as_cell, row) for row in rows)
    return stream.getvalue()


def _sample_rows(samples: Samples, as_json: bool) -> Iterator[str]:
    """Yield the rows as text. They are put together as padded bytes, since there can be 10^9."""

    def cells(values: Iterable[Any], layout: str) -> Any:
        if as_json:
            texts = list(map(json.dumps, values))
        else:
            texts = _csv_lines(zip(values)).split("\n")[:-1]
        return np.array([(layout % text).encode() for text in texts], bytes)

    if not samples.size:
        return
    layouts = (
        (', {"draw": ', ', "vertex": %s', ', "state": %s}') if as_json else ("", ",%s", ",%s\n")
    )
    vertices = cells(samples.labels or (), layouts[1])
    names = samples.state_names or [range(int(samples.max()) + 1)]
    states = cells(itertools.chain(*names), layouts[2])
    offsets = np.cumsum([0, *map(len, names[:-1])])
    step = max(1, _PIECE_BYTES // (vertices.nbytes + 16 * len(vertices)))
    for first in range(0, len(samples), step):
        block = np.asarray(samples[first : first + step])
        numbers = np.arange(first, first + len(block)).astype(f"S{len(str(len(samples)))}")
        starts = np.strings.add(layouts[0].encode(), numbers)[:, None]
        rows = np.strings.add(np.strings.add(starts, vertices), states[block + offsets])
        yield rows.tobytes().replace(b"\0", b"").decode()


def _write(pieces: Iterable[str], labels: str, path: str | None) -> None:
    """Write the pieces in an encoding that keeps every character of `labels`."""
    if path:
        # Without the mark, Excel misreads labels that are not ASCII.
        encoding = "utf-8" if labels.isascii() else "utf-8-sig"
        with replacing(path) as draft, open(draft, "w", encoding=encoding) as file:
            file.writelines(pieces)
        return
    try:
        labels.encode(sys.stdout.encoding or "utf-8")
    except UnicodeEncodeError:
        tell(f"note: {sys.stdout.encoding} cannot hold these labels, so the table is in UTF-8")
        sys.stdout.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
    sys.stdout.writelines(pieces)
