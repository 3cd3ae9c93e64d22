"""What the graph formats have in common.

NetworkX's readers refuse repeated labels and undeclared parallel links, merge repeated ids in
silence, and turn ids into numbers. So each format has a small reader of its own.
"""

from collections import Counter
from typing import NamedTuple

from edd_agent.formats.errors import InputError, located, notes
from edd_agent.formats.tables.column_names import LINK_COLUMNS, NODE_COLUMNS, match_columns
from edd_agent.formats.tables.records import Record, add_links, add_nodes, names_in
from edd_agent.formats.text.scalars import as_amount
from edd_agent.v1.service_pb2 import PlanRequest

_ZOO_SPEED = "LinkSpeedRaw"  # The Internet Topology Zoo's bandwidth, in bits a second.
_NAMES = ("label", "name")
# A graph format says which attribute is the id, so no other may stand for it.
_NODE_ATTRIBUTES = {name: field for name, field in NODE_COLUMNS.items() if field != "id"}
_LINK_ATTRIBUTES = {
    name: field for name, field in LINK_COLUMNS.items() if field not in ("source", "target")
}


class Graph(NamedTuple):
    """Each node has an `id`, and each edge a `source` and a `target`."""

    nodes: list[Record]
    edges: list[Record]
    directed: bool


def graph_request(graph: Graph) -> PlanRequest:
    if not graph.nodes:
        raise InputError("holds no nodes")
    _name_numbered_nodes(graph)
    for edge in graph.edges:
        _convert_zoo_speed(edge)
    request = PlanRequest()
    columns = match_columns(names_in(graph.nodes), _NODE_ATTRIBUTES)
    add_nodes(request, graph.nodes, {"id": "id", **columns})
    columns = match_columns(names_in(graph.edges), _LINK_ATTRIBUTES)
    add_links(request, graph.edges, {"source": "source", "target": "target", **columns})
    for link in request.topology.links if graph.directed else ():
        link.one_way = True
    return request


def _name_numbered_nodes(graph: Graph) -> None:
    """Where ids only count the nodes, from 0 or n0, use the names that people know."""
    ids = [node.values.get("id", "") for node in graph.nodes]
    key = next((key for key in _NAMES if any(key in node.values for node in graph.nodes)), None)
    if not key or {each.removeprefix("n") for each in ids} != set(map(str, range(len(ids)))):
        return
    names = [node.values.get(key, old) for node, old in zip(graph.nodes, ids, strict=True)]
    counts = Counter(names)
    renamed = {
        old: name if counts[name] == 1 else f"{name}#{old}"
        for old, name in zip(ids, names, strict=True)
    }
    for node in graph.nodes:
        node.values["id"] = renamed[node.values["id"]]
        node.values.pop(key, None)
    for edge in graph.edges:
        for end in edge.values.keys() & {"source", "target"}:
            edge.values[end] = renamed.get(edge.values[end], edge.values[end])
    repeats = "; a repeated one gets # and the node's number" * (len(counts) < len(names))
    notes.warning("each node's %s is its id%s", key, repeats)


def _convert_zoo_speed(edge: Record) -> None:
    with located(f"{edge.place}, {_ZOO_SPEED}"):
        if bits := as_amount(edge.values.pop(_ZOO_SPEED, "0")):
            edge.values.setdefault("bandwidth_mbps", repr(bits / 1e6))
