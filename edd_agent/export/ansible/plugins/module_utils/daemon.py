"""Start, find and stop the process that serves, which outlives the module that starts it."""

import os
import signal
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, Dict

from .faults import SourceError
from .peer import Peer
from .server import Server
from .store import Store

_EVERY_ADDRESS = ("::", "0.0.0.0")
_Running = Dict[str, Any]


def serve(store: Store, order: Dict[str, Any]) -> _Running:
    """Have a server expect the order's child: the one last started here, or else a new one."""
    running: _Running = order["server"]
    if running and _is_alive(running):
        host = "127.0.0.1" if running["host"] in _EVERY_ADDRESS else running["host"]
        with suppress(SourceError), closing(Peer(host, running["port"], order)) as peer:
            peer.announce()
            return running
        stop(running)
    server = Server(store, order)
    pid = os.fork()
    if not pid:
        try:
            _detach()
            server.serve_children()
        finally:
            os._exit(0)
    port = server.server_address[1]
    server.server_close()
    size = sum(server.sizes.values())
    return {
        "pid": pid,
        "started": _start_time(pid),
        "host": server.host,
        "port": port,
        "size": size,
    }


def stop(running: _Running) -> None:
    for _ in range(100):
        if not _is_alive(running):
            return
        with suppress(ProcessLookupError):
            os.killpg(running["pid"], signal.SIGKILL)
        time.sleep(0.02)


def _detach() -> None:
    os.setsid()
    os.chdir("/")
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in range(3):  # ssh waits until these are closed.
        os.dup2(nowhere, stream)


def _is_alive(running: _Running) -> bool:
    """Tell the server from a later process with the same id."""
    return bool(running["started"]) and _start_time(running["pid"]) == running["started"]


def _start_time(pid: int) -> str:
    try:
        state, *fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return ""
    return "" if state == "Z" else fields[18]
