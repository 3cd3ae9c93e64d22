"""Read GraphML."""

from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from edd_agent.formats.errors import InputError, located
from edd_agent.formats.graphs.attributes import Graph
from edd_agent.formats.graphs.drawings import (
    REFERENCE,
    drawn_arrows,
    drawn_label,
    follow_arrows,
    shared_styles,
)
from edd_agent.formats.tables.records import Record
from edd_agent.formats.text.decoding import MAX_FILE_BYTES
from edd_agent.formats.text.scalars import as_flag
from edd_agent.formats.text.tree import MAX_DEPTH, TOO_DEEP, trimmed
from edd_agent.model.errors import quoted

_BYTES_PER_VALUE = 16


def read_graphml(text: str) -> Graph:
    root = _parse(text)
    if root.tag != "graphml":
        raise InputError(
            f"is XML but not GraphML: found {quoted(root.tag)}, where 'graphml' is expected"
        )
    if len(graphs := root.findall("graph")) != 1:
        raise InputError(f"holds {len(graphs)} graphs, where one is expected")
    graph = graphs[0]
    if graph.find(".//hyperedge") is not None:
        raise InputError("holds hyperedges, but a link has two ends")
    nodes, edges = list(graph.iter("node")), list(graph.iter("edge"))
    keys = root.findall("key")
    links = _records("edge", edges, keys, ("source", "target"))
    by_default = graph.get("edgedefault") == "directed"
    one_way = []
    for edge, link in zip(edges, links, strict=True):
        with located(f"{link.place}, directed"):
            one_way.append(as_flag(edge.get("directed") or by_default))
    styles = shared_styles(root)
    arrows = [None if edge.get("directed") else drawn_arrows(edge, styles) for edge in edges]
    groups = {
        trimmed(node.get("id", ""))
        for node in nodes
        if node.find("graph") is not None or node.get("yfiles.foldertype")
    }
    records = _records("node", nodes, keys, ("id",))
    return Graph(records, links, follow_arrows(links, arrows, one_way), groups)


def _parse(text: str) -> Element:
    # Entities and attribute defaults can expand without bound, and entities can name other files.
    if "<!ENTITY" in text or "<!ATTLIST" in text:
        raise InputError("declares XML entities or attribute lists, which are not read")
    try:
        return ElementTree.fromstring(text.lstrip(), ElementTree.XMLParser(target=_Builder()))
    except ElementTree.ParseError as error:
        raise InputError(f"not valid XML: {error}") from None


class _Builder(ElementTree.TreeBuilder):
    """Drops namespaces, and refuses deep nesting."""

    depth = 0

    def start(self, tag: str, attrs: dict[str, str]) -> Element:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise InputError(TOO_DEEP)
        return super().start(tag.rpartition("}")[2], attrs)

    def end(self, tag: str) -> Element:
        self.depth -= 1
        return super().end(tag.rpartition("}")[2])


def _records(
    kind: str, elements: list[Element], keys: list[Element], structure: tuple[str, ...]
) -> list[Record]:
    keys = [key for key in keys if key.get("for", "all") in (kind, "all")]
    names = {key.get("id"): key.get("attr.name") or key.get("id", "") for key in keys}
    defaults = {names[key.get("id")]: text for key in keys if (text := key.findtext("default"))}
    size = sum(len(name) + len(text) + _BYTES_PER_VALUE for name, text in defaults.items())
    if size * len(elements) > MAX_FILE_BYTES:
        raise InputError(f"the defaults of its {kind}s expand to far more than the file holds")
    records = []
    for number, element in enumerate(elements, start=1):
        texts: dict[str, str | None] = {"label": drawn_label(element), **defaults}
        for data in element.findall("data"):
            if not (data.text or "").startswith(REFERENCE):
                texts[names.get(key := data.get("key", ""), key)] = data.text
        texts |= {name: value for name in structure if (value := element.get(name))}
        values = {
            trimmed(name): bare for name, text in texts.items() if (bare := trimmed(text or ""))
        }
        records.append(Record(f"{kind} {number}", values))
    return records
