"""Walk from an image's digest to the blobs that one platform needs."""

import hashlib
import json
from typing import Any, Callable, Dict, List, NamedTuple, Optional, Tuple

from ..errors import ImageError, PlatformError
from .names import DIGEST
from .platforms import may_run, platform_of, runnable, spelt_out, windows_builds_behind

LARGEST_DOCUMENT = 2**22  # containerd's limit for a manifest.
_OCI_TYPE = "application/vnd.oci.image.{}.v1+json"
MANIFEST_TYPES = (
    _OCI_TYPE.format("index"),
    _OCI_TYPE.format("manifest"),
    "application/vnd.docker.distribution.manifest.list.v2+json",
    "application/vnd.docker.distribution.manifest.v2+json",
)
_IMAGE_CONFIGS = (_OCI_TYPE.format("config"), "application/vnd.docker.container.image.v1+json")
_LAYER_TYPES = ("application/vnd.oci.image.layer.", "application/vnd.docker.image.rootfs.")
_Document = Dict[str, Any]


class Part(NamedTuple):
    """A blob, with what is needed to ask for it. `urls` are places other than its registry."""

    digest: str
    size: Optional[int] = None
    is_manifest: bool = False
    urls: Tuple[str, ...] = ()


class Layout(NamedTuple):
    """One platform of an image, as far as it could be read.

    Attributes:
        media_type: That of the index or manifest which the image's digest names.
        platform: The one chosen, as the image spells it.
        documents: Indexes, manifests and the configuration, from the top down.
        layers: From the base up.
        snapshots: For each layer, containerd's name for the file system up to and including it.
            None until the configuration has been read.
        extras: Blobs that are no part of a file system, such as an artifact's model weights.
        flaw: Why a kubelet could not use it, though its blobs can be listed.
    """

    media_type: str
    platform: str
    documents: Tuple[Part, ...]
    layers: Tuple[Part, ...] = ()
    snapshots: Optional[Tuple[str, ...]] = None
    extras: Tuple[Part, ...] = ()
    flaw: str = ""

    @property
    def parts(self) -> Tuple[Part, ...]:
        return self.documents + self.layers + self.extras


# Returns a document's verified bytes, or None if they are not at hand.
Reader = Callable[[Part], Optional[bytes]]


def digest_of(data: bytes) -> str:
    return f"sha256:{hashlib.sha256(data).hexdigest()}"


def read_layout(digest: str, platform: str, read: Reader) -> Layout:
    try:
        return _Walk(read).layout(_part({"digest": digest, "size": 0}, True), platform)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise ImageError(f"{digest} is not an OCI or Docker (schema 2) image") from None


