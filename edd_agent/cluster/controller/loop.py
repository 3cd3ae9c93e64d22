"""What the leader does: watch the cluster, and reconcile every rollout whenever anything changes.

One pass covers all rollouts, because they share each node's NodeDelivery.
"""

import asyncio
import contextlib
import time
from collections import deque
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple, NoReturn

import structlog
from msgspec.structs import replace

from edd_agent.cluster.api_server import (
    IMAGE_ROLLOUT,
    NODE,
    NODE_DELIVERY,
    ApiServer,
    ApiServerError,
    Json,
)
from edd_agent.cluster.backoff import Backoff
from edd_agent.cluster.controller import writes
from edd_agent.cluster.controller.decisions.controller import Controller
from edd_agent.cluster.controller.decisions.plans import Agent
from edd_agent.cluster.controller.decisions.prices import PriceFile
from edd_agent.cluster.controller.decisions.reconciler import Decision
from edd_agent.cluster.controller.decisions.rollouts import (
    INTERNAL_ERROR,
    ORDERS_NOT_WRITTEN,
    ImageRollout,
    RolloutError,
)
from edd_agent.cluster.controller.decisions.snapshot import Snapshot
from edd_agent.cluster.controller.metrics import ControllerMetrics
from edd_agent.cluster.controller.secrets import Secrets
from edd_agent.cluster.deliveries import NodeDelivery
from edd_agent.cluster.informer import Informer
from edd_agent.cluster.lifecycle import first_to_end
from edd_agent.cluster.registries import Registries
from edd_agent.formats.errors import InputError
from edd_agent.formats.kubernetes.nodes import ClusterNode, read_api_node
from edd_agent.transfer.network.access import Login

# Timeouts, retries, Secrets and the price sheet have no watch, so a pass runs at least this often.
_IDLE_SECONDS = 5.0
# Reports come in bursts, which a short pause gathers into one pass.
_PAUSE_SECONDS = 0.3
# How long a pass writes orders before it gives way to an edit, and to another rollout.
_LEAST_WRITING_SECONDS, _TURN_SECONDS = 1.0, 5.0


class Settings(NamedTuple):
    """What an operator decides about the controller.

    Attributes:
        name: Starts the names of its Lease and its two Secrets.
        owner: A ClusterRole, whose deletion then deletes the NodeDeliveries.
        registries: The CA and the plain-HTTP registries, with no logins yet.
    """

    name: str
    owner: str | None
    price_sheet: Path | None
    registries: Registries


