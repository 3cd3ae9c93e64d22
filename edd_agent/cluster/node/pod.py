"""Follow this node's NodeDelivery, and report in its status."""

import asyncio
import contextlib
import math
import time
from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path
from typing import NamedTuple, NoReturn
from zoneinfo import ZoneInfoNotFoundError

import structlog
from msgspec.structs import replace

from edd_agent.cluster import windows
from edd_agent.cluster.api_server import (
    DAEMON_SET,
    NODE_DELIVERY,
    ApiServer,
    ApiServerError,
    Json,
    ignoring,
    timestamp,
)
from edd_agent.cluster.backoff import Backoff
from edd_agent.cluster.deliveries import (
    PIN_OWNER_PREFIX,
    DeliverySpec,
    DeliveryStatus,
    NodeDelivery,
)
from edd_agent.cluster.informer import Informer
from edd_agent.cluster.lifecycle import first_to_end
from edd_agent.cluster.node import reports
from edd_agent.cluster.node.origins import Origins
from edd_agent.cluster.node.speeds import Speeds
from edd_agent.cluster.node.summary import summarise
from edd_agent.cluster.node.trust import CertificateTrust
from edd_agent.model.errors import EddError
from edd_agent.transfer.errors import NodeError
from edd_agent.transfer.node import Node
from edd_agent.transfer.room import EVICTION_SHARES, Disk
from edd_agent.transfer.settings import Settings as TransferSettings
from edd_agent.transfer.storage import pins
from edd_agent.transfer.storage.store import Store

_BUSY_SECONDS = 0.25
_STEERING_SECONDS = 1.0
_IDLE_SECONDS = 2.0
_RETRY_SECONDS = 5.0
# Two such calls fit in the 30 s that Kubernetes gives a pod to stop.
_LAST_CALL_SECONDS = 10.0
_NO_ORDERS = NodeDelivery("", DeliverySpec(), DeliveryStatus())


class Settings(NamedTuple):
    """The flags of `edd-agent node`."""

    node_name: str
    peer_listen: tuple[str, int]
    state_dir: Path
    containerd_socket: str | None
    snapshotter: str | None
    stall: float
    namespace: str | None
    name: str
    daemon_set: str | None
    pod_uid: str | None = None
    keep_free: float | None = None


