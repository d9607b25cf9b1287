"""GML. networkx refuses the repeated edges and labels that real files have."""

import re
from collections.abc import Iterator

from spincount.readers.listing import Hints, Listing, NamedGraph, choose_graph
from spincount.readers.text import Document, shown
from spincount.runtime.limits import MAX_NESTING

_TOKEN = re.compile(r'"[^"]*"|#.*|[\[\]\n"]|[^\s\[\]"]+')
_KEY = re.compile(r"[A-Za-z_][\w.-]*")
_NEEDED = {"node": ("id",), "edge": ("source", "target")}


def _tokens(document: Document) -> Iterator[tuple[int, str]]:
    line = 1
    for match in _TOKEN.finditer(document.text):
        if match[0] == '"':
            raise document.error(line, "a string is never closed; the file may be truncated")
        if match[0][0] not in "#\n":
            yield line, match[0]
        line += match[0].count("\n")


def read_gml(document: Document, hints: Hints) -> Listing:
    """Read a graph in GML."""
    graphs: list[NamedGraph] = []
    path: list[str] = []
    record: dict[str, str] = {}
    tokens = _tokens(document)
    for line, key in tokens:
        in_record = len(path) == 2 and path[0] == "graph" and path[1] in _NEEDED
        if key == "]" and path:
            if in_record:
                _store(document, graphs[-1], path[1], record, line)
            path.pop()
            continue
        value = next(tokens, (line, "]"))[1]
        if not _KEY.fullmatch(key) or value == "]":
            raise document.error(line, f"expected a key and its value, but found {shown(key)}")
        if value == "[":
            path.append(key.lower())
            if len(path) > MAX_NESTING:
                raise document.error(line, f"lists nest deeper than the limit of {MAX_NESTING}")
            if path == ["graph"]:
                graphs.append(NamedGraph())
            elif len(path) == 2:
                record = {}
        elif in_record:
            record[key.lower()] = value.strip('"')
    if path:
        raise document.error(
            document.last_line, f"the list {path[-1]!r} is never closed; the file may be truncated"
        )
    return choose_graph(document, graphs, hints).listing(document)


def _store(
    document: Document, graph: NamedGraph, kind: str, record: dict[str, str], line: int
) -> None:
    for key in _NEEDED[kind]:
        if key not in record:
            raise document.error(line, f"the {kind} that ends here has no {key}")
    graph.attributes.update(record)
    if kind == "node":
        graph.add_node(line, record["id"], record.get("weight"))
    else:
        weight = record.get("weight", record.get("value"))
        graph.add_edge(line, record["source"], record["target"], weight)
