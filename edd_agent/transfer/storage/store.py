"""Where a node keeps images. `Containerd` is the real one, and the tests have one in memory."""

from pathlib import Path
from typing import (
    IO,
    Callable,
    Collection,
    ContextManager,
    Dict,
    Mapping,
    NamedTuple,
    Optional,
    Sequence,
    Set,
)

from ..oci.manifests import Layout


class Record(NamedTuple):
    """What a name stands for."""

    digest: str
    labels: Mapping[str, str]


class Store:
    """Any thread may call these. Each raises `NodeError` if it fails."""

    def images(self) -> Dict[str, Record]:
        raise NotImplementedError

    def blobs(self) -> Set[str]:
        raise NotImplementedError

    def snapshots(self) -> Set[str]:
        """Name the unpacked layers, as in `Layout.snapshots`."""
        raise NotImplementedError

    def read(self, digest: str) -> ContextManager[IO[bytes]]:
        """Open a blob, in which it may be possible to seek. One that is not here reads as empty."""
        raise NotImplementedError

    def folder(self) -> Optional[Path]:
        """Return a folder on the store's disk, if this process can see one."""
        return None

    def lease(
        self, owner: str, blobs: Collection[str], snapshots: Collection[str], seconds: float
    ) -> None:
        """Make a lease, which keeps these from being collected as garbage once they are here."""
        raise NotImplementedError

    def leases(self) -> Dict[str, str]:
        """Give the owner of each lease that `lease` has made, by the lease's name."""
        raise NotImplementedError

    def end_lease(self, name: str) -> None:
        raise NotImplementedError

    def add_blob(self, digest: str, path: Path) -> None:
        """Take in a blob. Only a lease or an image keeps it."""
        raise NotImplementedError

    def add_image(self, names: Sequence[str], layout: Layout, watch: Callable[[], None]) -> None:
        """Name and unpack an image whose blobs are here. `watch` is called often, and may raise."""
        raise NotImplementedError

    def label(self, name: str, labels: Mapping[str, str]) -> None:
        """Set some of an image's labels. An empty value removes one."""
        raise NotImplementedError
