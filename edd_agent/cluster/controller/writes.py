"""Write what differs from the cluster's state: orders, then status, then Events."""

import asyncio
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from http import HTTPStatus
from typing import NamedTuple

import msgspec
import structlog

from edd_agent.cluster.api_server import (
    EVENT,
    GROUP,
    IMAGE_ROLLOUT,
    NODE_DELIVERY,
    VERSION,
    ApiServer,
    ApiServerError,
    Json,
    ignoring,
    timestamp,
)
from edd_agent.cluster.certificates import Authority
from edd_agent.cluster.controller.decisions.plans import waves
from edd_agent.cluster.controller.decisions.rollouts import ImageRollout, RolloutStatus
from edd_agent.cluster.controller.decisions.status import news
from edd_agent.cluster.controller.metrics import ControllerMetrics
from edd_agent.cluster.deliveries import Assignment, DeliverySpec, DeliveryStatus, NodeDelivery
from edd_agent.cluster.logins import Sealer
from edd_agent.transfer.network.access import Login
from edd_agent.transfer.orders import ORIGIN, State

# Each node answers its orders with a report, and a hold must stay ahead of those answers.
_WRITES_AT_ONCE = 16
_NOT_MADE = NodeDelivery("", DeliverySpec(), DeliveryStatus())
# Somebody else made or removed the object first. The watch will say so, and the next pass mends it.
_LOST_RACES = (HTTPStatus.NOT_FOUND, HTTPStatus.CONFLICT)
_EVENTS_NAMESPACE = "default"  # Where Kubernetes keeps the Events of cluster-scoped objects.


class Change(NamedTuple):
    """With no `uid` the object is made, and with no `spec` it is deleted.

    `rollouts` are those whose orders change.
    """

    node: str
    uid: str | None
    spec: DeliverySpec | None
    rollouts: frozenset[str]


def changes(
    by_rollout: Mapping[str, Mapping[str, Assignment]],
    deliveries: Mapping[str, NodeDelivery],
    authority: Authority,
    logins: Mapping[str, Mapping[str, Login]],
) -> list[Change]:
    """List the NodeDeliveries that must change.

    The rollout with the fewest changes goes first, so that a large one does not hold it up. Within
    a rollout the sources go first, so that no child calls too early.
    """
    sealers = {rollout: Sealer(each, authority.secret) for rollout, each in logins.items()}
    by_node: dict[str, dict[str, Assignment]] = defaultdict(dict)
    rank: dict[str, int] = defaultdict(int)
    for rollout, assignments in by_rollout.items():
        parents = {}
        for node, assignment in assignments.items():
            by_node[node][rollout] = assignment
            if sources := assignment.orders.route.sources:
                parents[node] = sources[0].node
        for node, wave in waves(parents).items():
            rank[node] = max(rank[node], wave + 1)
    found = [
        Change(node, each.uid, None, frozenset(each.spec.assignments))
        for node, each in deliveries.items()
        if node not in by_node
    ]
    for node, wanted in by_node.items():
        known = deliveries.get(node)
        spec = DeliverySpec(wanted, logins=_sealed_logins(wanted, known or _NOT_MADE, sealers))
        if known and any(map(_has_peers, wanted.values())):
            certificate = authority.certify(node, known.status.public_key)
            spec = spec._replace(authority=authority.certificate, certificate=certificate)
        if not known or known.spec != spec:
            before = (known or _NOT_MADE).spec.assignments
            changed = frozenset(n for n in {*wanted, *before} if before.get(n) != wanted.get(n))
            found.append(Change(node, known.uid if known else None, spec, changed))
    sizes = Counter(rollout for change in found for rollout in change.rollouts)
    return sorted(
        found,
        key=lambda change: (
            min(map(sizes.__getitem__, change.rollouts), default=0),
            rank[change.node],
        ),
    )


