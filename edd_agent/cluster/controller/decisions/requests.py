"""Turn a rollout and its nodes into the agent's `PlanRequest`."""

from collections.abc import Collection, Mapping, Sequence

from edd_agent.cluster.controller.decisions.members import Member
from edd_agent.cluster.controller.decisions.network import Network
from edd_agent.cluster.controller.decisions.prices import INVALID_PRICE_SHEET, Prices
from edd_agent.cluster.controller.decisions.rollouts import ImageRollout, RolloutError
from edd_agent.cluster.controller.decisions.selection import from_spec
from edd_agent.formats.assembly import with_price_sheet
from edd_agent.formats.errors import InputError, collected_notes, notes
from edd_agent.formats.kubernetes.nodes import ClusterNode
from edd_agent.model.errors import InvalidRequestError
from edd_agent.model.names import listed
from edd_agent.model.obstacles import ARCH, OS
from edd_agent.v1.capacity_pb2 import Capacity
from edd_agent.v1.latency_pb2 import Limit
from edd_agent.v1.service_pb2 import PlanRequest
from edd_agent.v1.topology_pb2 import Node, Topology

_STANDBYS = 2
# A relay adds a TLS handshake and a request for each manifest before its first byte of a layer.
_HOP_MS = 100


def network_of(
    rollout: ImageRollout,
    nodes: Sequence[ClusterNode],
    members: Mapping[str, Member],
    prices: Prices,
) -> Network:
    """Apply the price sheet to the whole cluster, and keep the part that the rollout selects."""
    with collected_notes() as said:
        request = _priced_request(rollout, nodes, members, prices)
    try:
        return Network(request, (*prices.notes, *said))
    except InvalidRequestError as error:
        raise RolloutError(INVALID_PRICE_SHEET, str(error)) from None


def _priced_request(
    rollout: ImageRollout,
    nodes: Sequence[ClusterNode],
    members: Mapping[str, Member],
    prices: Prices,
) -> PlanRequest:
    cluster = PlanRequest()
    for each in nodes:
        cluster.topology.nodes.append(each.node)
        cluster.topology.nodes[-1].labels.update(each.platform_labels)
    try:
        request = with_price_sheet(cluster, _without_strangers(prices, nodes).sheet)
    except InputError as error:
        raise RolloutError(INVALID_PRICE_SHEET, str(error)) from None
    _keep_only(request, members)
    if rollout.spec.limit is not None:
        request.limit.CopyFrom(from_spec(rollout.spec.limit, Limit(), "limit"))
    if rollout.spec.capacity is not None:
        request.capacity.CopyFrom(from_spec(rollout.spec.capacity, Capacity(), "capacity"))
    request.data.name = rollout.name
    request.data.varies_by[:] = [ARCH, OS]
    request.options.allow_partial = request.options.cut_through = True
    if not request.latency.HasField("default_link_latency_ms"):
        request.latency.default_link_latency_ms = _HOP_MS
    request.options.standbys = request.options.standbys or _STANDBYS
    return request


def with_members(
    priced: PlanRequest,
    members: Mapping[str, Member],
    moved: Collection[str],
    *,
    avoid_suspects: bool,
) -> PlanRequest:
    """Add what the nodes report, and the plan in force as `previous_plan`.

    That leaves out the nodes that have `moved`, or the planner might keep a dear source for them.
    """
    request = PlanRequest()
    request.CopyFrom(priced)
    request.data.size_bytes = max(1, *(member.bytes_to_fetch for member in members.values()))
    for node in request.topology.nodes:
        member = members[node.id]
        _describe(node, member, avoid_suspects=avoid_suspects)
        if not member.is_available:
            request.unavailable.append(node.id)
        elif member.is_done:
            request.holders.append(node.id)
        else:
            request.destinations.append(node.id)
            if member.sources and node.id not in moved:
                source, *standbys = (each.node for each in member.sources)
                transfer = request.previous_plan.transfers.add(source=source, target=node.id)
                for standby in standbys[: request.options.standbys]:
                    transfer.standbys.add(source=standby)
    return request


def _describe(node: Node, member: Member, *, avoid_suspects: bool) -> None:
    node.no_relay |= not member.can_send or (avoid_suspects and member.suspect)
    node.no_cloud_access |= avoid_suspects and member.lost_origin
    node.ClearField("missing_bytes")
    # 0 would make a holder of a node that has every byte but has not yet unpacked them.
    if not member.is_done and member.report and member.report.bytes_to_fetch is not None:
        node.missing_bytes = max(1, member.bytes_to_fetch)


def _without_strangers(prices: Prices, nodes: Sequence[ClusterNode]) -> Prices:
    """Nodes come and go, so a sheet that names one which is not there is not a faulty sheet."""
    topology = prices.sheet.request.topology
    named = {node.id for node in topology.nodes}
    named.update(end for link in topology.links for end in (link.source, link.target))
    present = {each.name: each for each in nodes}
    if not (strangers := named - present.keys()):
        return prices
    notes.warning("the price sheet names nodes that are not here: %s", listed(sorted(strangers)))
    request = PlanRequest()
    request.CopyFrom(prices.sheet.request)
    _keep_only(request, present)
    return prices._replace(sheet=prices.sheet._replace(request=request))


def _keep_only(request: PlanRequest, names: Mapping[str, object]) -> None:
    topology = request.topology
    kept = Topology(
        nodes=[node for node in topology.nodes if node.id in names],
        links=[link for link in topology.links if link.source in names and link.target in names],
        link_rules=topology.link_rules,
        uplinks=topology.uplinks,
    )
    topology.CopyFrom(kept)
    request.unavailable[:] = [name for name in request.unavailable if name in names]
