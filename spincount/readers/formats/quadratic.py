"""Files that declare a spin glass or a QUBO: dimod's COO and JSON, bqpjson, and qbsolv's."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from spincount.errors import InputError
from spincount.graph import Repeats
from spincount.readers.energy import QUBO, VARTYPES
from spincount.readers.listing import Hints, Listing, NamedGraph
from spincount.readers.table.edgelist import read_edges
from spincount.readers.table.fields import weight_in
from spincount.readers.table.layout import find_layout
from spincount.readers.table.preamble import with_fields_as_loops
from spincount.readers.text import Document, shown

VARTYPE = re.compile(r'^[ 	"]*#.*?vartype\s*[:=]\s*(?:vartype\.)?([\w.-]+)', re.I | re.M)
_PADDED = re.compile(r"[\s,;](?:\+\d+|0\d+)[ \t,;]|^(?:\+|0)\d")
# Indices are numbers here, as dimod and qbsolv read them, so 01 is 1.
_INDICES = re.compile(r"^([ \t]*)\+?0*(\d+)([ \t,;]+)\+?0*(\d+)(?=[ \t,;])", re.M)
_SCALING = re.compile(r"^[ \t]*c\s+(scale|offset)\s*[:=]?\s*([-+.\d]\S*)", re.I | re.M)
QUBO_HEADER = re.compile(r"^[ \t]*p\s+qubo\s+\S+\s+(\d+)\s+(\d+)\s+(\d+)[ \t]*$", re.I | re.M)


def vartypes(document: Document) -> list[re.Match[str]]:
    """Find the comments, anywhere in the file, that declare the type of its variables."""
    has_any = any(word in document.text for word in ("artype", "arType", "ARTYPE"))  # quick
    return list(VARTYPE.finditer(document.text)) if has_any else []


def _model(document: Document, vartype: Any) -> str:
    if str(vartype).lower() not in VARTYPES:
        raise document.error(None, f"its variables are {shown(str(vartype))}; use SPIN or BINARY")
    return VARTYPES[str(vartype).lower()]


def _read_terms(document: Document, hints: Hints) -> Listing:
    """Read lines of `i j value`, whatever else they may look like."""
    document = with_fields_as_loops(document, is_sure=True)
    if _PADDED.search(document.text):
        document = document.rewritten(_INDICES.sub(r"\1\2\3\4", document.text))
    layout = find_layout(document, "\t;, ", hints)
    for line, row in layout.rows:
        if len(row) != 3:
            raise document.error(line, f"expected 'i j value', but found {shown(' '.join(row))}")
    layout.weight = 2 if layout.weight is None else layout.weight
    return read_edges(document, layout, Hints(header=bool(layout.header)))


def read_coo(document: Document, hints: Hints) -> Listing:
    """Read dimod's coordinate format."""
    listing = _read_terms(document, hints)
    listing.facts["repeats"] = Repeats.SUM
    for vartype in vartypes(document):
        model = _model(document, vartype[1])
        if listing.facts.setdefault("model", model) != model:
            raise document.error(
                document.line_at(vartype.end()),
                f"this vartype, {shown(vartype[1])}, differs from the one above; keep one",
            )
    return listing


def read_qubo(document: Document, hints: Hints) -> Listing:
    """Read `p qubo TOPOLOGY MOST NODES COUPLERS`, whose variables are those that a line names."""
    if not (header := QUBO_HEADER.search(document.text)):
        raise document.error(None, "expected a header like 'p qubo 0 4 4 6'")
    most, nodes, couplers = (int(count[:30]) for count in header.groups())
    above = "\n" * document.text.count("\n", 0, header.end())
    terms = re.sub(r"(?m)^[ \t]*[cC].*", "", document.text[header.end() :])
    listing = _read_terms(document.rewritten(above + terms), Hints(header=False))
    listing.check_count(nodes + couplers)
    for label in map(str, listing.labels or ()):
        if not (label.isdecimal() and int(label[:30]) < most):
            found = re.search(rf"(?m)^[ \t]*(?:\S+[ \t]+)?0*{re.escape(label)}\s", above + terms)
            raise document.error(
                found and (above + terms).count("\n", 0, found.start()) + 1,
                f"variable {shown(label)} is outside 0 to {most - 1}, the range in the header; "
                "correct one or the other",
            )
    for name, value in _SCALING.findall(document.text):
        if weight_in(value) != (name.lower() == "scale"):
            listing.notes.append(
                f"ignored the comment '{name} {value}', as qbsolv does; bqpjson's energy is "
                "scale × (offset + this one), and its JSON file is read with both"
            )
    if listing.n < most:
        listing.notes.append(f"counted the {listing.n} variables that it names, of at most {most}")
    listing.facts["model"] = QUBO
    return listing


def _name(label: Any) -> str:
    """Return a label as text, with a list written as the tuple that JSON made it from."""
    return f"({', '.join(map(_name, label))})" if isinstance(label, list) else str(label)


def read_quadratic_json(document: Document, data: dict[str, Any]) -> Listing:
    """Read a quadratic model in the JSON of dimod or bqpjson."""
    try:
        listing = _listed_terms(document, data)
        scale, offset = float(data.get("scale", 1)), float(data.get("offset", 0))
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError, OverflowError) as error:
        cause = f"lacks {error}" if isinstance(error, KeyError) else "has a damaged list or number"
        raise document.error(None, f"this model {cause}; write it again") from None
    if not math.isfinite(scale * offset):
        raise document.error(None, "its scale and its offset must be finite numbers")
    listing.on_pairs = scale * np.asarray([] if listing.on_pairs is None else listing.on_pairs)
    model = _model(document, data.get("variable_domain", data.get("variable_type")))
    listing.facts |= {"model": model, "offset": scale * offset, "repeats": Repeats.SUM}
    return listing


def _listed_terms(document: Document, data: dict[str, Any]) -> Listing:
    labels = data["variable_ids" if "variable_ids" in data else "variable_labels"]
    if "linear_biases" in data:
        ends = (data["quadratic_head"], data["quadratic_tail"])
        if min((place for one in ends for place in one), default=0) < 0:
            raise IndexError
        heads, tails = ([labels[place] for place in one] for one in ends)
        terms = [*zip(labels, labels, data["linear_biases"], strict=True)]
        terms += zip(heads, tails, data["quadratic_biases"], strict=True)
    else:  # bqpjson, or dimod's first schema
        one, value = ("id", "coeff") if "variable_ids" in data else ("label", "bias")
        terms = [(term[one], term[one], term[value]) for term in data["linear_terms"]]
        terms += [(t[f"{one}_head"], t[f"{one}_tail"], t[value]) for t in data["quadratic_terms"]]
    graph = NamedGraph()
    for label in labels:
        graph.add_node(0, _name(label), None)
    for head, tail, bias in terms:
        graph.add_edge(0, _name(head), _name(tail), "null" if bias is None else bias)
    return graph.listing(document)
