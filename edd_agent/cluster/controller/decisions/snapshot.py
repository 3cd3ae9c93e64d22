"""The cluster as one pass sees it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from edd_agent.cluster.controller.decisions.rollouts import ImageRollout
from edd_agent.cluster.deliveries import Assignment, NodeDelivery
from edd_agent.formats.kubernetes.nodes import ClusterNode
from edd_agent.transfer.orders import Report


class Snapshot(NamedTuple):
    """`now` is on the monotonic clock, and `time` is in seconds since the epoch."""

    rollouts: Mapping[str, ImageRollout]
    nodes: Sequence[ClusterNode]
    deliveries: Mapping[str, NodeDelivery]
    now: float
    time: float

    def assignments_of(self, rollout: str) -> dict[str, Assignment]:
        """Return the orders in force, by node."""
        specs = ((node, delivery.spec) for node, delivery in self.deliveries.items())
        return {
            node: spec.assignments[rollout] for node, spec in specs if rollout in spec.assignments
        }

    def reports_on(self, rollout: str) -> dict[str, Report]:
        statuses = ((node, delivery.status) for node, delivery in self.deliveries.items())
        return {node: each.reports[rollout] for node, each in statuses if rollout in each.reports}
