"""How large a request may be."""

from dataclasses import dataclass

from edd_agent.planning.request.faults import too_large
from edd_agent.v1.service_pb2 import PlanRequest

MAX_LINK_RULES = 100_000
MAX_VARIES_BY = 100


@dataclass(frozen=True, kw_only=True)
class RequestLimits:
    """Past these, a request is refused with `RequestTooLargeError`.

    `max_links` counts listed links, and those that rules need once like nodes are merged.
    """

    max_nodes: int = 200_000
    max_links: int = 2_000_000
    max_refine_seconds: float = 300.0


DEFAULT_LIMITS = RequestLimits()


def check_count(field: str, count: int, most: int, things: str) -> None:
    if count > most:
        raise too_large(field, f"has {count:,} {things}", f"{most:,}")


def check_size(request: PlanRequest, limits: RequestLimits) -> None:
    """Refuse an oversized request without reading its lists."""
    topology = request.topology
    check_count("topology.nodes", len(topology.nodes), limits.max_nodes, "nodes")
    check_count("topology.links", len(topology.links), limits.max_links, "links")
    check_count("topology.link_rules", len(topology.link_rules), MAX_LINK_RULES, "rules")
    check_count("data.varies_by", len(request.data.varies_by), MAX_VARIES_BY, "keys")
    previous = len(request.previous_plan.transfers)
    check_count("previous_plan.transfers", previous, limits.max_nodes, "transfers")
    refine = request.options.refine_timeout
    if (seconds := refine.seconds + refine.nanos / 1e9) > limits.max_refine_seconds:
        most = f"{limits.max_refine_seconds:.12g} s"
        raise too_large("options.refine_timeout", f"is {seconds:.12g} s", most)
