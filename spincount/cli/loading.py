"""What the commands that ask about a system share: loading it, and saying that they compile."""

from __future__ import annotations

import argparse
from contextlib import AbstractContextManager
from typing import Any

from spincount.cli import tell
from spincount.cli.arguments import MODEL_FLAGS
from spincount.errors import InputError
from spincount.graph import Graph
from spincount.models import has_fields, named_model
from spincount.readers.instances import load_graph_or_model
from spincount.runtime.jit import on_first_compile
from spincount.system import SpinSystem


def load_system(arguments: argparse.Namespace) -> SpinSystem:
    given = vars(arguments)
    parameters = {flag: given[flag] for flag in MODEL_FLAGS if given[flag] is not None}
    construct = named_model(arguments.model, parameters, "--", arguments.weighted)
    loaded = load_graph_or_model(
        arguments.graph,
        header=None if arguments.header is None else arguments.header == "yes",
        **{flag: given[flag] for flag in ("format", "index", "evidence", "columns")},
        has_fields=has_fields(arguments.model),
    )
    if isinstance(loaded, Graph):
        return construct(loaded)
    for flag in ("model", *parameters, "weighted"):
        if given[flag]:
            raise InputError(
                f"--{flag} does not belong with a UAI or libDAI file, which holds its own model"
            )
    return loaded


def announcing_compiles() -> AbstractContextManager[Any]:
    return on_first_compile(
        lambda: tell("compiling for first use, which can take a minute; later runs start at once")
    )
