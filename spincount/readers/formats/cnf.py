"""DIMACS CNF, with the weights of the Model Counting Competition and of Cachet."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from fractions import Fraction

import numpy as np

from spincount.factors import Constraints, Factor
from spincount.readers.text import Document, shown
from spincount.runtime.limits import check_size
from spincount.system import SpinSystem

CNF_HEADER = re.compile(r"p\s+(p?w?cnf)\s+(\d{1,18})\s+(\d{1,18})(?:\s.*)?", re.IGNORECASE)
_PROJECTION = re.compile(r"(?:c\s*p\s+show|c\s*ind|vp)((?:\s+\d+)+)")
_WEIGHT = re.compile(r"c\s*p\s+weight\b|w\s")
_PROJECTED = (
    "it is a projected formula, whose count is no partition function; use a counter such as Ganak"
)


def _literal(document: Document, line: int, word: str, n: int) -> int:
    if not re.fullmatch(r"[-+]?[0-9]{1,18}", word) or abs(int(word)) > n:
        raise document.error(line, f"expected a literal from -{n} to {n}, but found {shown(word)}")
    return int(word)


def _weight(document: Document, line: int, word: str, may_be_unset: bool) -> float:
    try:
        weight = float(Fraction(word) if "/" in word else word)
    except (ValueError, ZeroDivisionError, OverflowError):
        weight = math.nan
    if not (0 <= weight < math.inf or (may_be_unset and weight == -1)):
        raise document.error(
            line, f"a weight must be a finite number that is 0 or more, not {shown(word)}"
        )
    return weight


def _weights(
    document: Document, lines: list[tuple[int, str]], n: int, kind: str
) -> dict[int, list[float]]:
    """Return the weights of false and of true, for each variable that has any."""
    given: dict[int, float] = {}
    for line, text in lines:
        words = _WEIGHT.sub("", text, count=1).split()
        if len(words) < 2 or words[2:] not in ([], ["0"]):
            raise document.error(line, "expected a literal and its weight")
        literal = _literal(document, line, words[0], n)
        weight = _weight(document, line, words[1], may_be_unset=text[0] == "w")
        if not literal or given.setdefault(literal, weight) != weight:
            raise document.error(line, f"the literal {literal} is 0, or has two weights; keep one")
    # Cachet weighs variables by their chance of being true, with -1 for weights of 1 and 1.
    is_cachet = (
        kind == "cnf" and bool(lines) and all(t[0] == "w" for _, t in lines) and min(given) > 0
    )
    unlisted = [v for v in range(1, n + 1) if v not in given] if is_cachet else []
    if unlisted:
        document.note(f"gave {len(unlisted)} variables with no weight 1/2 and 1/2, as Cachet does")
    weights, completed = {variable: [0.5, 0.5] for variable in unlisted}, 0
    for variable in {abs(literal) for literal in given}:
        pair = [given.get(-variable), given.get(variable)]
        known = next(weight for weight in pair if weight is not None)
        if known == -1:
            continue
        if None in pair and kind == "cnf" and known > 1:
            raise document.error(
                None, f"only one literal of {variable} has a weight, which is over 1; give both"
            )
        completed += None in pair and not is_cachet
        weights[variable] = [(1 - known if kind == "cnf" else 1) if w is None else w for w in pair]
    if completed:
        document.note(
            f"{completed} variables have a weight w for one literal only; gave the other "
            + ("1 - w" if kind == "cnf" else "1")
        )
    return weights


def read_cnf(document: Document, evidence: Document | None) -> SpinSystem:
    """Read a formula. Its variables are labelled 1 to n, and state 1 is true."""
    if evidence:
        raise document.error(
            None, "--evidence does not go with a formula; use --pin, as in --pin 3=1"
        )
    header, weighed, rows, projected = None, [], [], None
    for line, text in document.lines():
        if text.startswith("%"):  # as SATLIB's files end
            break
        if found := _PROJECTION.fullmatch(text):
            projected = (projected or set()) | set(map(int, found[1].split()))
        elif _WEIGHT.match(text):
            weighed.append((line, text))
        elif not header and (header := CNF_HEADER.fullmatch(text)):
            check_size(int(header[2]), 0, f"{document.name}, line {line}: the formula")
        elif text[0] not in "cC":
            if not header:
                raise document.error(line, "a formula starts with 'p cnf VARIABLES CLAUSES'")
            rows.append((line, text))
    if not header:
        raise document.error(None, "a formula starts with 'p cnf VARIABLES CLAUSES'")
    kind, n = header[1].lower(), int(header[2])
    if projected is not None and len(projected & set(range(1, n + 1))) < n:
        raise document.error(None, _PROJECTED)
    if "w" in kind and not weighed:
        raise document.error(
            None, "it weighs clauses, as in MaxSAT, which is not read; write it as a UAI model"
        )
    clauses: list[list[int]] = [[]]
    for line, text in rows:
        for literal in (_literal(document, line, word, n) for word in text.split()):
            clauses[-1].append(literal) if literal else clauses.append([])
    clauses = clauses if clauses[-1] else clauses[:-1]
    if len(clauses) != int(header[3]):
        raise document.error(
            document.last_line,
            f"it has {len(clauses)} clauses, and its header says {header[3]}; it may be truncated, "
            "or else mend the header",
        )
    constraints = Constraints(n)
    for clause in map(set, clauses):
        if not any(-literal in clause for literal in clause):
            literals = sorted(clause, key=abs)
            constraints.require(
                [abs(x) - 1 for x in literals], [int(x > 0) for x in literals], 1, math.inf
            )
    for variable, pair in sorted(_weights(document, weighed, n, kind).items()):
        constraints.factors.append(Factor((variable - 1,), np.array(pair, float)))
    system = constraints.system()
    return replace(system, graph=replace(system.graph, labels=range(1, n + 1)))
