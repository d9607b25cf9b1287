"""Node-link JSON. networkx would add a node that a link misspells, and misread d3's positions."""

import json
from typing import Any

from spincount.readers.formats.quadratic import read_quadratic_json
from spincount.readers.listing import Hints, Listing, NamedGraph
from spincount.readers.text import Document


def _weight(item: dict[str, Any], *keys: str) -> Any:
    return next((item[key] for key in keys if key in item), None)


def read_node_link(document: Document, hints: Hints) -> Listing:
    """Read a graph or a quadratic model in JSON."""
    try:
        data = json.loads(document.text)
    except json.JSONDecodeError as error:
        message = f"the JSON is malformed or truncated ({error.msg})"
        raise document.error(error.lineno, message) from None
    except (RecursionError, ValueError):
        raise document.error(None, "the JSON nests too deeply, or has a huge number") from None
    lists = data if isinstance(data, dict) else {}
    if "variable_ids" in lists or "variable_labels" in lists:
        return read_quadratic_json(document, lists)
    nodes, links = lists.get("nodes"), lists.get("edges", lists.get("links"))
    if not (
        isinstance(nodes, list)
        and isinstance(links, list)
        and all(isinstance(item, dict) for item in nodes + links)
        and all("source" in link and "target" in link for link in links)
    ):
        raise document.error(
            None,
            'this JSON is not node-link data, with "nodes" and with "edges" or "links" that have a '
            '"source" and a "target"; write it with networkx.node_link_data, or as an edge list',
        )
    key = next((key for key in ("id", "key", "name") if all(key in node for node in nodes)), None)
    names = [node[key] for node in nodes] if key else list(range(len(nodes)))
    ends = [link[end] for link in links for end in ("source", "target")]
    if all(type(end) is int for end in ends) and all(isinstance(name, str) for name in names):
        ends = _named_ends(document, ends, names, are_ids=key != "name")
    graph = NamedGraph(attributes={name for item in nodes + links for name in item})
    for name, node in zip(names, nodes, strict=True):
        graph.add_node(0, str(name), _weight(node, "weight"))
    for source, target, link in zip(ends[::2], ends[1::2], links, strict=True):
        graph.add_edge(0, str(source), str(target), _weight(link, "weight", "value"))
    return graph.listing(document)


def _named_ends(document: Document, ends: list[int], names: list[Any], are_ids: bool) -> list[str]:
    """Return the names of numeric ends, which are all d3's positions or all ids without quotes."""
    as_ids = list(map(str, ends))
    if not all(0 <= end < len(names) for end in ends):
        return as_ids
    as_positions = [names[end] for end in ends]
    if are_ids and set(as_ids) <= set(names) and as_ids != as_positions:
        raise document.error(
            None,
            "the links' ends could be the nodes' ids or their positions; write the ends as text, "
            "as the ids are",
        )
    return as_positions
