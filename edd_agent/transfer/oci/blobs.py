"""An image's blobs as orders list them."""

from ..orders import Blob, Image
from .manifests import Layout

# The lists in orders serve only for an estimate, so they may give just this much of each digest.
_SHORT = len("sha256:") + 10


def with_blobs(image: Image, layout: Layout) -> Image:
    """List all that one platform of an image has, manifests included, each once."""
    sizes = {part.digest: part.size or 0 for part in layout.parts}
    snapshots = dict(zip((layer.digest for layer in layout.layers), layout.snapshots or ()))
    return image._replace(
        blobs=tuple(Blob(*each) for each in sizes.items()),
        snapshots=tuple(snapshots.get(digest, "") for digest in sizes),
    )


def short(digest: str) -> str:
    return digest[:_SHORT]
