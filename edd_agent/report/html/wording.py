"""Numbers, limits and reasons as the pages spell them. Everything here is plain text."""

import math

from edd_agent.model import network
from edd_agent.v1 import plan_pb2
from edd_agent.v1.latency_pb2 import Limit

_UNSERVED_BECAUSE = {
    plan_pb2.UNSERVED_REASON_UNAVAILABLE: "unavailable",
    plan_pb2.UNSERVED_REASON_UNREACHABLE: "no route",
}


def number(value: float) -> str:
    """Show about four significant digits, and never fewer than the cents."""
    if value and not 1e-6 <= value < 1e15:
        return f"{value:.4g}"
    decimals = max(2, 3 - math.floor(math.log10(value or 1)))
    whole, fraction = f"{value:,.{decimals}f}".split(".")
    return f"{whole}.{fraction.rstrip('0'):0<2}" if int(fraction) else whole


def percent(share: float) -> str:
    return "under 0.1%" if 0 < share < 0.001 else f"{share:,.1%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def size(size_bytes: int) -> str:
    power = min((len(str(size_bytes)) - 1) // 3, 4)
    return f"{size_bytes / 1000**power:,.4g} {('B', 'kB', 'MB', 'GB', 'TB')[power]}"


def plain_limit(limit: Limit) -> network.Limit:
    return network.Limit(**{field.name: value for field, value in limit.ListFields()})


def why_unserved(unserved: plan_pb2.Unserved) -> str:
    return _UNSERVED_BECAUSE.get(unserved.reason) or f"needs {plain_limit(unserved.least_limit)}"
