"""The images of a release. A layer that several share is fetched once."""

from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from typing import (
    IO,
    Callable,
    ContextManager,
    Dict,
    Iterable,
    Iterator,
    List,
    Mapping,
    Optional,
    Set,
    Tuple,
)

from ..errors import ImageError, NodeError
from ..network.origin import Origin
from ..network.web import Response
from ..oci.manifests import LARGEST_DOCUMENT, Layout, Part, digest_of, read_layout
from ..oci.names import DIGEST, ImageName, parse_image
from ..oci.platforms import own_platform
from ..orders import Content, Image
from ..room import Room
from ..settings import Settings
from ..storage.leases import Lease
from ..storage.pins import needs_pin, pin
from ..storage.spool import Draft, Spool
from ..storage.store import Record, Store
from .installer import Installer
from .listing import Listing, list_blobs, unpacked_count
from .payload import Offer, Payload, Stock


def record_names(image: Image) -> List[str]:
    """List the names under which a pod may ask for an image."""
    name = parse_image(image.name)
    if not DIGEST.fullmatch(image.digest) or name.digest not in ("", image.digest):
        raise ImageError(f"{image.name} is ordered with a digest that is not its own")
    tagged = [name._replace(digest="")] if name.tag else []
    return [str(each) for each in (*tagged, name._replace(tag="", digest=image.digest))]


