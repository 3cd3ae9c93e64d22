"""Tell what each file of an import holds, and gather it all in one request."""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import PurePath

from edd_agent.formats.errors import InputError, listed, notes
from edd_agent.formats.graphs.attributes import graph_request
from edd_agent.formats.graphs.gml import looks_like_gml, read_gml
from edd_agent.formats.graphs.graphml import read_graphml
from edd_agent.formats.graphs.node_link import read_node_link
from edd_agent.formats.kubernetes import nodes as kubernetes
from edd_agent.formats.kubernetes.network_topology import CostSettings
from edd_agent.formats.price_sheet import NodeRule, read_price_sheet
from edd_agent.formats.tables.csv_file import read_csv
from edd_agent.formats.tables.csv_table import find_header
from edd_agent.formats.text.decoding import TextFile
from edd_agent.formats.text.documents import parse_documents
from edd_agent.formats.text.tree import Cursor, Tree, as_mapping
from edd_agent.v1.service_pb2 import PlanRequest
from edd_agent.v1.topology_pb2 import Node

_FIRST_LINE = re.compile(r"(?m)^[ \t]*([^#\s].*)")
_DOCUMENT_START = re.compile(r"[{\[]|---|%YAML|- |[a-z]\w*:(\s|$)")


@dataclass
class Inventory:
    """What the files have held so far. Where two give one value, the later file's is kept."""

    image: str = ""
    request: PlanRequest = field(default_factory=PlanRequest)
    node_rules: list[NodeRule] = field(default_factory=list)
    cost_settings: CostSettings | None = None
    network_topologies: list[tuple[str, Cursor]] = field(default_factory=list)
    has_cluster_nodes: bool = False
    _nodes: dict[str, Node] = field(default_factory=dict)

    def add(self, file: TextFile) -> None:
        suffix = PurePath(file.name.lower().removesuffix(".gz")).suffix
        opening = first[1] if (first := _FIRST_LINE.search(file.text)) else ""
        if suffix in (".csv", ".tsv"):
            self._add_table(file.text)
        elif opening.startswith("<"):
            self._merge(graph_request(read_graphml(file.text)))
        elif suffix == ".gml" or looks_like_gml(file.text):
            self._merge(graph_request(read_gml(file.text)))
        elif suffix in (".json", ".yaml", ".yml") or _DOCUMENT_START.match(opening):
            self._add_documents(file)
        else:
            self._add_table(file.text)

    def _add_table(self, text: str) -> None:
        if not (header := find_header(text)):
            raise InputError(
                "has no CSV header with a column id, or with source and target, and is no other "
                "known format (for Kubernetes nodes, run `kubectl get nodes -o json`)"
            )
        self._merge(read_csv(text, header))

    def _add_documents(self, file: TextFile) -> None:
        objects: list[tuple[str, Cursor]] = []
        for document in map(as_mapping, parse_documents(file.text)):
            if "kind" in document:
                objects += kubernetes.objects_in(Cursor(document))
            elif "nodes" in document:
                self._merge(graph_request(read_node_link(document)))
            else:
                self._add_price_sheet(document)
        self.network_topologies += [
            (file.name, each) for kind, each in objects if kind == "NetworkTopology"
        ]
        if nodes := [each for kind, each in objects if kind == "Node"]:
            self.has_cluster_nodes = True
            self._merge(kubernetes.read_nodes(nodes, self.image))
        if others := sorted({kind for kind, _ in objects} - {"Node", "NetworkTopology"}):
            notes.warning("objects of the kind %s: not read", listed(others))

    def _add_price_sheet(self, tree: Tree) -> None:
        sheet = read_price_sheet(tree)
        counts = Counter(node.id for node in sheet.request.topology.nodes)
        if repeated := [node for node, count in counts.items() if count > 1]:
            raise InputError(f"ids are repeated: {listed(repeated)}", ["topology", "nodes"])
        self._merge(sheet.request)
        self.node_rules += sheet.node_rules
        self.cost_settings = sheet.cost_settings or self.cost_settings

    def _merge(self, part: PlanRequest) -> None:
        """A node that several files describe is one node."""
        for node in part.topology.nodes:
            if node.id not in self._nodes:
                self._nodes[node.id] = self.request.topology.nodes.add()
            if node.HasField("location"):  # Merging would skip a coordinate of 0.
                self._nodes[node.id].ClearField("location")
            self._nodes[node.id].MergeFrom(node)
        part.topology.ClearField("nodes")
        for whole in ("limit", "destination_selector"):
            if part.HasField(whole):
                self.request.ClearField(whole)
        self.request.MergeFrom(part)
