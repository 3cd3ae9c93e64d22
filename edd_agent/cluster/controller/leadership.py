"""Leader election on a Lease, by the protocol of Kubernetes' own controllers."""

import asyncio
import contextlib
import datetime
import secrets
import socket
import time
from http import HTTPStatus

import structlog

from edd_agent.cluster.api_server import LEASE, ApiServer, ApiServerError, Json, ignoring

LEASE_SECONDS = 15
# A leader that cannot renew stops after this long, before anybody else may take over.
RENEW_DEADLINE_SECONDS = 10.0
RETRY_SECONDS = 2.0


class Leadership:
    """One candidate. It times a rival's lease on its own clock, since clocks may differ.

    The first candidate makes the Lease. It is deleted along with the ClusterRole `owner`.
    """

    def __init__(self, api: ApiServer, name: str, owner: str | None) -> None:
        self._api = api
        self._name = name
        self._owner = owner
        self._identity = f"{socket.gethostname()}_{secrets.token_hex(4)}"
        self._seen: Json = {}
        self._seen_at = 0.0
        self._renewed_at = 0.0

    async def acquire(self) -> None:
        while not await self._try_to_hold():
            await asyncio.sleep(RETRY_SECONDS)

    async def hold(self) -> None:
        """Renew the lease, and return once it is lost."""
        with contextlib.suppress(TimeoutError):
            while self._seen.get("holderIdentity") == self._identity:
                async with asyncio.timeout_at(self._renewed_at + RENEW_DEADLINE_SECONDS):
                    await asyncio.sleep(RETRY_SECONDS)
                    await self._try_to_hold()

    async def release(self) -> None:
        """Let the next leader start at once."""
        with contextlib.suppress(ApiServerError, TimeoutError):
            async with asyncio.timeout(RETRY_SECONDS):
                lease = await self._api.get(LEASE, self._name)
                if lease and lease["spec"].get("holderIdentity") == self._identity:
                    lease["spec"]["holderIdentity"] = ""
                    await self._api.put(LEASE, lease)

    async def _try_to_hold(self) -> bool:
        began = asyncio.get_running_loop().time()
        try:
            lease = await self._api.get(LEASE, self._name) or {"metadata": {"name": self._name}}
            if self._held_by_rival(lease.get("spec") or {}):
                return False
            if "ownerReferences" not in lease["metadata"]:
                lease["metadata"]["ownerReferences"] = await self._api.owner_references(self._owner)
            with ignoring(HTTPStatus.CONFLICT):
                held = await self._api.put(LEASE, lease | {"spec": self._renewed()})
                self._seen, self._renewed_at = held["spec"], began
                return True
        except ApiServerError as error:
            structlog.get_logger().warning("cannot hold the lease", cause=str(error))
        return False

    def _held_by_rival(self, spec: Json) -> bool:
        if spec != self._seen:
            self._seen, self._seen_at = spec, time.monotonic()
        if spec.get("holderIdentity") in (None, "", self._identity):
            return False
        return bool(time.monotonic() < self._seen_at + spec.get("leaseDurationSeconds", 0))

    def _renewed(self) -> Json:
        now = datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        spec: Json = self._seen | {"renewTime": now, "leaseDurationSeconds": LEASE_SECONDS}
        if spec.get("holderIdentity") != self._identity:
            transitions = spec.get("leaseTransitions", -1) + 1
            spec |= {
                "holderIdentity": self._identity,
                "acquireTime": now,
                "leaseTransitions": transitions,
            }
        return spec
