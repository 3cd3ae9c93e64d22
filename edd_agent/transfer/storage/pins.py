"""Keep the kubelet from evicting images, without ever touching somebody else's pin.

Beside containerd's label, a pin of ours has a label for each owner. It ends with its last owner.
"""

import re
import threading
from typing import Collection, Dict, List, Mapping, Optional, Set

from ..errors import NodeError
from .store import Record, Store

PINNED = "io.cri-containerd.pinned"
_OWNER_PREFIX = "edd-agent.internal/pinned-by."
_LOCK = threading.Lock()


def pin(store: Store, owner: str, names: Collection[str]) -> None:
    """Pin these images, apart from any that somebody else has pinned already."""
    if not re.fullmatch(r"[\w./-]+", owner, re.ASCII):
        raise NodeError("a pin's owner may have only letters, digits and . _ / -")
    with _LOCK:
        for name, record in store.images().items():
            if name in names and needs_pin(record, owner):
                store.label(name, {PINNED: "pinned", _OWNER_PREFIX + owner: "true"})


def needs_pin(record: Record, owner: str) -> bool:
    owners = _owners(record.labels)
    return PINNED not in record.labels or (bool(owners) and owner not in owners)


def our_pins(store: Store) -> Dict[str, List[str]]:
    """List the names that each owner has pinned."""
    pins: Dict[str, List[str]] = {}
    for name, record in sorted(store.images().items()):
        for owner in _owners(record.labels):
            pins.setdefault(owner, []).append(name)
    return pins


def unpin(store: Store, owner: str, names: Optional[Collection[str]] = None) -> None:
    """End an owner's pins on these images, or on all."""
    with _LOCK:
        for name, record in store.images().items():
            owners = _owners(record.labels)
            if owner in owners and (names is None or name in names):
                last = {PINNED: ""} if owners == {owner} else {}
                store.label(name, {_OWNER_PREFIX + owner: "", **last})


def _owners(labels: Mapping[str, str]) -> Set[str]:
    return {key[len(_OWNER_PREFIX) :] for key in labels if key.startswith(_OWNER_PREFIX)}
