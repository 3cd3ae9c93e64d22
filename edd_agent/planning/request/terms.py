"""Read prices, latencies and bandwidths, with their defaults, and find the missing ones."""

import math

import numpy as np

from edd_agent.model.errors import quoted
from edd_agent.model.network import Network, Terms
from edd_agent.model.problem import Flags, Floats, Ints
from edd_agent.planning.request.faults import AMOUNT, BANDWIDTH, Faults, Range
from edd_agent.planning.request.field_tables import Table
from edd_agent.v1.service_pb2 import PlanRequest

# Stands in for a refused number, so that it is not also reported as missing.
_PLACEHOLDER = 1.0


def read_terms(request: PlanRequest, tables: list[Table], kind: str, faults: Faults) -> Terms:
    """Read the terms of one table after another. `kind` is "cloud" or "link"."""
    prefix = "cloud_" if kind == "cloud" else ""
    cost = _default(request, "pricing", f"default_{kind}_cost", faults)
    latency = _default(request, "latency", f"default_{kind}_latency_ms", faults)
    if kind == "cloud" and math.isnan(latency):
        latency = 0.0

    def column(field: str, default: float, allowed: Range) -> Floats:
        parts = [_read(table, prefix + field, default, allowed, faults) for table in tables]
        return np.concatenate(parts) + 0.0  # Adding 0 turns -0.0 into 0.0.

    return Terms(
        cost=column("cost", cost, AMOUNT),
        latency_ms=column("latency_ms", latency, AMOUNT),
        bandwidth_mbps=column("bandwidth_mbps", math.nan, BANDWIDTH),
    )


def check_needed(network: Network, rule_of: Ints, faults: Faults, *, timed: bool) -> None:
    """Refuse unknown terms that a plan could need. `rule_of` covers the links made by rules."""
    faults.add_each(
        np.isnan(network.cloud.cost) & network.can_receive & ~network.no_cloud_access,
        "topology.nodes[{}].cloud_cost",
        lambda node: (
            f"is not set for {quoted(network.ids[node])}, and neither is pricing.default_cloud_cost"
        ),
    )
    terms = network.links.terms
    needs = [("cost", np.isnan(terms.cost), "pricing.default_link_cost")]
    if timed:
        default = "latency.default_link_latency_ms; a latency limit needs one"
        needs.append(("latency_ms", np.isnan(terms.latency_ms), default))
    for field, unknown, default in needs:
        if unknown.any():
            missing = unknown & np.logical_or(*network.usable_directions())
            _report_links(network, rule_of, missing, field, f"and neither is {default}", faults)


def _report_links(
    network: Network, rule_of: Ints, missing: Flags, field: str, cause: str, faults: Faults
) -> None:
    def describe(link: int) -> str:
        source, target = (network.ids[end[link]] for end in network.links[:2])
        return f"is not set from {quoted(source)} to {quoted(target)}, {cause}"

    listed = len(missing) - len(rule_of)
    faults.add_each(missing[:listed], f"topology.links[{{}}].{field}", describe)
    rules = np.bincount(rule_of[missing[listed:]]) > 0
    faults.add_each(rules, f"topology.link_rules[{{}}].{field}", lambda _: f"is not set, {cause}")


def _default(request: PlanRequest, parent: str, field: str, faults: Faults) -> float:
    defaults = getattr(request, parent)
    if not defaults.HasField(field):
        return math.nan
    value: float = getattr(defaults, field)
    return value if faults.check(f"{parent}.{field}", value, AMOUNT) else _PLACEHOLDER


def _read(table: Table, field: str, default: float, allowed: Range, faults: Faults) -> Floats:
    if not getattr(table.columns, field):
        return np.full(len(table.rows), default)
    values, given = table.numbers(field)
    wrong = given & allowed.excludes(values)
    faults.add_each(wrong, f"{table.path}.{field}", lambda row: allowed.complaint(values[row]))
    values[wrong] = _PLACEHOLDER
    values[~given] = default
    return values
