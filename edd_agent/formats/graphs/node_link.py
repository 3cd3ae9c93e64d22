"""Read node-link JSON, as NetworkX and D3 write it."""

from edd_agent.formats.errors import InputError, notes
from edd_agent.formats.graphs.attributes import Graph
from edd_agent.formats.tables.column_names import LABEL_PREFIX
from edd_agent.formats.tables.records import Record
from edd_agent.formats.text.protobuf_fields import as_labels, refuse_unknown_keys
from edd_agent.formats.text.scalars import as_flag, as_number
from edd_agent.formats.text.tree import Cursor, Tree, as_mapping, as_name, trimmed

_KEYS = ("directed", "multigraph", "graph", "nodes", "links", "edges")
_STRUCTURE = ("id", "source", "target")


def read_node_link(tree: dict[str, Tree]) -> Graph:
    refuse_unknown_keys(tree, _KEYS)
    if "links" in tree and "edges" in tree:
        raise InputError("has both links and edges, which are two names for one list")
    root = Cursor(tree)
    places = root["nodes"].each()
    nodes = [_record(place) for place in places]
    if not any("id" in node.values for node in nodes):  # D3's links may name nodes by position.
        for number, node in enumerate(nodes):
            node.values["id"] = str(number)
    _read_positions(places, nodes)
    edges = [_record(edge) for edge in root["links" if "links" in tree else "edges"].each()]
    directed = root["directed"].optional(as_flag, None)  # D3 does not say.
    return Graph(nodes, edges, None if directed is None else [directed] * len(edges))


def _record(place: Cursor) -> Record:
    values: dict[str, str] = {}
    for key, value in (place.read(as_mapping) | place["location"].read(_if_mapping)).items():
        if key == "labels" and isinstance(value, dict):
            labels = place[key].read(as_labels).items()
            values |= {LABEL_PREFIX + trimmed(name): trimmed(label) for name, label in labels}
        elif key in _STRUCTURE and isinstance(value, list):  # A tuple, as in NetworkX's grids.
            values[key] = ",".join(part.text() for part in place[key].each())
        elif key in _STRUCTURE and isinstance(value, dict):  # D3 puts the nodes in its links.
            values[key] = place[key].first("id", "index").read(as_name)
        elif isinstance(value, str | bool) and (
            text := Cursor(value, (*place.path, key)).read(as_name)
        ):
            values[as_name(key)] = text
    return Record("{}[{}]".format(*place.path), values)


def _if_mapping(value: Tree) -> dict[str, Tree]:
    return value if isinstance(value, dict) else {}


def _read_positions(places: list[Cursor], nodes: list[Record]) -> None:
    """Take `pos` for a place on Earth if it can be one. Layouts for drawing lie around 0."""
    if any(name.lower() in ("lat", "latitude") for node in nodes for name in node.values):
        return
    try:
        points = [[as_number(axis.value) for axis in place["pos"].each()] for place in places]
    except InputError:
        return
    known = [point for point in points if point]
    on_earth = all(len(each) == 2 and abs(each[0]) <= 180 and abs(each[1]) <= 90 for each in known)
    if not on_earth:
        notes.warning("each node's pos cannot be on Earth, so it is not read")
    elif any(abs(axis) > 1 for point in known for axis in point):
        notes.warning("each node's pos is read as [longitude, latitude]")
        for node, point in zip(nodes, points, strict=True):
            node.values.update(zip(("longitude", "latitude"), map(repr, point), strict=False))
