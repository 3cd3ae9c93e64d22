"""An image in containerd.

It is streamed into `ctr images import`. A pull would not leave a source that stalls or sends wrong
bytes, would need the secret in a file, and would not say who sent what.
"""

import json
import os
import tarfile
from typing import IO, Any, ContextManager, Dict, Iterable, Iterator, Optional, Set

from .ctr import Ctr
from .faults import NodeError
from .manifests import Parts, find_parts, own_platform
from .source import LARGEST_MANIFEST, Source
from .store import Store


class ImageStore(Store):
    """The image under its digest and its tag. Until the digest is known, only `check` works."""

    def __init__(self, order: Dict[str, Any]) -> None:
        content = order["content"]
        self._ctr = Ctr(order)
        self._digest: str = order["digest"]
        self._platform: str = order["platform"] or own_platform()
        self._holder: bool = order["holder"]
        repository = f"{content['registry']}/{content['repository']}"
        tagged = [f"{repository}:{content['tag']}"] if content["tag"] else []
        self._names = [*tagged, f"{repository}@{self._digest}"]

    def check(self) -> Dict[str, Any]:
        images = self._ctr.images()
        found = next((images[name] for name in self._names if name in images), "")
        if self._holder:  # It may have discarded its layers, and can still run the image.
            has_it = self._digest in images.values()
            return {"ready": has_it, "digest": self._digest if has_it else found}
        whole = self._parts_here() is not None
        named = all(images.get(name) == self._digest for name in self._names)
        ready = whole and named and self._ctr.is_unpacked(self._names[0])
        return {"ready": ready, "digest": found, "whole": whole}

    def fetch(self, source: Source) -> Dict[str, Any]:
        here = self._ctr.blobs()

        def read(digest: str) -> bytes:
            if digest in here:
                return self._ctr.blob(digest)
            return b"".join(source.chunks(digest, LARGEST_MANIFEST, manifest=True))

        parts = find_parts(self._digest, self._platform, read)
        self._ctr.import_archive(self._archive(parts, here, source), parts.platform)
        if not self.check()["ready"]:
            raise NodeError(f"containerd did not unpack the image for {parts.platform}")
        return {"ready": True, "digest": self._digest}

    def offer(self) -> Dict[str, int]:
        parts = self._parts_here()
        if parts:
            return {
                **{digest: len(data) for digest, data in parts.manifests.items()},
                **parts.blobs,
            }
        if self._digest in self._ctr.images().values():
            raise NodeError("has discarded the image's layers (discard_unpacked_layers)")
        raise NodeError("does not have the image")

    def read(self, digest: str) -> ContextManager[IO[bytes]]:
        return self._ctr.stream(digest)

    def _parts_here(self) -> Optional[Parts]:
        here = self._ctr.blobs()

        def read(digest: str) -> bytes:
            if digest not in here:
                raise FileNotFoundError
            return self._ctr.blob(digest)

        try:
            parts = find_parts(self._digest, self._platform, read)
        except FileNotFoundError:
            return None
        return parts if here.issuperset(parts.blobs) else None

    def _archive(self, parts: Parts, here: Set[str], source: Source) -> Iterator[bytes]:
        """Yield an OCI archive of what is lacking. The index, which names the image, comes last."""
        # containerd resumes a half-written blob of the same name, whatever its bytes were.
        folder = f"blobs/{os.urandom(8).hex()}"
        for digest, size in parts.blobs.items():
            if digest not in here:
                yield from _member(f"{folder}/{digest}", size, source.chunks(digest, size))
        source.close()
        top = {
            "mediaType": parts.media_type,
            "digest": self._digest,
            "size": len(parts.manifests[self._digest]),
        }
        entries = [{**top, "annotations": {"io.containerd.image.name": n}} for n in self._names]
        small = {f"{folder}/{digest}": data for digest, data in parts.manifests.items()}
        small["oci-layout"] = json.dumps({"imageLayoutVersion": "1.0.0"}).encode()
        small["index.json"] = json.dumps({"schemaVersion": 2, "manifests": entries}).encode()
        for name, data in small.items():
            yield from _member(name, len(data), [data])
        yield bytes(2 * tarfile.BLOCKSIZE)


def _member(name: str, size: int, chunks: Iterable[bytes]) -> Iterator[bytes]:
    header = tarfile.TarInfo(name)
    header.size = size
    yield header.tobuf(tarfile.GNU_FORMAT)
    yield from chunks
    yield bytes(-size % tarfile.BLOCKSIZE)
