"""The node pod's process, which runs until it is told to stop or loses containerd."""

import asyncio
import socket
from typing import NoReturn

from edd_agent.cluster.api_server import ApiServer
from edd_agent.cluster.lifecycle import first_to_end, until_signalled
from edd_agent.cluster.node.pod import NodePod, Settings
from edd_agent.model.errors import EddError
from edd_agent.transfer.errors import NodeError
from edd_agent.transfer.storage.containerd import Containerd, running_pod

_SOCKET_CHECK_SECONDS = 5.0
_MOST_SOCKET_FAILURES = 3


async def run_node(settings: Settings) -> None:
    given, snapshotter = settings.containerd_socket or "", settings.snapshotter or ""
    try:
        if settings.pod_uid:
            store = running_pod(settings.pod_uid, given, snapshotter)
        else:
            store = Containerd(given, snapshotter=snapshotter)
        path = store.address()
    except NodeError as error:
        advice = ". Set the chart's node.containerdSocket" if settings.pod_uid else ""
        raise EddError(f"--containerd-socket: {error}{advice}") from None
    api = ApiServer()
    pod = NodePod(api, settings, store)
    try:
        await until_signalled(first_to_end(pod.run(), _watch_socket(path)))
    finally:
        await pod.stop()
        await api.close()


async def _watch_socket(path: str) -> NoReturn:
    """A restarted containerd makes a new socket, which only a new container has mounted."""
    failures = 0
    while True:
        await asyncio.sleep(_SOCKET_CHECK_SECONDS)
        try:
            with socket.socket(socket.AF_UNIX) as probe:
                probe.connect(path)
            failures = 0
        except OSError as error:
            if (failures := failures + 1) == _MOST_SOCKET_FAILURES:
                raise EddError(f"cannot reach containerd at {path}: {error.strerror}") from None
