"""What a node pod needs to call registries: the settings in a Secret, and its sealed logins."""

import math
import time
from collections.abc import Mapping

import structlog

from edd_agent.cluster.api_server import SECRET, ApiServer, ApiServerError
from edd_agent.cluster.deliveries import DeliverySpec
from edd_agent.cluster.logins import Opener
from edd_agent.cluster.node import reports
from edd_agent.cluster.registries import Registries, secret_name
from edd_agent.transfer.network.access import Access
from edd_agent.transfer.orders import ORIGIN, Report

_REFRESH_SECONDS = 15.0


class Origins:
    """`release` and `namespace` are the controller's."""

    def __init__(self, api: ApiServer, release: str, namespace: str | None, opener: Opener) -> None:
        self._api = api
        self._secret = secret_name(release), namespace
        self._opener = opener
        self._registries = Registries()
        self._read_for: object = None
        self._read_at = -math.inf

    async def refresh(self, spec: DeliverySpec, current: Mapping[str, Report]) -> None:
        """Read the Secret before the origin is first called, and again while it fails."""
        may_call = {
            rollout: assignment.orders.content.revision
            for rollout, assignment in spec.assignments.items()
            if ORIGIN in assignment.orders.route.sources
        }
        failing = any(
            not failure.source
            for report in current.values()
            if not reports.is_idle(report)
            for failure in report.failures
        )
        is_old = time.monotonic() > self._read_at + _REFRESH_SECONDS
        if may_call and (may_call != self._read_for or (failing and is_old)):
            self._read_for, self._read_at = may_call, time.monotonic()
            try:
                self._registries = Registries.from_secret(
                    await self._api.get(SECRET, *self._secret)
                )
            except ApiServerError as error:
                structlog.get_logger().warning("cannot read the Secret", cause=str(error))

    def access(self, spec: DeliverySpec, rollout: str) -> Access | None:
        """Return None until the controller has sealed the rollout's logins for this pod."""
        logins = self._opener.open(spec.logins[rollout]) if rollout in spec.logins else {}
        return None if logins is None else self._registries.access(rollout)._replace(logins=logins)
