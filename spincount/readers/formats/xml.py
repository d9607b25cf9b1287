"""GraphML and GEXF, through a parser that fetches nothing and refuses entities."""

from __future__ import annotations

from xml.parsers import expat

from spincount.readers.listing import Hints, Listing, NamedGraph, choose_graph
from spincount.readers.table.fields import number
from spincount.readers.text import Document
from spincount.runtime.limits import MAX_NESTING

_HOLDERS = ("graph", "nodes", "edges")


class _Handler:
    """This keeps the state of reading GraphML or GEXF, element by element."""

    def __init__(self, document: Document) -> None:
        self.document, self.text = document, document.text.lstrip()
        self.parser = expat.ParserCreate("utf-8")
        self.blank_lines = document.line_at(len(document.text) - len(self.text)) - 1
        self.graphs: list[NamedGraph] = []
        self.tags: list[str] = []
        self.containers: set[int] = set()
        self.weight_keys: dict[tuple[str, str], str | None] = {}  # (kind, key) to its default
        self.declaring: tuple[str, str] | None = None
        self.gexf_class = "node"
        self.open_items: list[tuple[list[object], int]] = []  # where their weights go
        self.characters: list[str] | None = None
        self.attributes: set[str] = set()
        self.weighed: dict[tuple[int, int], str] = {}  # GEXF gives a weight for each time

    @property
    def line(self) -> int:
        """Return the file's line at which the parser stands."""
        return self.parser.CurrentLineNumber + self.blank_lines

    def start(self, name: str, attributes: dict[str, str]) -> None:
        """Take in an opening tag."""
        tag = name.rpartition(":")[2].lower()
        if len(self.tags) >= MAX_NESTING:
            raise self.document.error(self.line, f"elements nest deeper than {MAX_NESTING}")
        if not self.tags and tag not in ("graphml", "gexf"):
            raise self.document.error(
                self.line, f"this XML is <{name}>, not GraphML or GEXF; export one of those"
            )
        try:
            if "data" not in self.tags:
                self._structure(tag, attributes)
                self._weights(tag, attributes)
        except KeyError as missing:
            raise self.document.error(self.line, f"<{tag}> lacks the attribute {missing}") from None
        self.tags.append(tag)

    def _default(self, kind: str) -> object:
        usual = 1 if (self.tags[0], kind) == ("gexf", "edge") else None
        return next((d for (k, _), d in self.weight_keys.items() if k == kind and d), usual)

    def _structure(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "hyperedge":
            raise self.document.error(
                self.line, "hyperedges are not read; replace each with ordinary edges"
            )
        if tag == "graph" and "graph" not in self.tags:  # a nested graph is part of its parent
            self.graphs.append(NamedGraph())
        if tag not in ("node", "edge"):
            return
        if self.tags[-1] not in _HOLDERS or "graph" not in self.tags:
            raise self.document.error(self.line, f"<{tag}> stands outside a <graph>")
        graph, weight = self.graphs[-1], attributes.get("weight", self._default(tag))
        if tag == "node":
            self.containers.update(place for _, place in self.open_items)
            graph.add_node(self.line, attributes["id"], weight)
        else:
            graph.add_edge(self.line, attributes["source"], attributes["target"], weight)
        weights = graph.node_weights if tag == "node" else graph.edge_weights
        self.open_items.append((weights, len(weights) - 1))

    def _weights(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "attributes":
            self.gexf_class = attributes.get("class", "node")
        elif tag in ("key", "attribute"):
            name = attributes.get("attr.name", attributes.get("title", attributes.get("id", "")))
            kind = attributes.get("for", "all") if tag == "key" else self.gexf_class
            self.declaring = (kind, attributes.get("id", "")) if name.lower() == "weight" else None
            self.attributes.add(name)
            if self.declaring:
                self.weight_keys[self.declaring] = None
        elif tag == "default" and self.declaring:
            self.characters = []
        elif tag in ("data", "attvalue") and self.open_items:
            kind = next(one for one in reversed(self.tags) if one in ("node", "edge"))
            key = attributes.get("key", attributes.get("for", ""))
            if {(kind, key), ("all", key)} & set(self.weight_keys) or key == "weight":
                self.characters = [attributes.get("value", "")]
            elif kind == "edge":
                self.graphs[-1].has_other_data = True

    def add_characters(self, text: str) -> None:
        """Keep this text, if the element in hand has any that matters."""
        if self.characters is not None:
            self.characters.append(text)

    def end(self, _: str) -> None:
        """Take in a closing tag."""
        tag = self.tags.pop()
        if self.characters is not None:
            value, self.characters = "".join(self.characters).strip(), None
            if tag == "default" and self.declaring:
                self.weight_keys[self.declaring] = value
            elif self.open_items:
                weights, place = self.open_items[-1]
                first = self.weighed.setdefault((id(weights), place), value)
                is_steady = value == first or number(value) == number(first)
                weights[place] = value if is_steady else f"{first}, then {value}"
                self.weighed[id(weights), place] = str(weights[place])
        if tag in ("node", "edge") and "data" not in self.tags:
            self.open_items.pop()

    def refuse_entity(self, *_: object) -> None:
        """Refuse the declaration of an entity, whose expansion could be of any size."""
        raise self.document.error(
            self.line, "XML entities are never expanded; write their text out"
        )


def read_xml(document: Document, hints: Hints) -> Listing:
    """Read a graph in GraphML or GEXF."""
    handler = _Handler(document)
    parser = handler.parser
    parser.StartElementHandler, parser.EndElementHandler = handler.start, handler.end
    parser.CharacterDataHandler = handler.add_characters
    parser.EntityDeclHandler = parser.SkippedEntityHandler = handler.refuse_entity
    try:
        parser.Parse(handler.text.encode(), True)
    except expat.ExpatError as error:
        reason = expat.errors.messages[error.code]
        raise document.error(
            error.lineno + handler.blank_lines, f"the XML is malformed or truncated ({reason})"
        ) from None
    graph = choose_graph(document, handler.graphs, hints)
    graph.attributes = handler.attributes
    listing = graph.listing(document)
    if handler.containers:
        listing.notes.append(
            f"counted each of the {len(handler.containers)} nodes that hold a nested graph as a "
            "vertex too; remove such containers if they only group other nodes"
        )
    return listing
