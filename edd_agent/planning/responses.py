"""Write plans, limits and unserved destinations as protobuf messages."""

from collections.abc import Iterable, Iterator
from typing import Any

from numpy.typing import NDArray

from edd_agent.model.errors import UnservedDestination
from edd_agent.model.network import Limit, Network
from edd_agent.model.plan import Plan
from edd_agent.model.problem import NONE
from edd_agent.planning.progress import Stop
from edd_agent.v1 import latency_pb2, plan_pb2


def limit_message(limit: Limit) -> latency_pb2.Limit:
    return latency_pb2.Limit(max_hops=limit.max_hops, max_latency_ms=limit.max_latency_ms)


def stop_message(stop: Stop) -> plan_pb2.StopReason.ValueType:
    return plan_pb2.StopReason.Value(f"STOP_REASON_{stop.name}")


def unserved_messages(unserved: Iterable[UnservedDestination]) -> list[plan_pb2.Unserved]:
    return [
        plan_pb2.Unserved(
            node=node,
            reason=plan_pb2.UnservedReason.Value(f"UNSERVED_REASON_{reason.name}"),
            least_limit=None if least_limit is None else limit_message(least_limit),
        )
        for node, reason, least_limit in unserved
    ]


def write_plan(message: plan_pb2.Plan, plan: Plan, network: Network) -> None:
    """Fill `message` in place: setting fields is faster than passing them to constructors."""
    message.SetInParent()
    message.total_cost = plan.total_cost
    message.cloud_cost = plan.cloud_cost
    message.edge_cost = plan.edge_cost
    message.currency = network.currency
    sources, targets, links = plan.transfers
    used = links[links != NONE]
    offers = _rows(*(column[used] for column in (network.links.name, *network.links.terms)))
    rows = _rows(sources, targets, plan.cost, plan.hops, plan.arrival_ms, plan.wave)
    add = message.transfers.add
    # NaN, which stands for unknown, is the one number that differs from itself.
    for source, target, cost, hops, arrival_ms, wave in rows:
        transfer = add()
        transfer.target = target
        transfer.cost = cost
        if arrival_ms == arrival_ms:
            transfer.arrival_ms = arrival_ms
        if not source:
            continue
        transfer.source = source
        transfer.hops = hops
        transfer.wave = wave
        name, price, latency_ms, bandwidth_mbps = next(offers)
        link = transfer.link
        link.cost = price
        if name:
            link.name = name
        if latency_ms == latency_ms:
            link.latency_ms = latency_ms
        if bandwidth_mbps == bandwidth_mbps:
            link.bandwidth_mbps = bandwidth_mbps


def _rows(*columns: NDArray[Any]) -> Iterator[tuple[Any, ...]]:
    return zip(*(column.tolist() for column in columns), strict=True)
