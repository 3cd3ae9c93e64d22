"""Keep the layers of an unfinished image in the store, where no image refers to them yet.

A lease outlasts the process that made it. So a whole layer needs no second copy in the spool, and
a node pod that is replaced does not fetch it again.
"""

import time
from pathlib import Path
from typing import AbstractSet, Callable, List, Optional, Tuple

from .spool import STALE_SECONDS
from .store import Store

_RENEWAL_SECONDS = 86400


class Lease:
    """That of one delivery, which is known by its spool and its key. One thread calls it."""

    def __init__(self, store: Store, spool: Path, key: str) -> None:
        self._store, self._owner = store, _prefix(spool) + key
        self._held: Optional[Tuple[AbstractSet[str], AbstractSet[str], bool]] = None
        self._made_at = 0.0
        self._may_exist = True  # An earlier process may have made it.

    def hold(self, blobs: AbstractSet[str], snapshots: AbstractSet[str], only: bool) -> None:
        """Keep these. With `only`, let go of whatever else was kept."""
        if (blobs, snapshots, only) == self._held and not self._is_old():
            return
        earlier, self._may_exist = self._names() if only else [], True
        self._store.lease(self._owner, blobs, snapshots, STALE_SECONDS)
        for name in earlier:
            self._store.end_lease(name)
        self._held, self._made_at = (blobs, snapshots, only), time.time()

    def exists(self) -> bool:
        return self._may_exist and bool(self._names())

    def renew(self) -> None:
        if self._held:
            self.hold(*self._held)

    def end(self) -> None:
        self._held = None
        for name in self._names() if self._may_exist else ():
            self._store.end_lease(name)
        self._may_exist = False

    def _is_old(self) -> bool:
        return time.time() > self._made_at + _RENEWAL_SECONDS

    def _names(self) -> List[str]:
        return [name for name, owner in self._store.leases().items() if owner == self._owner]


def end_leases(store: Store, spool: Path, is_needed: Callable[[str], bool]) -> None:
    """End the leases that go with a spool, apart from those whose key is needed."""
    prefix = _prefix(spool)
    for name, owner in store.leases().items():
        if owner.startswith(prefix) and not is_needed(owner[len(prefix) :]):
            store.end_lease(name)


def _prefix(spool: Path) -> str:
    return f"{spool.absolute().as_uri()} "
