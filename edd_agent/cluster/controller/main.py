"""The controller's process: metrics and probes always, and the control loop while it leads."""

import gc
from functools import partial
from typing import NoReturn

import structlog

from edd_agent.cluster.api_server import ApiServer
from edd_agent.cluster.controller.decisions.plans import Agent
from edd_agent.cluster.controller.leadership import Leadership
from edd_agent.cluster.controller.loop import ControlLoop, Settings
from edd_agent.cluster.controller.metrics import ControllerMetrics
from edd_agent.cluster.lifecycle import first_to_end, until_signalled
from edd_agent.model.errors import EddError
from edd_agent.service.client import Client
from edd_agent.service.config import Address
from edd_agent.service.monitoring.probes import ProbeServer

__all__ = ["Settings", "run_controller"]

_PLAN_SECONDS = 30
_ALLOCATIONS_BETWEEN_COLLECTIONS = 50_000


async def run_controller(
    client: Client, namespace: str | None, settings: Settings, metrics_listen: Address | None
) -> None:
    # The copy of a large cluster is many long-lived objects, which the default would keep scanning.
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    api = ApiServer(namespace)
    metrics = ControllerMetrics()
    listening = _serve_metrics(metrics_listen, metrics) if metrics_listen else None
    structlog.get_logger().info("started", namespace=api.namespace, metrics=listening)
    leadership = Leadership(api, f"{settings.name}-controller", settings.owner)
    agent = partial(client.plan, timeout=_PLAN_SECONDS)
    try:
        await until_signalled(_lead_when_elected(api, leadership, agent, settings, metrics))
    finally:
        client.close()  # This ends a call that a thread is still waiting for.
        await leadership.release()
        await api.close()


async def _lead_when_elected(
    api: ApiServer,
    leadership: Leadership,
    agent: Agent,
    settings: Settings,
    metrics: ControllerMetrics,
) -> NoReturn:
    log = structlog.get_logger()
    while True:
        await leadership.acquire()
        log.info("leading")
        metrics.leader.set(1)
        await first_to_end(leadership.hold(), ControlLoop(api, agent, settings, metrics).run())
        metrics.leader.set(0)
        metrics.hide()
        log.warning("lost the lease")


def _serve_metrics(address: Address, metrics: ControllerMetrics) -> str:
    """A replica that waits for the lease is ready too, or an upgrade could never replace one."""
    try:
        server = ProbeServer(address, metrics.registry, lambda: True)
    except OSError as error:
        raise EddError(f"--metrics-listen: cannot listen on {address}: {error.strerror}") from None
    return str(Address(address.host, server.server_address[1]))
