"""List a release's blobs, and which of them a node needs, even before it has the manifests."""

from typing import AbstractSet, Callable, Dict, Iterable, Mapping, NamedTuple, Sequence, Set, Tuple

from ..oci.blobs import short, with_blobs
from ..oci.manifests import Layout
from ..orders import Image
from .payload import Stock


class Listing(NamedTuple):
    """Every distinct blob, in the order of `Origin.blobs`.

    Attributes:
        sizes: By digest. That of a blob which is not here may be short.
        needed: The documents, and the layers that are not unpacked.
        to_unpack: Those layers.
        spare: What is not needed, once every image's manifests are here to say so for certain.
        is_whole: False if an image has neither its manifests here nor its blobs in the orders.
    """

    sizes: Dict[str, int]
    needed: Set[str]
    to_unpack: Set[str]
    spare: Set[str]
    is_whole: bool

    def stock(
        self, has: Tuple[str, ...], lacks: Tuple[str, ...], bytes_missing: Callable[[str, int], int]
    ) -> Stock:
        if not self.is_whole:
            return Stock(has, lacks, None)
        missing = needed = needs = discarded = 0
        for bit, (digest, size) in enumerate(self.sizes.items()):
            left = bytes_missing(digest, size)
            missing += left
            if left and digest in self.needed:
                needed, needs = needed + left, needs | 1 << bit
            elif left:
                discarded |= 1 << bit
        masks = (f"{mask:x}" if mask else "" for mask in (needs, discarded))
        return Stock(has, lacks, missing, None if needed == missing else needed, *masks)


def unpacked_count(layers: Sequence[str], snapshots: AbstractSet[str]) -> int:
    """Count the layers, given by their snapshots, up to the highest that is unpacked."""
    return max((n for n, each in enumerate(layers, 1) if each in snapshots), default=0)


def list_blobs(
    images: Iterable[Image],
    layouts: Mapping[Image, Layout],
    blobs_here: AbstractSet[str],
    snapshots: AbstractSet[str],
) -> Listing:
    read = {
        image: with_blobs(image, each)
        for image, each in layouts.items()
        if each.snapshots is not None
    }
    known = (*blobs_here, *(blob.digest for image in read.values() for blob in image.blobs))
    in_full = {short(digest): digest for digest in known}
    unpacked = set(map(short, snapshots))
    sizes, needed, to_unpack = {}, set(), set()
    for image in images:
        listed = read.get(image, image)
        layers = [short(each) for each in listed.snapshots]
        last = unpacked_count(layers, unpacked)
        for place, blob in enumerate(listed.blobs):
            digest = blob.digest if image in read else in_full.get(short(blob.digest), blob.digest)
            sizes[digest] = blob.size
            is_layer = place < len(layers) and bool(layers[place])
            if place >= last or not is_layer:
                needed.add(digest)
            if place >= last and is_layer:
                to_unpack.add(digest)
    spare = sizes.keys() - needed if len(read) == len(layouts) else set()
    is_whole = all(image in read or image.blobs for image in images)
    return Listing(sizes, needed, to_unpack, spare, is_whole)
