"""The JSON messages that a node is sent. They hold secrets, so none is ever written to disk."""

from contextlib import suppress
from typing import Any, Dict

from ..errors import NodeError
from ..network.access import Access, Login
from ..room import EVICTION_SHARES, Disk
from ..settings import Settings
from ..storage.containerd import Containerd

Message = Dict[str, Any]
ENDED = "Ended"  # The reason in an answer when the process has gone without a final report.


def access_in(message: Message) -> Access:
    given = message.get("access", {})
    logins = {origin: Login(**login) for origin, login in given.get("logins", {}).items()}
    return Access(logins, given.get("ca", ""), urls=given.get("urls", {}))


def store_in(message: Message) -> Containerd:
    given = message["settings"]
    return Containerd(
        given["containerd_socket"],
        given["ctr"],
        given["containerd_namespace"],
        given["snapshotter"],
        query_seconds=max(4 * given["stall_seconds"], 120),
        import_seconds=max(given["attempt_seconds"], 120),
    )


def disk_for(store: Containerd) -> Disk:
    """Mind a kubelet's thresholds only where there is one."""
    with suppress(NodeError):  # The delivery will meet the same fault, and report it.
        if store.runs_pod():
            return Disk(keep_free=EVICTION_SHARES)
    return Disk()


def settings_in(message: Message) -> Settings:
    given = message["settings"]
    return Settings(
        given["stall_seconds"],
        given["outage_seconds"],
        give_up_seconds=2 * given["outage_seconds"],
        recheck_seconds=None,
        platform=given["platform"],
    )