class ControlLoop:
    """Lives for one term as leader."""

    def __init__(
        self, api: ApiServer, agent: Agent, settings: Settings, metrics: ControllerMetrics
    ) -> None:
        self._api = api
        self._settings = settings
        self._metrics = metrics
        self._changed = asyncio.Event()
        self._nodes = Informer(api, NODE, _read_node, self._changed)
        self._rollouts = Informer(api, IMAGE_ROLLOUT, ImageRollout.from_json, self._changed)
        self._deliveries = Informer(api, NODE_DELIVERY, NodeDelivery.from_json, self._changed)
        self._informers = (self._nodes, self._rollouts, self._deliveries)
        self._secrets = Secrets(api, settings.name)
        self._refusals: Mapping[str, RolloutError] = {}
        self._owners: list[Json] = []
        wake = partial(_set_from_thread, asyncio.get_running_loop(), self._changed)
        self._controller = Controller(agent, PriceFile(settings.price_sheet), wake)

    async def run(self) -> None:
        """Run until cancelled."""
        await first_to_end(*(each.run() for each in self._informers), self._reconcile_forever())

    async def _reconcile_forever(self) -> NoReturn:
        for informer in self._informers:
            await informer.synced.wait()
        backoff = Backoff()
        while True:
            self._changed.clear()
            try:
                await self._reconcile()
                backoff.reset()
            except ApiServerError as error:
                self._metrics.errors.labels("ApiServer").inc()
                structlog.get_logger().warning("cannot reconcile", cause=str(error))
                await backoff.wait()
            await asyncio.sleep(_PAUSE_SECONDS)
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._changed.wait(), _IDLE_SECONDS)

    async def _reconcile(self) -> None:
        rollouts = dict(self._rollouts.records)
        registries, faults = await self._read_pull_secrets(rollouts)
        nodes = sorted(self._nodes.records.values(), key=lambda node: node.name)
        deliveries = dict(self._deliveries.records)
        cluster = Snapshot(rollouts, nodes, deliveries, time.monotonic(), time.time())
        faults = {**self._refusals, **faults}
        # For a large cluster this takes seconds, during which the lease must be renewed.
        decisions = await asyncio.to_thread(self._controller.decide, cluster, registries, faults)
        for decision in decisions.values():
            if decision.status.conditions[0].reason == INTERNAL_ERROR:
                self._metrics.errors.labels("Internal").inc()
        self._metrics.show({name: (rollouts[name], each) for name, each in decisions.items()})
        await self._secrets.share(registries)
        writer = writes.Writer(self._api, self._metrics, await self._find_owners())
        unfinished = await self._write_orders(writer, decisions, cluster, registries)
        for name, decision in decisions.items():
            if decision.status != rollouts[name].status and name not in unfinished:
                written = await writer.write_status(rollouts[name], decision.status)
                await self._rollouts.catch_up(written)

    async def _read_pull_secrets(
        self, rollouts: Mapping[str, ImageRollout]
    ) -> tuple[Registries, dict[str, RolloutError]]:
        logins: dict[str, Mapping[str, Login]] = {}
        faults = {}
        for name, rollout in rollouts.items():
            try:
                if found := await self._secrets.logins(rollout):
                    logins[name] = found
            except RolloutError as error:
                faults[name] = error
        return replace(self._settings.registries, logins=logins), faults

    async def _write_orders(
        self,
        writer: writes.Writer,
        decisions: Mapping[str, Decision],
        cluster: Snapshot,
        registries: Registries,
    ) -> set[str]:
        """Return the rollouts that have orders left for the next pass."""
        wanted = {name: decision.assignments for name, decision in decisions.items()}
        todo = []
        if cluster.deliveries or any(wanted.values()):
            authority = await self._secrets.authority()
            todo = await asyncio.to_thread(
                writes.changes, wanted, cluster.deliveries, authority, registries.logins
            )
        left = deque(todo)
        latest, refused = await writer.write_orders(self._until_interrupted(left, cluster))
        self._refusals = {
            name: RolloutError(ORDERS_NOT_WRITTEN, f"The orders of {node}: {why}")
            for name, assignments in wanted.items()
            for node, why in refused.items()
            if node in assignments
        }
        await self._deliveries.catch_up(latest)
        if left:
            self._changed.set()
        return {rollout for change in left for rollout in change.rollouts}

    def _until_interrupted(
        self, left: deque[writes.Change], cluster: Snapshot
    ) -> Iterator[writes.Change]:
        """Thousands of writes take long, so they give way to an edit or to another rollout."""
        began, specs = time.monotonic(), _generations(cluster.rollouts)
        under_way = {name for name, each in cluster.rollouts.items() if not each.status.is_ready}
        while left:
            seconds = time.monotonic() - began
            if seconds > _LEAST_WRITING_SECONDS and _generations(self._rollouts.records) != specs:
                return
            if seconds > _TURN_SECONDS and under_way - left[0].rollouts:
                return
            yield left.popleft()

    async def _find_owners(self) -> list[Json]:
        self._owners = self._owners or await self._api.owner_references(self._settings.owner)
        return self._owners


def _generations(rollouts: Mapping[str, ImageRollout]) -> dict[str, int]:
    return {each.uid: each.generation for each in rollouts.values()}


def _set_from_thread(loop: asyncio.AbstractEventLoop, event: asyncio.Event) -> None:
    with contextlib.suppress(RuntimeError):  # An answer may come after the loop has closed.
        loop.call_soon_threadsafe(event.set)


def _read_node(body: Json) -> ClusterNode:
    """A node whose status cannot be read is still wanted, and shows as not ready."""
    try:
        return read_api_node(body)
    except InputError:
        return read_api_node({"metadata": body["metadata"]})