def _sealed_logins(
    wanted: Mapping[str, Assignment], known: NodeDelivery, sealers: Mapping[str, Sealer]
) -> dict[str, str]:
    """Seal the logins of each rollout for which this node may call the registry."""
    sealed = {}
    for rollout in wanted.keys() & sealers.keys():
        orders, report = wanted[rollout].orders, known.status.reports.get(rollout)
        if ORIGIN in orders.route.sources:
            # A cloud's login changes every hour, which must not rewrite a finished fleet's orders.
            done = State.DONE, orders.content.revision
            is_done = report is not None and (report.state, report.revision) == done
            sealed[rollout] = sealers[rollout].seal(
                known.status.sealing_key, known.spec.logins.get(rollout, ""), renew=not is_done
            )
    return sealed


def _has_peers(assignment: Assignment) -> bool:
    orders = assignment.orders
    return bool(orders.route.may_serve) or any(source.node for source in orders.route.sources)


class Writer:
    """`owners` become the owner references of each NodeDelivery."""

    def __init__(self, api: ApiServer, metrics: ControllerMetrics, owners: list[Json]) -> None:
        self._api = api
        self._metrics = metrics
        self._owners = owners

    async def write_orders(self, queue: Iterator[Change]) -> tuple[Json | None, dict[str, str]]:
        """Return the last object written, and why any node's orders were refused."""
        latest: Json | None = None
        refused: dict[str, str] = {}

        async def write_some() -> None:
            nonlocal latest
            for change in queue:
                try:
                    if (written := await self._write(change)) and (
                        not latest or _version(written) > _version(latest)
                    ):
                        latest = written
                except ApiServerError as error:
                    self._metrics.errors.labels("ApiServer").inc()
                    refused[change.node] = str(error)
                    if error.code is None:  # The server is away, so the rest would fail too.
                        refused.update((each.node, str(error)) for each in queue)

        await asyncio.gather(*(write_some() for _ in range(_WRITES_AT_ONCE)))
        return latest, refused

    async def write_status(self, rollout: ImageRollout, status: RolloutStatus) -> Json | None:
        """Return the object, or None if it has changed: a status must not undo a newer account."""
        with ignoring(*_LOST_RACES):
            value = msgspec.to_builtins(status)
            written = await self._api.set_field(
                IMAGE_ROLLOUT, rollout.name, rollout.uid, "status", value, rollout.version
            )
            self._metrics.writes.labels("ImageRollout").inc()
            for kind, reason, message in news(rollout.status, status):
                await self._announce(rollout, kind, reason, message)
            return written
        return None

    async def _write(self, change: Change) -> Json | None:
        node, uid, spec, _ = change
        written = None
        with ignoring(*_LOST_RACES):
            if spec is None:
                await self._api.delete(NODE_DELIVERY, node)
            elif uid is None:
                metadata = {"name": node, "ownerReferences": self._owners}
                body = {"metadata": metadata, "spec": spec.to_json()}
                written = await self._api.create(NODE_DELIVERY, body)
            else:
                written = await self._api.set_field(
                    NODE_DELIVERY, node, uid, "spec", spec.to_json()
                )
            self._metrics.writes.labels("NodeDelivery").inc()
        return written

    async def _announce(self, rollout: ImageRollout, kind: str, reason: str, message: str) -> None:
        log = structlog.get_logger().bind(rollout=rollout.name)
        (log.warning if kind == "Warning" else log.info)(reason, message=message)
        now = timestamp()
        event = {
            "metadata": {"generateName": f"{rollout.name}-", "namespace": _EVENTS_NAMESPACE},
            "involvedObject": {
                "apiVersion": f"{GROUP}/{VERSION}",
                "kind": "ImageRollout",
                "name": rollout.name,
                "uid": rollout.uid,
            },
            "type": kind,
            "reason": reason,
            "message": message,
            "source": {"component": "edd-agent-controller"},
            "firstTimestamp": now,
            "lastTimestamp": now,
            "count": 1,
        }
        try:
            await self._api.create(EVENT, event)
        except ApiServerError as error:
            log.warning("cannot record an Event", cause=str(error))


def _version(written: Json) -> int:
    return int(written["metadata"]["resourceVersion"])
