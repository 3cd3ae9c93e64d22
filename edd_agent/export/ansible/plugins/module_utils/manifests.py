"""Find the parts of an image that this node's platform needs."""

import json
import platform
import sys
from typing import Any, Callable, Dict, List, NamedTuple

from .faults import NodeError

_OCI_TYPE = "application/vnd.oci.image.{}.v1+json"
_ARCHITECTURES = {
    "x86_64": "amd64",
    "i686": "386",
    "aarch64": "arm64",
    "armv8l": "arm/v7",
    "armv7l": "arm/v7",
    "armv6l": "arm/v6",
    "loongarch64": "loong64",
}
_WITH_32_BITS = {"amd64": "386", "arm64": "arm/v7"}
_USUAL_VARIANTS = {"amd64": "v1", "arm64": "v8", "arm": "v7"}


class Parts(NamedTuple):
    """One platform of an image: its manifests from the top down, and the size of each blob."""

    media_type: str
    platform: str
    manifests: Dict[str, bytes]
    blobs: Dict[str, int]


def own_platform() -> str:
    architecture = _ARCHITECTURES.get(platform.machine(), platform.machine())
    if sys.maxsize < 2**32:  # Small boards often run a 32-bit system on a 64-bit kernel.
        architecture = _WITH_32_BITS.get(architecture, architecture)
    return f"linux/{architecture}"


def find_parts(digest: str, wanted: str, read: Callable[[str], bytes]) -> Parts:
    """Walk from an index or a manifest to the layers, with `read` giving verified bytes."""
    manifests = {digest: read(digest)}
    try:
        top = document = json.loads(manifests[digest].decode())
        while "manifests" in document:
            entry = _choose(document["manifests"], wanted)
            wanted = _platform_of(entry) or wanted
            manifests[entry["digest"]] = read(entry["digest"])
            document = json.loads(manifests[entry["digest"]].decode())
        blobs = {blob["digest"]: blob["size"] for blob in [document["config"], *document["layers"]]}
    except (ValueError, LookupError, TypeError):
        raise NodeError(f"{digest} is not an OCI or Docker image") from None
    usual_type = _OCI_TYPE.format("index" if "manifests" in top else "manifest")
    return Parts(top.get("mediaType") or usual_type, wanted, manifests, blobs)


def _choose(entries: List[Dict[str, Any]], wanted: str) -> Dict[str, Any]:
    """Take the newest variant that runs here, or else an entry that names no platform."""
    system, architecture, variant = _spelt_out(wanted)
    offered = {"": [""] * 3, **{name: _spelt_out(name) for name in map(_platform_of, entries)}}
    fitting = [
        name
        for name, parts in offered.items()
        if parts[:2] == [system, architecture] and parts[2] <= variant
    ]
    best = max(fitting, key=offered.__getitem__, default="")
    for entry in entries:
        if _platform_of(entry) == best:
            return entry
    raise NodeError(f"the image has nothing for {wanted}: see edd_platform")


def _platform_of(entry: Dict[str, Any]) -> str:
    named = entry.get("platform") or {}
    return "/".join(named[key] for key in ("os", "architecture", "variant") if named.get(key))


def _spelt_out(name: str) -> List[str]:
    system, architecture, variant = [*name.split("/"), "", ""][:3]
    return [system, architecture, variant or _USUAL_VARIANTS.get(architecture, "")]