class NodePod:
    """Transfers run in `transfer`'s threads, and go on while the API server is away."""

    def __init__(self, api: ApiServer, settings: Settings, store: Store) -> None:
        self._api = api
        self._settings = settings
        self._store = store
        self._log = structlog.get_logger()
        self._changed = asyncio.Event()
        self._informer = Informer(
            api, NODE_DELIVERY, NodeDelivery.from_json, self._changed, settings.node_name
        )
        try:
            self._trust = CertificateTrust(settings.state_dir)
            shares = EVICTION_SHARES if settings.keep_free is None else (settings.keep_free,)
            transfer = TransferSettings(stall_seconds=settings.stall, disk=Disk(True, shares))
            self._node = Node(
                settings.node_name, store, settings.state_dir / "partial", self._trust, transfer
            )
            self._port = self._node.listen(*settings.peer_listen)
        except (OSError, NodeError) as error:
            raise EddError(f"cannot start: {error}") from None
        self._origins = Origins(api, settings.name, settings.namespace, self._trust.opener)
        self._followed, self._has_followed = _NO_ORDERS, asyncio.Event()
        self._speeds = Speeds()
        self._pin_owners: set[str] | None = None
        self._pins_changed = asyncio.Event()
        self._written_at, self._backoff = -math.inf, Backoff()
        self._quiet_until = -math.inf

    async def run(self) -> None:
        """Run until cancelled."""
        self._log.info("started", node=self._settings.node_name, port=self._port)
        await first_to_end(
            self._informer.run(),
            self._follow_forever(),
            self._steer_forever(),
            self._report_forever(),
            self._unpin_forever(),
        )

    async def stop(self) -> None:
        """Tell the controller that this node no longer serves, and unpin if no pod will follow."""
        await asyncio.to_thread(self._node.close)
        if not await self._will_be_replaced():
            await self._unpin_all_but(set)
        if delivery := self._informer.records.get(self._settings.node_name):
            last = self._status(delivery)
            summary = replace(last.summary, state="Stopped", message="its node pod has stopped")
            stopped = last._replace(address="", summary=summary)
            with contextlib.suppress(ApiServerError, TimeoutError):
                await asyncio.wait_for(self._write(delivery, stopped), _LAST_CALL_SECONDS)

    async def _follow_forever(self) -> NoReturn:
        await self._informer.synced.wait()
        while True:
            self._changed.clear()
            delivery = self._informer.records.get(self._settings.node_name)
            await self._follow(delivery or _NO_ORDERS)
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._changed.wait(), _IDLE_SECONDS)

    async def _follow(self, delivery: NodeDelivery) -> None:
        await self._origins.refresh(delivery.spec, self._node.reports())
        self._trust.use(delivery.spec.authority, delivery.spec.certificate)
        if delivery.spec != self._followed.spec:
            quiet = reports.quiet_seconds(self._followed.spec, delivery.spec)
            self._quiet_until = time.monotonic() + quiet
        self._followed = delivery
        self._steer()
        self._has_followed.set()

    async def _steer_forever(self) -> NoReturn:
        """Runs by itself, so that no call to the API server can keep a window from closing."""
        while True:
            await asyncio.sleep(_STEERING_SECONDS)
            if self._followed.spec.assignments:
                self._steer()
                self._speeds.read(self._node.reports(), time.monotonic())

    def _steer(self) -> None:
        _, spec, status = self._followed
        for rollout in self._node.reports().keys() - spec.assignments.keys():
            self._node.withdraw(rollout)
            self._log.info("withdrawn", rollout=rollout)
        for rollout, assignment in spec.assignments.items():
            orders, access = assignment.orders, self._origins.access(spec, rollout)
            if access is None or not _is_open(assignment.windows):
                orders = orders._replace(gate=orders.gate._replace(held=True))
            self._node.set_orders(rollout, orders, access, status.reports.get(rollout))
        if (owners := self._node.pin_owners()) != self._pin_owners:
            self._pin_owners = owners
            self._pins_changed.set()

    async def _report_forever(self) -> NoReturn:
        await self._has_followed.wait()
        while True:
            self._has_followed.clear()
            if delivery := self._informer.records.get(self._settings.node_name):
                await self._report(delivery)
            idle = all(map(reports.is_idle, self._node.reports().values()))
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(
                    self._has_followed.wait(), _IDLE_SECONDS if idle else _BUSY_SECONDS
                )

    async def _unpin_forever(self) -> NoReturn:
        """Runs by itself, since a large release takes long to unpin and others must not wait."""
        while True:
            await self._pins_changed.wait()
            self._pins_changed.clear()
            if not await self._unpin_all_but(self._node.pin_owners):
                self._pins_changed.set()
                await asyncio.sleep(_RETRY_SECONDS)

    async def _unpin_all_but(self, needed: Callable[[], set[str]]) -> bool:
        def unpin() -> None:
            for owner in pins.our_pins(self._store):
                if owner.startswith(PIN_OWNER_PREFIX) and owner not in needed():
                    pins.unpin(self._store, owner)
            self._node.end_leases()

        try:
            await asyncio.to_thread(unpin)
        except NodeError as error:
            self._log.warning("cannot unpin", cause=str(error))
            return False
        return True

    async def _report(self, delivery: NodeDelivery) -> None:
        status = self._status(delivery)
        # The controller waits for the first report, and has no use for an address alone.
        if not status.reports and not delivery.status.reports:
            return
        now = time.monotonic()
        if now < self._quiet_until or not reports.is_due(status, delivery, now - self._written_at):
            return
        try:
            written = await self._write(delivery, status)
        except ApiServerError as error:
            self._log.warning("cannot report", cause=str(error))
            await self._backoff.wait()
            return
        self._backoff.reset()
        self._written_at = time.monotonic()
        for rollout, report in status.reports.items():
            last = delivery.status.reports.get(rollout)
            if not last or last.state != report.state:
                self._log.info(report.state, rollout=rollout, missing_bytes=report.missing_bytes)
        await self._informer.catch_up(written)

    def _status(self, delivery: NodeDelivery) -> DeliveryStatus:
        current = reports.settled(self._node.reports(), delivery)
        return DeliveryStatus(
            current,
            self._settings.peer_listen[0],
            self._port,
            self._trust.public_key,
            timestamp(),
            self._trust.opener.public_key,
            {name: mbps for name, mbps in self._speeds.mbps.items() if name in current},
            summarise(current, self._followed.spec.assignments, time.time()),
        )

    async def _write(self, delivery: NodeDelivery, status: DeliveryStatus) -> Json | None:
        """Return the object, or None if it has just been deleted."""
        name, value = self._settings.node_name, status.to_json()
        with ignoring(HTTPStatus.NOT_FOUND):
            return await self._api.set_field(NODE_DELIVERY, name, delivery.uid, "status", value)
        return None

    async def _will_be_replaced(self) -> bool:
        """In doubt it says no: a pin that is missing for a while beats one left for good."""
        with contextlib.suppress(ApiServerError, TimeoutError):
            if name := self._settings.daemon_set:
                found = await asyncio.wait_for(self._api.get(DAEMON_SET, name), _LAST_CALL_SECONDS)
                return found is not None and "deletionTimestamp" not in found["metadata"]
        return False


def _is_open(schedule: windows.Schedule) -> bool:
    """A node that does not know a time zone stays held, and its summary says why."""
    try:
        return windows.is_open(schedule, time.time())
    except ZoneInfoNotFoundError:
        return False
