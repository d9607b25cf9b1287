"""UAI models whose factors have at most two variables, and their evidence files."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from spincount.graph import Graph
from spincount.readers.text import Document, shown
from spincount.runtime.jit import Array
from spincount.runtime.limits import MAX_STATES, MAX_WEIGHTS, check_size
from spincount.system import SpinSystem


def _data_lines(document: Document) -> Iterator[tuple[int, str]]:
    lines = document.lines(("#", "%", "//", "c ", "c\t"))
    return ((line, text) for line, text in lines if text != "c")


class Words:
    def __init__(self, document: Document) -> None:
        self.document, self.line = document, 1
        lines = _data_lines(document)
        self._rest = (
            (line, word) for line, text in lines for word in text.partition("#")[0].split()
        )

    def take(self, what: str) -> str:
        self.line, word = next(self._rest, (self.line, ""))
        if not word:
            raise self.document.error(
                self.line, f"the file ends before {what}; it may be truncated"
            )
        return word

    def whole(self, what: str, below: float = math.inf, least: int = 0) -> int:
        word = self.take(what)
        number = self.document.whole(self.line, word, what)
        if not least <= number < below:
            raise self.document.error(
                self.line, f"{what} is {number}, outside {least} to {below - 1:.0f}"
            )
        return number

    def weight(self, what: str) -> float:
        word = self.take(what)
        try:
            if 0 <= float(word) < math.inf:
                return float(word)
        except ValueError:
            pass
        raise self.document.error(
            self.line, f"{what} must be a finite number that is 0 or more, not {shown(word)}"
        )

    def finish(self) -> None:
        for line, word in self._rest:
            raise self.document.error(
                line, f"{shown(word)} follows the end of the data; check the counts above it"
            )


def read_scope(words: Words, factor: int, n: float) -> list[int]:
    arity = words.whole(f"the size of factor {factor}")
    scope = [words.whole(f"a variable of factor {factor}", n) for _ in range(arity)]
    if arity > 2:
        raise words.document.error(
            words.line,
            f"factor {factor} (counting from 0) has {arity} variables "
            f"({' '.join(map(str, scope[:9]))}), and only factors of one or two are read; "
            "convert the model to a pairwise one",
        )
    if len(set(scope)) < arity:
        raise words.document.error(words.line, f"factor {factor} names one variable twice")
    return scope


def read_model(document: Document, evidence: Document | None) -> SpinSystem:
    if document.suffix == ".lg":
        raise document.error(
            None,
            "it is a UAI model in the LG format, whose tables hold logarithms and are not read; "
            "exponentiate them and save it as .uai",
        )
    words = Words(document)
    if words.take("the word MARKOV").upper() not in ("MARKOV", "BAYES"):
        raise document.error(words.line, "a UAI file starts with MARKOV or BAYES")
    n = words.whole("the number of variables")
    check_size(n, 0, f"{document.name}, line {words.line}: the model")
    sizes = [words.whole("a domain's size", MAX_STATES + 1, least=1) for _ in range(n)]
    scopes = [
        read_scope(words, factor, n) for factor in range(words.whole("the number of factors"))
    ]

    def tables() -> Iterator[Array]:
        for factor, scope in enumerate(scopes):
            shape = [sizes[variable] for variable in scope]
            if words.whole(f"the length of table {factor}") != (length := math.prod(shape)):
                raise document.error(words.line, f"table {factor} must have {length} entries")
            what = f"an entry of table {factor}"
            yield np.reshape([words.weight(what) for _ in range(length)], shape)
        words.finish()

    observed = _read_evidence(evidence, sizes) if evidence else []
    return factor_system(document, sizes, scopes, tables(), observed)


def factor_system(
    document: Document,
    sizes: list[int],
    scopes: list[list[int]],
    tables: Iterable[Array],
    observed: Iterable[tuple[int, int]] = (),
) -> SpinSystem:
    """The product of the tables, which are asked for only once the model is known to fit."""
    n, q = len(sizes), max(sizes, default=1)
    edges = {pair: None for pair in (tuple(sorted(scope)) for scope in scopes) if len(pair) == 2}
    edge_number = {pair: number for number, pair in enumerate(edges)}
    if n * q + len(edges) * q * q > MAX_WEIGHTS:
        raise document.error(None, f"the model has more than the limit of {MAX_WEIGHTS:,} weights")

    fields = np.where(np.arange(q) < np.array(sizes).reshape(n, 1), 0.0, -np.inf)
    matrices, constant, whole = np.zeros((len(edges), q, q)), 0.0, _WholeWeights(fields, len(edges))
    for scope, table in zip(scopes, tables, strict=True):
        table = table.T if scope != sorted(scope) else table
        place: tuple[Any, ...] = (
            (edge_number[min(scope), max(scope)],) if len(scope) == 2 else tuple(scope)
        )
        place += tuple(map(slice, table.shape))
        with np.errstate(divide="ignore"):
            if scope:
                (fields, matrices)[len(scope) - 1][place] += np.log(table)
            else:
                constant += float(np.log(table))
        whole.multiply(place, table)
    for variable, value in observed:
        fields[variable, np.arange(q) != value] = -np.inf
    graph = Graph(n, np.array(list(edges), np.int32).reshape(-1, 2))
    return replace(
        SpinSystem(graph, fields, matrices, constant), whole_weights=whole.weights(fields)
    )


class _WholeWeights:
    """The tables' products without logarithms, kept for as long as they are whole numbers."""

    def __init__(self, log_fields: Array, edges: int) -> None:
        q = log_fields.shape[1]
        self._arrays: tuple[Array, Array] | None = (
            np.ones_like(log_fields),
            np.ones((edges, q, q)),
        )

    def multiply(self, place: tuple[int | slice, ...], table: Array) -> None:
        if self._arrays is None or table.ndim == 0 or (table % 1).any() or table.max() >= 2**53:
            self._arrays = None
            return
        product = self._arrays[table.ndim - 1][place]
        product *= table
        if product.max() >= 2**53:
            self._arrays = None

    def weights(self, log_fields: Array) -> tuple[Array, Array] | None:
        return self._arrays and (self._arrays[0] * np.isfinite(log_fields), self._arrays[1])


def _read_evidence(document: Document, sizes: list[int]) -> list[tuple[int, int]]:
    words = Words(document)
    length = sum(1 for _ in Words(document)._rest)
    if length == 0:
        return []
    count = words.whole("the number of observed variables")
    lengths = [len(text.split()) for _, text in _data_lines(document)]
    by_lines = len(lengths) == count + 1 and all(size % 2 for size in lengths)
    if count > 1 and lengths[0] == 1 and (by_lines or length > 1 + 2 * count):
        raise document.error(
            words.line, f"it holds {count} samples of evidence, and a count takes one; keep one"
        )
    if length != 1 + 2 * count and count == 1:  # the older format starts with a number of samples
        count = words.whole("the number of observed variables")
    observed = []
    for _ in range(count):
        variable = words.whole("an observed variable", len(sizes))
        observed.append(
            (variable, words.whole(f"the value of variable {variable}", sizes[variable]))
        )
    words.finish()
    return observed
