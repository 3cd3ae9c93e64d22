"""Count the bytes of a release that a node lacks, from the layers of the images that it lists."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from edd_agent.formats.kubernetes.images import Listed, digest_of, full_name, repository_of
from edd_agent.model.errors import EddError

Blobs = Mapping[str, int]  # Sizes by digest.


class ResolvedImage(NamedTuple):
    """An image as its registry describes it for one platform.

    Attributes:
        name: As the user gave it.
        digest: What the name resolves to, which is the index's digest if there is an index.
        blobs: All that a node must have: the layers, the configuration and the manifests.
    """

    name: str
    digest: str
    blobs: Blobs


class EarlierVersions(NamedTuple):
    """The names of other images from a release's repositories, whose layers an update may reuse.

    Attributes:
        listed: All that are on the nodes that lack some of the release.
        chosen: The commonest of those, whose manifests are to be read.
    """

    listed: list[str]
    chosen: list[str]


class UnreadableImageError(EddError):
    """The registry did not describe an image."""


# From an image's name and a platform. None: the image has no build for that platform.
ImageReader = Callable[[str, str], ResolvedImage | None]


def holds(listed: Iterable[Listed], image: ResolvedImage) -> bool:
    """Whether a node lists the digest. A tag that it lists with no digest is taken on trust."""
    name = full_name(image.name)
    return any(
        image.digest in entry.digests if entry.digests else name in entry.names for entry in listed
    )


def missing_bytes(
    listed: Sequence[Listed],
    release: Sequence[ResolvedImage],
    earlier: Mapping[str, Blobs] | None = None,
) -> int:
    """Count each blob once, unless an image on the node has it. 0 means that it holds them all.

    `earlier` has the blobs of other images, under the names that `choose_earlier_versions` gives.
    """
    present: set[str] = set()
    wanted: dict[str, int] = {}
    for image in release:
        if holds(listed, image):
            present.update(image.blobs)
        else:
            wanted.update(image.blobs)
    if not wanted:
        return 0
    if earlier:
        present.update(*(earlier.get(name, ()) for entry in listed for name in entry.names))
    # A node with every blob still needs a transfer, to record the image under its name.
    return max(1, sum(size for digest, size in wanted.items() if digest not in present))


def choose_earlier_versions(
    images_by_node: Iterable[Sequence[Listed]], release: Sequence[ResolvedImage], most: int
) -> EarlierVersions:
    """Choose at most `most`, since some registries ration requests for manifests."""
    repositories = {repository_of(image.name) for image in release}
    digests = {image.digest for image in release}
    names = {full_name(image.name) for image in release}
    counts = Counter(
        name
        for listed in images_by_node
        if not all(holds(listed, image) for image in release)
        for name in _versions_listed(listed, repositories)
        if digest_of(name) not in digests and name not in names
    )
    return EarlierVersions(list(counts), [name for name, _ in counts.most_common(most)])


def _versions_listed(listed: Iterable[Listed], repositories: Collection[str]) -> Iterator[str]:
    """Name each of a node's images from these repositories: by digest, since tags move."""
    for entry in listed:
        if names := [name for name in entry.names if repository_of(name) in repositories]:
            yield min(names, key=lambda name: (not digest_of(name), name))
