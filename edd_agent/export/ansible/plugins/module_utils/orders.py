"""Carry out one order from the controller."""

from contextlib import closing
from typing import Any, Dict

from . import daemon
from .faults import NodeError, SourceError, WrongBytesError
from .file_store import FileStore
from .image_store import ImageStore
from .origin import Registry, WebServer
from .peer import Peer
from .source import Source
from .waiting import exit_when_abandoned


class _NoSource(Source):
    def request(self, digest: str, manifest: bool, offset: int) -> Any:
        raise SourceError(f"lost {digest}")


def carry_out(order: Dict[str, Any]) -> Dict[str, Any]:
    """Return the answer. A failure has a `problem`, and a `fault` that says whose it is."""
    try:
        return _carry_out(order)
    except WrongBytesError as error:
        return {"fault": "bytes", "problem": str(error)}
    except SourceError as error:
        return {"fault": "source", "problem": str(error)}
    except (NodeError, OSError) as error:
        return {"fault": "node", "problem": str(error)}


def _carry_out(order: Dict[str, Any]) -> Dict[str, Any]:
    verb, is_image = order["verb"], order["content"]["kind"] == "image"
    if verb == "resolve":
        return {"digest": Registry(order).resolve(order["content"]["tag"])}
    if verb == "close":
        daemon.stop(order["server"])
        return {}
    store = ImageStore(order) if is_image else FileStore(order)
    if verb == "open":
        return daemon.serve(store, order)
    exit_when_abandoned()
    source: Source
    if verb == "check":
        found = store.check()
        if found["ready"] or not found.get("whole") or order["dry_run"]:
            return found
        # Every part is here, and only a name or the unpacking is lacking.
        return {**store.fetch(_NoSource(order["stall_seconds"], 1e9)), "changed": True}
    if verb == "fetch":
        source = Peer(order["address"], order["port"], order)
    else:
        source = Registry(order) if is_image else WebServer(order)
    with closing(source):
        return store.fetch(source)
