"""The controller's Prometheus metrics."""

import time
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import NamedTuple

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from edd_agent.cluster.controller.decisions.reconciler import Decision
from edd_agent.cluster.controller.decisions.rollouts import Account, ImageRollout, NodeCounts
from edd_agent.service.monitoring.metrics import label

# A deleted rollout's totals stay for this long, so that its last bytes are scraped too.
_LINGER_SECONDS = 600


class _Spent(NamedTuple):
    rollout: ImageRollout
    until: float


class _Shown(NamedTuple):
    rollout: ImageRollout
    decision: Decision
    progress: object
    progressed_at: float


class ControllerMetrics:
    """Only the leader shows rollouts, so replicas can be summed."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        self._shown: Mapping[str, _Shown] = {}
        self._spent: Mapping[str, _Spent] = {}
        self.leader = Gauge(
            "edd_controller_leader", "1 while this replica leads.", registry=self.registry
        )
        self.errors = Counter(
            "edd_controller_reconcile_errors",
            "Calls to the API server that failed, and the controller's own faults.",
            ["reason"],
            registry=self.registry,
        )
        self.writes = Counter(
            "edd_controller_writes", "Objects written.", ["kind"], registry=self.registry
        )
        for reason in ("ApiServer", "Internal"):
            self.errors.labels(reason)
        for kind in ("ImageRollout", "NodeDelivery"):
            self.writes.labels(kind)
        ProcessCollector(registry=self.registry)
        self.registry.register(self)

    def show(self, decided: Mapping[str, tuple[ImageRollout, Decision]]) -> None:
        shown, now = {}, time.time()
        for name, (rollout, decision) in decided.items():
            counts = decision.status.nodes or NodeCounts()
            arrived = decision.arrived.origin_bytes + decision.arrived.peer_bytes
            progress = rollout.uid, rollout.generation, counts.ready, counts.wanted, arrived
            before = self._shown.get(name)
            stands = before and before.progress == progress and not decision.is_held
            shown[name] = _Shown(
                rollout, decision, progress, before.progressed_at if before and stands else now
            )
        self._shown = shown
        lingering = {uid: each for uid, each in self._spent.items() if each.until > now}
        self._spent = lingering | {
            rollout.uid: _Spent(rollout, now + _LINGER_SECONDS) for rollout, _ in decided.values()
        }

    def hide(self) -> None:
        """Another replica leads now."""
        self._shown, self._spent = {}, {}

    def collect(self) -> Iterator[Metric]:
        yield from self._present_releases()
        yield from self._totals()

    def _present_releases(self) -> Iterator[Metric]:
        nodes = _family("nodes", "The nodes that a rollout selects.", "state")
        cost = _family("cost", "The costs in a rollout's status.", "kind", "currency")
        arrived = _family("delivered_bytes", "Bytes that nodes have received.", "source")
        ready = _family("ready", "1 while the rollout is Ready.")
        progress = _family(
            "last_progress_timestamp_seconds", "When a rollout last got further, or was held."
        )
        for name, (rollout, decision, _, progressed_at) in self._shown.items():
            status, counts = decision.status, decision.status.nodes or NodeCounts()
            for state in ("wanted", "ready", "failed", "waiting"):
                nodes.add_metric([name, state], getattr(counts, state))
            for kind in ("planned", "delivered", "direct"):
                if text := getattr(status, f"{kind}_cost"):
                    cost.add_metric([name, kind, label(status.currency)], float(text))
            if not rollout.spec.plan_only:
                arrived.add_metric([name, "origin"], decision.arrived.origin_bytes)
                arrived.add_metric([name, "peer"], decision.arrived.peer_bytes)
                ready.add_metric(
                    [name], counts.ready >= rollout.spec.nodes_for_ready(counts.wanted)
                )
                progress.add_metric([name], progressed_at)
        yield from (nodes, cost, arrived, ready, progress)

    def _totals(self) -> Iterator[Metric]:
        """These are the stored totals, so the next leader goes on from no less."""
        labels = ["rollout", "uid", "currency"]
        delivered = CounterMetricFamily(
            "edd_rollout_delivered_cost", "All that a rollout has spent.", labels=labels
        )
        direct = CounterMetricFamily(
            "edd_rollout_direct_cost", "What plain pulls would have cost instead.", labels=labels
        )
        created = _family("created_timestamp_seconds", "When a rollout was made.", "uid")
        for uid, (rollout, _) in self._spent.items():
            created.add_metric(
                [rollout.name, uid], datetime.fromisoformat(rollout.created).timestamp()
            )
            for each in (rollout.status.account or Account()).balances:
                delivered.add_metric(
                    [rollout.name, uid, label(each.currency)], each.total.delivered
                )
                direct.add_metric([rollout.name, uid, label(each.currency)], each.total.direct)
        yield from (delivered, direct, created)


def _family(name: str, description: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"edd_rollout_{name}", description, labels=["rollout", *labels])