class Images(Payload):
    """Each image is unpacked in the background once it is whole, while the next one arrives."""

    def __init__(
        self,
        key: str,
        content: Content,
        store: Store,
        spool: Spool,
        installer: Installer,
        settings: Settings,
    ) -> None:
        self._key, self._content = key, content
        self._platform = settings.platform or own_platform()
        self._room, self._lease = Room(settings.disk, spool.folder), Lease(store, spool.folder, key)
        self._store, self._spool, self._installer = store, spool, installer
        self._blobs: Set[str] = set()
        self._snapshots: Set[str] = set()
        self._ready: Set[Image] = set()
        self._documents: Dict[str, bytes] = {}
        self._layouts: Dict[Image, Layout] = {}
        self._sizes: Dict[str, int] = {}  # Of the blobs that verified manifests name.
        self._listing = Listing({}, set(), set(), set(), False)
        self._requested: Set[str] = set()
        self._asked_as: Dict[str, ImageName] = {}
        self._leased: Set[Image] = set()
        self._jobs: List[Future[object]] = []

    def take_stock(self) -> None:
        names = {image: record_names(image) for image in self._content.images}
        records = self._store.images()
        self._blobs, self._snapshots = self._store.blobs(), self._store.snapshots()
        self._requested.difference_update(self._blobs)
        self._read_layouts()
        self._ready = {image for image in names if self._is_ready(image, records)}
        if self._content.pin and not self._content.read_only:
            ready = [name for image in self._ready for name in names[image]]
            if any(needs_pin(records[name], self._content.pin) for name in ready):
                pin(self._store, self._content.pin, ready)

    def stock(self) -> Stock:
        images, ready = self._content.images, set(self._ready)
        has = tuple(image.name for image in images if image in ready)
        lacks = tuple(image.name for image in images if image not in ready)
        return self._listing.stock(has, lacks, self._bytes_missing)

    def is_complete(self) -> bool:
        return not self._unfinished()

    def find_drafts(self) -> None:
        known = None
        while known != self._layouts:  # Each document that is found may name more.
            known = self._layouts
            for image in self._unfinished():
                self._claim(part.digest for part in known[image].parts)
            self._read_layouts()
        self._hold()

    @contextmanager
    def working(self) -> Iterator[None]:
        self._leased, self._jobs = set(), []
        try:
            yield
            self._wait_for_jobs()
        finally:
            for job in reversed(self._jobs):
                job.cancel()

    def wanted(self) -> Iterator[Tuple[Part, Draft]]:
        # The blobs that the orders list let a node say that it has no room before anything is
        # planned. But what earlier orders have left can be freed only once the manifests are here.
        if not self._knows_all() and self._listing.is_whole and not self._lease.exists():
            self._check_room()
        tried: Set[str] = set()
        known = None
        while known != self._layouts:  # Each document that arrives may name more.
            known = self._layouts
            for image in self._unfinished():
                yield from self._lacking(image, known[image].documents, tried)
            self._read_layouts()
        self._prepare()
        readable = [each for each in self._unfinished() if each in self._leased]
        for image in readable:
            layout = self._layouts[image]
            yield from self._lacking(image, self._needed(layout), tried)
            if image not in self._ready:
                self._start_installing(image)
        for image in readable:
            requested = tuple(self._requested_of(image))
            yield from self._lacking(image, requested, tried)
            if requested:
                self._start_installing(image)

    def check_room(self) -> None:
        self._room.while_spooling()

    def from_origin(self, origin: Origin, part: Part, offset: int) -> Response:
        return origin.open_part(self._asked_as[part.digest], part, offset)

    def can_offer(self, digest: str) -> bool:
        return digest in self._sizes and self._is_here(digest)

    def offer(self, digest: str) -> Offer:
        return Offer(self._sizes[digest], self._open(digest))

    def draft_of(self, digest: str) -> Optional[Draft]:
        return self._spool.find(digest) if digest in self._sizes else None

    def is_discarded(self, digest: str) -> bool:
        return digest in self._listing.spare and not self._is_here(digest)

    def is_requested(self, digest: str) -> bool:
        return digest in self._requested

    def request(self, digest: str) -> None:
        self._requested.add(digest)

    def drop_requests(self) -> bool:
        dropped, self._requested = self._requested, set()
        return bool(dropped)

    def why_lacking(self) -> str:
        stock = self.stock()
        if stock.lacks:
            return f"does not have {stock.lacks[0]}"
        return f"has the image only for {self._platform}"

    def drop_drafts(self) -> None:
        self._spool.release(self._key)
        self._spool.sweep(unwanted=self._sizes.keys() & self._blobs)

    def end_lease(self) -> None:
        self._lease.end()

    def _open(self, digest: str) -> ContextManager[IO[bytes]]:
        draft = self._spool.whole(digest)
        if draft:
            with suppress(FileNotFoundError):  # It has just been installed.
                return draft.path.open("rb")
        return self._store.read(digest)

    def _requested_of(self, image: Image) -> List[Part]:
        layers = self._layouts[image].layers
        return [p for p in layers if p.digest in self._requested and p.digest not in self._blobs]

    def _unfinished(self) -> List[Image]:
        images = self._content.images
        return [each for each in images if each not in self._ready or self._requested_of(each)]

    def _is_here(self, digest: str) -> bool:
        # In this order, since an installation adds to the store before it empties the spool.
        return bool(self._spool.whole(digest)) or digest in self._blobs

    def _bytes_missing(self, digest: str, size: int) -> int:
        draft = self._spool.find(digest)
        begun = draft.size if draft else 0
        return 0 if self._is_here(digest) else max(size - begun, 1)

    def _is_ready(self, image: Image, records: Mapping[str, Record]) -> bool:
        layout = self._layouts[image]
        if layout.snapshots is None or any(p.digest not in self._blobs for p in layout.extras):
            return False
        names, to_unpack = record_names(image), self._to_unpack(layout)
        named = [records[name].digest == image.digest for name in names if name in records]
        if not self._content.read_only:
            return named == [True] * len(names) and not to_unpack
        # Somebody else put it here, perhaps under fewer names, and left the kubelet to unpack it.
        recorded = any(record.digest == image.digest for record in records.values())
        return recorded and all(named) and all(layer.digest in self._blobs for layer in to_unpack)

    def _to_unpack(self, layout: Layout) -> Tuple[Part, ...]:
        return layout.layers[unpacked_count(layout.snapshots or (), self._snapshots) :]

    def _needed(self, layout: Layout) -> Tuple[Part, ...]:
        return layout.documents + self._to_unpack(layout) + layout.extras

    def _read_layouts(self) -> None:
        layouts = {}
        for image in self._content.images:
            try:
                layouts[image] = read_layout(image.digest, self._platform, self._read_document)
            except ImageError as error:
                raise type(error)(f"{image.name}: {error}") from None
            if layouts[image].flaw:
                raise ImageError(f"{image.name}: no kubelet can use it: {layouts[image].flaw}")
        parts = (part for layout in layouts.values() for part in layout.parts)
        self._sizes = {part.digest: part.size for part in parts if part.size is not None}
        self._layouts = layouts
        self._list_blobs()

    def _list_blobs(self) -> None:
        here = self._blobs | {digest for digest in self._sizes if self._spool.find(digest)}
        self._listing = list_blobs(self._content.images, self._layouts, here, self._snapshots)

    def _read_document(self, part: Part) -> Optional[bytes]:
        if part.digest not in self._documents and self._is_here(part.digest):
            with self._open(part.digest) as stream:
                data = stream.read(LARGEST_DOCUMENT)
            if digest_of(data) == part.digest:
                self._documents[part.digest] = data
            elif data:
                raise NodeError(f"this node's copy of {part.digest} is damaged")
        return self._documents.get(part.digest)

    def _lacking(
        self, image: Image, parts: Tuple[Part, ...], tried: Set[str]
    ) -> Iterator[Tuple[Part, Draft]]:
        for part in parts:
            if part.digest in self._blobs:
                continue
            draft = self._spool.claim(self._key, part.digest)
            # The store is looked at again, since the blob may have been handed over just now.
            if part.digest not in tried and not self._is_here(part.digest):
                if not self._room.spool_has((part.size or 0) - draft.size):
                    self._wait_for_jobs()  # They empty the spool.
                tried.add(part.digest)
                self._asked_as[part.digest] = parse_image(image.name)
                yield part, draft
            if image in self._leased and self._spool.whole(part.digest):
                self._lease.renew()
                # The store takes it in while the next one arrives.
                self._submit(partial(self._hand_over, part.digest))

    def _readable(self) -> Dict[Image, Layout]:
        """Give the unfinished images whose manifests and configuration are here."""
        layouts = ((image, self._layouts[image]) for image in self._unfinished())
        return {image: layout for image, layout in layouts if layout.snapshots is not None}

    def _prepare(self) -> None:
        """Lease and make sure of the room, which can be done only once the manifests are here."""
        readable = self._readable()
        if readable.keys() <= self._leased:
            return
        self._claim(part.digest for layout in readable.values() for part in layout.parts)
        self._hold()
        self._look_again()  # Until now, removing an image could take away what is to be reused.
        if self._knows_all():
            self._spool.keep_only(self._key, self._sizes)  # The rest were for earlier orders.
        self._check_room()
        self._leased.update(readable)

    def _hold(self) -> None:
        layouts = self._readable().values()
        if layouts:
            blobs = {part.digest for layout in layouts for part in layout.parts}
            snapshots = {each for layout in layouts for each in layout.snapshots or ()}
            self._lease.hold(blobs, snapshots, only=self._knows_all())

    def _knows_all(self) -> bool:
        return all(layout.snapshots is not None for layout in self._layouts.values())

    def _check_room(self) -> None:
        sizes = self._listing.sizes
        wanted = (self._listing.needed | self._requested) & sizes.keys()
        absent = {digest: sizes[digest] for digest in wanted - self._blobs}
        spooled = sum(draft.size for draft in map(self._spool.find, absent) if draft)
        self._room.find_store(self._store.folder())
        self._room.check(absent, spooled, {each: sizes[each] for each in self._listing.to_unpack})

    def _look_again(self) -> None:
        self._wait_for_jobs()
        self._blobs, self._snapshots = self._store.blobs(), self._store.snapshots()
        self._list_blobs()

    def _claim(self, digests: Iterable[str]) -> None:
        for digest in set(digests) - self._blobs:
            self._spool.claim(self._key, digest)

    def _submit(self, job: Callable[[], object]) -> None:
        """Queue a job, once it is clear that none has failed so far."""
        while self._jobs and self._jobs[0].done():
            self._jobs.pop(0).result()
        self._jobs.append(self._installer.submit(job))

    def _wait_for_jobs(self) -> None:
        for job in self._jobs:
            self._installer.wait(job)

    def _start_installing(self, image: Image) -> None:
        layout = self._layouts[image]
        if all(self._is_here(part.digest) for part in self._needed(layout)):
            self._submit(partial(self._install, image, layout))

    def _hand_over(self, digest: str) -> None:
        """Move a blob from the spool to the store, where the lease keeps it."""
        draft = self._spool.whole(digest)
        if draft:
            if digest not in self._blobs:
                self._room.before_storing(draft.size)
                self._store.add_blob(digest, draft.path)
                self._blobs.add(digest)
            self._spool.release(self._key, [digest])

    def _install(self, image: Image, layout: Layout) -> None:
        for part in layout.parts:
            self._hand_over(part.digest)
        self._store.add_image(record_names(image), layout, self._room.while_unpacking)
        if self._content.pin:
            pin(self._store, self._content.pin, record_names(image))
        self._ready.add(image)