class _Walk:
    def __init__(self, read: Reader) -> None:
        self._read = read
        self._documents: Dict[str, Part] = {}

    def layout(self, top: Part, wanted: str) -> Layout:
        document = self._open(top._replace(size=None))
        usual_type = _OCI_TYPE.format("index" if "manifests" in (document or ()) else "manifest")
        media_type = str((document or {}).get("mediaType") or usual_type)
        chosen, others = "", []
        while document is not None and "manifests" in document:
            best, *rest = _candidates(document["manifests"], wanted)
            chosen = _entry_platform(best) or chosen
            others += rest
            document = self._open(_part(best, True))
        layout = Layout(media_type, chosen, ())
        if document is not None:
            layout = self._with_blobs(layout, document, wanted)
        self._open_others(others, layout.platform)
        documents = tuple(self._documents.values())
        return layout._replace(platform=layout.platform or wanted, documents=documents)

    def _with_blobs(self, layout: Layout, manifest: _Document, wanted: str) -> Layout:
        blobs, described = manifest["layers"] or (), manifest["config"]
        layers = tuple(_part(blob, False) for blob in blobs if _is_layer(blob))
        extras = tuple(_part(blob, False) for blob in blobs if not _is_layer(blob))
        is_image = described.get("mediaType", _IMAGE_CONFIGS[0]) in _IMAGE_CONFIGS
        is_in_an_index = len(self._documents) > 1
        data = self._bytes_of(_part(described, False))
        if data is None:
            return layout._replace(layers=layers, extras=extras)
        artifact = layout._replace(snapshots=(), extras=layers + extras)
        try:
            config = dict(json.loads(data.decode()))
        except (ValueError, TypeError):
            if is_image:
                raise
            return artifact._replace(flaw="its configuration is not a JSON object")
        if is_in_an_index and not layout.platform and not platform_of(config):
            artifact = artifact._replace(flaw="its index names no platform for it")
        if not is_image:
            return artifact
        platform = layout.platform or _checked_platform(config, wanted)
        if not layers:  # Some tools give an artifact an image's type all the same.
            return artifact._replace(platform=platform)
        if "rootfs" not in config:
            return artifact._replace(flaw="its configuration does not list its layers")
        snapshots = _chain_ids(config["rootfs"]["diff_ids"] or [], len(layers))
        return layout._replace(platform=platform, layers=layers, snapshots=snapshots, extras=extras)

    def _open_others(self, entries: List[_Document], platform: str) -> None:
        """Add the manifests that containerd's import reads, though it unpacks none of them."""
        for entry in entries:
            if entry.get("mediaType") in MANIFEST_TYPES and entry["digest"] not in self._documents:
                nested = (self._open(_part(entry, True)) or {}).get("manifests", [])
                self._open_others(_matching(nested, platform), platform)

    def _open(self, part: Part) -> Optional[_Document]:
        data = self._bytes_of(part)
        return None if data is None else dict(json.loads(data.decode()))

    def _bytes_of(self, part: Part) -> Optional[bytes]:
        if (part.size or 0) > LARGEST_DOCUMENT:
            raise ImageError(f"{part.digest} is too large for a manifest or a configuration")
        data = self._read(part)
        self._documents[part.digest] = part if data is None else part._replace(size=len(data))
        return data


def _part(descriptor: _Document, is_manifest: bool) -> Part:
    digest, size = descriptor["digest"], descriptor["size"]
    if not DIGEST.fullmatch(digest) or not isinstance(size, int) or size < 0:
        raise ValueError  # A digest becomes a file's name, so nothing else may pass.
    return Part(digest, size, is_manifest, tuple(map(str, descriptor.get("urls") or ())))


def _is_layer(descriptor: _Document) -> bool:
    return bool(descriptor.get("mediaType", _LAYER_TYPES[0]).startswith(_LAYER_TYPES))


def _entry_platform(entry: _Document) -> str:
    return platform_of(entry.get("platform") or {})


def _matching(entries: List[_Document], platform: str) -> List[_Document]:
    """List the entries for exactly this platform, and then those that name none."""
    named = [each for each in entries if spelt_out(_entry_platform(each)) == spelt_out(platform)]
    return named + [each for each in entries if not _entry_platform(each)]


def _candidates(entries: List[_Document], wanted: str) -> List[_Document]:
    ages = [windows_builds_behind(entry.get("platform") or {}, wanted) for entry in entries]
    fitting = sorted((age, place) for place, age in enumerate(ages) if age is not None)
    entries = [entries[place] for _, place in fitting]
    offered = {spelt_out(_entry_platform(entry)) for entry in entries}
    found = _matching(entries, next((each for each in runnable(wanted) if each in offered), wanted))
    if not found:
        raise PlatformError(f"the image has nothing for {wanted}")
    return found


def _checked_platform(config: _Document, wanted: str) -> str:
    """A kubelet pulls a lone manifest whatever it is for, but cannot run another architecture."""
    platform = platform_of(config)
    if not platform or config["architecture"] == "unknown":
        return ""
    if not may_run(platform, wanted) or windows_builds_behind(config, wanted) is None:
        raise PlatformError(f"the image has nothing for {wanted}")
    return platform


def _chain_ids(diff_ids: List[str], layers: int) -> Tuple[str, ...]:
    if len(diff_ids) != layers or not all(map(DIGEST.fullmatch, diff_ids)):
        raise ValueError
    chain = diff_ids[:1]
    for diff_id in diff_ids[1:]:
        chain.append(digest_of(f"{chain[-1]} {diff_id}".encode()))
    return tuple(chain)
