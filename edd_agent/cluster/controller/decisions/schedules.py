"""Read a rollout's windows, and work out which nodes they keep apart."""

import zoneinfo
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import cache

from edd_agent.cluster import windows
from edd_agent.cluster.api_server import Json
from edd_agent.cluster.controller.decisions.rollouts import INVALID_SPEC, RolloutError
from edd_agent.cluster.controller.decisions.selection import matching
from edd_agent.cluster.windows import Schedule, Window
from edd_agent.formats.kubernetes.nodes import ClusterNode
from edd_agent.model.errors import quoted
from edd_agent.model.names import listed

_FIELDS = {"start", "end", "timeZone", "days", "nodeSelector"}
# The pairs in which a node with the second schedule would wait for a source with the first.
Unshared = Collection[tuple[Schedule, Schedule]]


def schedules_of(stated: Sequence[Json], nodes: Sequence[ClusterNode]) -> dict[str, Schedule]:
    """Return the windows of each node that has any. Raises `RolloutError`."""
    found: dict[str, set[Window]] = defaultdict(set)
    for number, each in enumerate(stated):
        field = f"windows[{number}]"
        window = _read(each, field)
        for node in matching(each.get("nodeSelector", {}), nodes, f"{field}.nodeSelector"):
            found[node.name].add(window)
    return {name: tuple(sorted(each)) for name, each in found.items()}


def shifts(schedules: Collection[Schedule], now: float) -> dict[Schedule, int]:
    """Number the schedules, such that two with different numbers are never open together."""
    numbers: dict[Schedule, int] = {}
    for number, first in enumerate(schedules):
        reached = [] if first in numbers else [first]
        numbers.setdefault(first, number)
        for one in reached:
            for other in schedules:
                if other not in numbers and windows.overlap(one, other, now):
                    numbers[other] = number
                    reached.append(other)
    return numbers


def unshared(schedules: Iterable[Schedule], now: float) -> Unshared:
    distinct = set(schedules)
    return {(a, b) for a in distinct for b in distinct if not windows.covers(a, b, now)}


def _read(stated: Json, field: str) -> Window:
    """The CRD's schema has checked the times and the days."""
    if unknown := sorted(stated.keys() - _FIELDS):
        raise RolloutError(INVALID_SPEC, f"spec.{field} has no field {listed(unknown)}")
    if (zone := stated["timeZone"]) not in _time_zones():
        message = f"{quoted(zone)} is not the name of a time zone, such as Europe/Berlin"
        raise RolloutError(INVALID_SPEC, f"spec.{field}.timeZone: {message}")
    return Window(stated["start"], stated["end"], zone, tuple(stated.get("days", ())))


@cache
def _time_zones() -> set[str]:
    # Some systems list their own zone under this name, and a node's would be another.
    return zoneinfo.available_timezones() - {"localtime"}
