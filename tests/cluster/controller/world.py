"""A cluster as plain values, on which the controller's decisions are applied a pass at a time."""

import json
import threading
from datetime import datetime
from itertools import count, filterfalse

import msgspec

from edd_agent.cluster import certificates
from edd_agent.cluster.controller import writes
from edd_agent.cluster.controller.decisions import errands
from edd_agent.cluster.controller.decisions.controller import Controller
from edd_agent.cluster.controller.decisions.prices import PriceFile
from edd_agent.cluster.controller.decisions.rollouts import ImageRollout
from edd_agent.cluster.controller.decisions.snapshot import Snapshot
from edd_agent.cluster.controller.decisions.status import news
from edd_agent.cluster.deliveries import DeliverySpec, DeliveryStatus, NodeDelivery
from edd_agent.cluster.registries import Registries
from edd_agent.formats.kubernetes.nodes import read_api_node
from edd_agent.transfer.orders import Failure, Received, Report, State
from harness.agent_process import eventually
from harness.kubernetes_nodes import made_up_node

GB = 10**9
# Where the clock starts: on a Monday in winter.
NOON = datetime.fromisoformat("2027-01-04T12:00Z").timestamp()
PUBLIC_KEY = certificates.public_half(certificates.new_key())


class World:
    def __init__(self, plan, registry, sheet_file):
        self.plan, self.registry, self.sheet_file = plan, registry, sheet_file
        self.image = registry.push("till:1", [b"base", b"top"], ["linux/amd64", "linux/arm64"])
        self.nodes, self.deliveries, self.rollouts = {}, {}, {}
        self.requests, self.events = [], []
        self.now, self._time = 0.0, NOON
        self.loses = lambda _write: False
        self._uids = count()
        self._authority = certificates.Authority(certificates.new_key())
        self._answered = threading.Event()
        self._prices = PriceFile(None)
        self.restart()

    def restart(self):
        self._controller = Controller(self._agent, self._prices, self._answered.set)

    def set_sheet(self, text):
        self.sheet_file.write_text(text)
        self._prices = PriceFile(self.sheet_file)
        self.restart()

    def add(self, *names, **facts):
        """Add nodes, or replace their machines."""
        for name in names:
            body = made_up_node(name, **facts)
            body["metadata"]["uid"] = f"node-{next(self._uids)}"
            self.nodes[name] = read_api_node(body)

    def change(self, name, **facts):
        body = made_up_node(name, **facts)
        body["metadata"]["uid"] = self.nodes[name].uid
        self.nodes[name] = read_api_node(body)

    def apply(self, name="till", **spec):
        old = self.rollouts.get(name)
        metadata = {
            "name": name,
            "uid": old.uid if old else f"rollout-{next(self._uids)}",
            "creationTimestamp": old.created
            if old
            else f"2027-01-01T00:00:{len(self.rollouts):02}Z",
            "generation": old.generation + 1 if old else 1,
        }
        new = ImageRollout.from_json(
            {"metadata": metadata, "spec": {"images": [self.image.name]} | spec}
        )
        self.rollouts[name] = new._replace(status=old.status) if old else new

    def settle(self, seconds=0):
        """Let time pass, and run passes until nothing changes. Return the nodes written."""
        self.now += seconds
        written = set()
        for _ in range(100):
            before = dict(self.rollouts)
            self._answered.clear()
            changed = self.run_pass()
            written |= changed
            self.wait_for_errands()
            if not changed and before == self.rollouts and not self._answered.is_set():
                return written
        raise AssertionError("the controller never came to rest")

    def wait_for_errands(self):
        for thread in threading.enumerate():
            if thread.name == errands.THREAD_NAME:
                thread.join()

    def run_until(self, holds):
        """Run passes without waiting for the calls that are under way."""
        eventually(lambda: self.run_pass() is None or holds())

    def run_pass(self):
        self._time = max(self._time + 0.001, NOON + self.now)
        nodes = [self.nodes[name] for name in sorted(self.nodes)]
        cluster = Snapshot(dict(self.rollouts), nodes, dict(self.deliveries), self.now, self._time)
        wanted = {}
        self.decisions = self._controller.decide(cluster, Registries(), {})
        for name, decision in self.decisions.items():
            rollout, (wanted[name], status, *_) = cluster.rollouts[name], decision
            if self.loses(status):
                continue
            self.events += [(kind, reason) for kind, reason, _ in news(rollout.status, status)]
            stored = msgspec.json.decode(msgspec.json.encode(status), type=type(status))
            self.rollouts[name] = rollout._replace(status=stored)
        self.last_changes = writes.changes(wanted, self.deliveries, self._authority, {})
        for node, _, spec, _ in filterfalse(self.loses, self.last_changes):
            old = self.deliveries.pop(node, NodeDelivery("uid", DeliverySpec(), DeliveryStatus()))
            if spec:
                stored = DeliverySpec.from_json(json.loads(json.dumps(spec.to_json())))
                self.deliveries[node] = old._replace(spec=stored)
        return {change.node for change in self.last_changes}

    def _agent(self, request):
        self.requests.append(request)
        return self.plan(request)

    def report(
        self, node, state=State.LACKING, missing=GB, rollout="till", address=None, mbps=None, **more
    ):
        *_, revision, tally = self.orders(node, rollout).content
        report = Report(node, revision, state, missing_bytes=missing, tally=tally, **more)
        old = self.deliveries[node]
        address = "192.0.2.1" if address is None else address
        reports = {**old.status.reports, rollout: report}
        status = DeliveryStatus(reports, address, 7643, PUBLIC_KEY, str(self.now))
        status = status._replace(mbps={rollout: mbps} if mbps else {})
        stored = DeliveryStatus.from_json(json.loads(json.dumps(status.to_json())))
        self.deliveries[node] = old._replace(status=stored)

    def report_again(self, node, at):
        old = self.deliveries[node]
        self.deliveries[node] = old._replace(status=old.status._replace(reported_at=str(at)))

    def start(self, holders=(), **spec):
        """Apply a rollout, and have every node that gets orders say what it lacks."""
        self.apply(**spec)
        self.settle()
        for node in self.deliveries:
            self.report(node, *((State.DONE, 0) if node in holders else ()))
        return self.settle()

    def finish(self, *nodes):
        for node in nodes:
            self.report(node, State.DONE, 0, received=(Received(self.source(node), GB),))

    def blame(self, node, source, reason="Unreachable"):
        self.report(node, State.FETCHING, failures=(Failure(source, reason, "failed"),))

    def orders(self, node, rollout="till"):
        return self.assignment(node, rollout).orders

    def assignment(self, node, rollout="till"):
        return self.deliveries[node].spec.assignments[rollout]

    def source(self, node):
        sources = self.orders(node).route.sources
        return sources[0].node if sources else None

    def children(self, relay):
        return [node for node in self.deliveries if self.source(node) == relay]

    def status(self, rollout="till"):
        return self.rollouts[rollout].status

    def condition(self, kind, rollout="till"):
        return self.status(rollout).condition(kind)

    def reason(self, kind, rollout="till"):
        return self.condition(kind, rollout).reason

    def costs(self):
        status = self.status()
        return status.planned_cost, status.delivered_cost, status.direct_cost
