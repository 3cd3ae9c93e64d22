"""Sizes, limits and reasons as the pages spell them. Everything here is plain text."""

from edd_agent.model import network
from edd_agent.v1 import plan_pb2
from edd_agent.v1.latency_pb2 import Limit

_UNSERVED_BECAUSE = {
    plan_pb2.UNSERVED_REASON_UNAVAILABLE: "unavailable",
    plan_pb2.UNSERVED_REASON_UNREACHABLE: "no route",
}


def size(size_bytes: int) -> str:
    power = min((len(str(size_bytes)) - 1) // 3, 4)
    return f"{size_bytes / 1000**power:,.4g} {('B', 'kB', 'MB', 'GB', 'TB')[power]}"


def plain_limit(limit: Limit) -> network.Limit:
    return network.Limit(**{field.name: value for field, value in limit.ListFields()})


def why_unserved(unserved: plan_pb2.Unserved) -> str:
    return _UNSERVED_BECAUSE.get(unserved.reason) or f"needs {plain_limit(unserved.least_limit)}"
