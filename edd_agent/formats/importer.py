"""Make one request of the files that operators have."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from edd_agent.formats import geography
from edd_agent.formats.errors import InputError, listed, located, notes, suggestion
from edd_agent.formats.inventory import Inventory
from edd_agent.formats.kubernetes.network_topology import CostSettings, link_rules
from edd_agent.formats.price_sheet import apply_node_rules
from edd_agent.formats.text.decoding import read_text
from edd_agent.model.errors import quoted
from edd_agent.planning.request.limits import RequestLimits
from edd_agent.v1.service_pb2 import PlanRequest
from edd_agent.v1.topology_pb2 import Topology

DEFAULT_NEAREST = 4
MOST_NEAREST = 100


@dataclass(frozen=True)
class ImportOptions:
    """How to read the files, and what to add to them.

    Attributes:
        image: A container image, whose holders and size are found among Kubernetes nodes.
        nearest: Link each site to this many neighbours. None: 4, if no file gives any link.
        latency_per_km: Estimate missing link latencies from distance, in ms per km.
        encoding: The code page of files that are not Unicode.
    """

    image: str = ""
    nearest: int | None = None
    latency_per_km: float | None = None
    encoding: str | None = None


def import_request(
    paths: Iterable[str | Path], options: ImportOptions | None = None
) -> PlanRequest:
    """Read CSV files, graph files, Kubernetes objects and price sheets. Raises `InputError`."""
    options = options or ImportOptions()
    inventory = Inventory(image=options.image)
    for path in paths:
        file = read_text(path, options.encoding)
        with located(file.name):
            inventory.add(file)
    if options.image and not inventory.has_cluster_nodes:
        raise InputError("--image needs the output of `kubectl get nodes`")
    topology = inventory.request.topology
    _resolve_link_ends(topology)
    apply_node_rules(topology.nodes, inventory.node_rules)
    _check_rule_labels(topology)
    _add_zone_rules(topology, inventory)
    _link_nearest(topology, options.nearest)
    if options.latency_per_km is not None:
        _estimate_latencies(topology, options.latency_per_km)
    return inventory.request


def _resolve_link_ends(topology: Topology) -> None:
    """A list of links alone implies its nodes. Beside a list of nodes, a new name is a slip."""
    ends = dict.fromkeys(end for link in topology.links for end in (link.source, link.target))
    known = {node.id for node in topology.nodes}
    if not known and not ends:
        raise InputError("the files hold no nodes")
    if known and (stray := next((end for end in ends if end not in known), None)) is not None:
        hint = suggestion(stray, known)
        raise InputError(f"a link names {quoted(stray)}, which is no node{hint}")
    spellings: dict[str, str] = {}
    for end in () if known else ends:
        topology.nodes.add(id=end)
        if (other := spellings.setdefault(end.casefold().rstrip("."), end)) != end:
            notes.warning("%s and %s are taken as two nodes", quoted(other), quoted(end))


def _check_rule_labels(topology: Topology) -> None:
    keys = {key for node in topology.nodes for key in node.labels} if topology.link_rules else set()
    for number, rule in enumerate(topology.link_rules):
        wanted = [rule.same_label, *rule.source_selector.match_labels]
        for key in filter(None, sorted({*wanted, *rule.target_selector.match_labels} - keys)):
            hint = suggestion(key, sorted(keys))
            notes.warning("link_rules[%d]: no node has the label %s%s", number, quoted(key), hint)


def _add_zone_rules(topology: Topology, inventory: Inventory) -> None:
    """They go first: each names two zones, where a sheet's rule may match every node."""
    rules = []
    for name, costs in inventory.network_topologies:
        with located(name):
            rules += link_rules(costs, inventory.cost_settings or CostSettings())
    rules += topology.link_rules
    topology.ClearField("link_rules")
    topology.link_rules.extend(rules)


def _link_nearest(topology: Topology, count: int | None) -> None:
    # Sorted, so that equally near sites are chosen alike however the rows are ordered.
    sites = sorted((n for n in topology.nodes if n.HasField("location")), key=lambda n: n.id)
    if count is None:
        count = 0 if topology.links or topology.link_rules or not sites else DEFAULT_NEAREST
        if count:
            notes.warning("each site is linked to its %d nearest; --nearest changes that", count)
    if not count:
        return
    if not sites:
        raise InputError("--nearest needs nodes with a latitude and a longitude")
    limit = RequestLimits().max_links
    if len(sites) * min(count, len(sites) - 1) / 2 > limit:
        raise InputError(f"--nearest {count} would pass the limit of {limit:,} links")
    if unplaced := [node.id for node in topology.nodes if not node.HasField("location")]:
        notes.warning("no coordinates, so no nearest neighbours: %s", listed(unplaced))
    ids = [site.id for site in sites]
    linked = {frozenset((link.source, link.target)) for link in topology.links}
    points = geography.unit_vectors([site.location for site in sites])
    for first, second in geography.nearest_pairs(points, count).tolist():
        if frozenset((ids[first], ids[second])) not in linked:
            topology.links.add(source=ids[first], target=ids[second])


def _estimate_latencies(topology: Topology, per_km: float) -> None:
    places = {node.id: node.location for node in topology.nodes if node.HasField("location")}
    unknown = [link for link in topology.links if not link.HasField("latency_ms")]
    links = [link for link in unknown if link.source in places and link.target in places]
    distances = geography.kilometres(
        geography.unit_vectors([places[link.source] for link in links]),
        geography.unit_vectors([places[link.target] for link in links]),
    )
    for link, distance in zip(links, distances.tolist(), strict=True):
        link.latency_ms = round(distance * per_km, 3)
    if left := len(unknown) - len(links):
        notes.warning("%d of the links lack coordinates; --link-latency covers those", left)
