"""Read prices, latencies and bandwidths, with their defaults."""

import math

import numpy as np

from edd_agent.model.network import Terms
from edd_agent.model.problem import Floats
from edd_agent.planning.request.faults import AMOUNT, BANDWIDTH, Faults, Range
from edd_agent.planning.request.field_tables import Table
from edd_agent.v1.service_pb2 import PlanRequest

# Stands in for a refused number, so that it is not also reported as missing.
_PLACEHOLDER = 1.0


def read_terms(request: PlanRequest, tables: list[Table], kind: str, faults: Faults) -> Terms:
    """Read the terms of one table after another. `kind` is "cloud" or "link"."""
    prefix = "cloud_" if kind == "cloud" else ""
    cost = read_default(request, "pricing", f"default_{kind}_cost", AMOUNT, faults)
    latency = read_default(request, "latency", f"default_{kind}_latency_ms", AMOUNT, faults)
    if kind == "cloud" and math.isnan(latency):
        latency = 0.0

    count = sum(len(table.rows) for table in tables)

    def column(field: str, default: float, allowed: Range) -> Floats:
        if not any(getattr(table.columns, prefix + field) for table in tables):
            return np.full(count, default + 0.0)
        parts = [read_column(table, prefix + field, default, allowed, faults) for table in tables]
        return np.concatenate(parts) + 0.0  # Adding 0 turns -0.0 into 0.0.

    return Terms(
        cost=column("cost", cost, AMOUNT),
        latency_ms=column("latency_ms", latency, AMOUNT),
        bandwidth_mbps=column("bandwidth_mbps", math.nan, BANDWIDTH),
    )


def read_default(
    request: PlanRequest, parent: str, field: str, allowed: Range, faults: Faults
) -> float:
    """Return NaN if it is not set."""
    defaults = getattr(request, parent)
    if not defaults.HasField(field):
        return math.nan
    value = float(getattr(defaults, field))
    return value if faults.check(f"{parent}.{field}", value, allowed) else _PLACEHOLDER


def read_column(table: Table, field: str, default: float, allowed: Range, faults: Faults) -> Floats:
    if not getattr(table.columns, field):
        return np.full(len(table.rows), default)
    values, given = table.numbers(field)
    wrong = given & allowed.excludes(values)
    faults.add_each(wrong, f"{table.path}.{field}", lambda row: allowed.complaint(values[row]))
    values[wrong] = _PLACEHOLDER
    values[~given] = default
    return values
