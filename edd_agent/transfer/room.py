"""Keep a delivery from filling a disk so far that the kubelet evicts pods.

A manifest does not say how large a layer is once unpacked, and other programs write too. So the
room is estimated before any layer is fetched, and watched for as long as anything is written.
"""

import os
from pathlib import Path
from typing import Mapping, NamedTuple, Optional, Tuple

from .errors import NoRoomError

# A kubelet evicts pods once less than one of these shares is free. The first two are its defaults
# for images and for everything else, and the last is k3s's.
EVICTION_SHARES = (0.15, 0.10, 0.05)
_INODES_KEPT = 0.06  # A kubelet evicts at 5%.
# An unpacking goes on for a moment after it is found to be too large, so it is stopped early.
_MARGIN_SHARE, _LARGEST_MARGIN = 0.01, 2**28
_USUAL_COMPRESSION = 2


class Disk(NamedTuple):
    """What is known of a node's disks.

    Attributes:
        has_store: If containerd's folder cannot be seen, it counts as being on the spool's disk.
        keep_free: Shares of a disk that may be the kubelet's threshold. A node that is already
            below one and still runs pods must have a lower one, so the highest that is met is kept.
            A disk that meets none has no room.
    """

    has_store: bool = False
    keep_free: Tuple[float, ...] = ()


class Room:
    """The disks as one delivery uses them.

    A blob waits in the spool until it is whole. It is then copied to the store, and is there twice
    for a moment. Unpacking comes later, so a layer's second copy fits in the room meant for that.
    """

    def __init__(self, disk: Disk, spool: Path) -> None:
        self._disk = disk
        self._spool = _FileSystem(spool, disk.keep_free)
        self._store = self._spool if disk.has_store else None
        self._compression = _USUAL_COMPRESSION

    def find_store(self, folder: Optional[Path]) -> None:
        if folder and self._store in (None, self._spool):
            found = _FileSystem(folder, self._disk.keep_free)
            self._store = self._spool if found.device() == self._spool.device() else found

    def check(self, absent: Mapping[str, int], spooled: int, to_unpack: Mapping[str, int]) -> None:
        """Raise `NoRoomError` unless there is room to go on to the end.

        Args:
            absent: The sizes of the blobs that the store has yet to get, by digest.
            spooled: How many of their bytes are in the spool.
            to_unpack: Likewise the layers, whether they are absent or not.
        """
        in_all = sum(absent.values()) + self._compression * sum(to_unpack.values())
        if self._store is self._spool:
            kept_packed = (size for digest, size in absent.items() if digest not in to_unpack)
            self._spool.check(in_all - spooled + max(kept_packed, default=0))
            return
        self._spool.check(max([spooled, *absent.values()]) - spooled)
        if self._store:
            self._store.check(in_all)

    def spool_has(self, size: int) -> bool:
        return size <= self._spool.spare()

    def while_spooling(self) -> None:
        self._spool.require(0)

    def before_storing(self, size: int) -> None:
        if self._store:
            self._store.require(size)

    def while_unpacking(self) -> None:
        """After this has raised, more is asked for, or each try would fill the disk again."""
        if self._store:
            try:
                self._store.require(0)
            except NoRoomError as error:
                self._compression *= 2
                raise NoRoomError(f"stopped unpacking, since it {error}") from None


class _FileSystem:
    def __init__(self, folder: Path, keep_free: Tuple[float, ...]) -> None:
        self._folder, self._keep_free = folder, keep_free
        self._share = 0.0

    def device(self) -> int:
        return self._nearest().stat().st_dev

    def check(self, size: int) -> None:
        """A share that has been met is kept, since falling below it may have begun an eviction."""
        usage = os.statvfs(str(self._nearest()))
        met = (share for share in self._keep_free if share * usage.f_blocks <= usage.f_bavail)
        self._share = max(self._share, min(self._keep_free, default=0), *met)
        self.require(size)

    def spare(self) -> float:
        usage = os.statvfs(str(self._nearest()))
        if not usage.f_blocks:  # Some file systems do not say.
            return float("inf")
        if self._share and usage.f_favail < _INODES_KEPT * usage.f_files:
            raise NoRoomError("has so few inodes left that a kubelet may evict pods")
        total, free = usage.f_blocks * usage.f_frsize, usage.f_bavail * usage.f_frsize
        margin = min(_MARGIN_SHARE * total, _LARGEST_MARGIN) if self._share else 0
        return free - self._share * total - margin

    def require(self, size: int) -> None:
        spare = self.spare()
        if size > spare:
            has = f"has {max(spare, 0) / 1e6:,.0f} MB to spare"
            if self._share:
                has += f" above the {self._share:.0%} at which a kubelet may evict pods"
            raise NoRoomError(f"needs about {size / 1e6:,.0f} MB, and {has}" if size else has)

    def _nearest(self) -> Path:
        """The spool's folder is made only for its first draft."""
        return next(filter(Path.exists, [self._folder, *self._folder.parents]))
