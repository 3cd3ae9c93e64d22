"""Which platforms a node can run, in containerd's order of preference."""

import platform
import re
import sys
from typing import Any, List, Mapping, Optional

_ARCHITECTURES = {
    "x86_64": "amd64",
    "i686": "386",
    "i386": "386",
    "aarch64": "arm64",
    "armv8l": "arm/v7",
    "armv7l": "arm/v7",
    "armv6l": "arm/v6",
    "loongarch64": "loong64",
}
_WITH_32_BITS = {"amd64": "386", "arm64": "arm/v7"}
_USUAL_VARIANTS = {"amd64": "v1", "arm64": "v8", "arm": "v7"}
_OLDEST_VARIANTS = {"amd64": 1, "arm64": 8, "arm": 5}
# A Windows node's platform has its version, as containerd writes it: windows(10.0.17763)/amd64.
_VERSION = re.compile(r"\((.*)\)")
_BUILD = re.compile(r"[0-9]+\.[0-9]+\.([0-9]{1,9})")
_WINDOWS_SERVER_2022 = 20348


def own_platform() -> str:
    architecture = _ARCHITECTURES.get(platform.machine(), platform.machine())
    if sys.maxsize < 2**32:  # Small boards often run a 32-bit system on a 64-bit kernel.
        architecture = _WITH_32_BITS.get(architecture, architecture)
    return f"linux/{architecture}"


def platform_of(described: Mapping[str, Any]) -> str:
    """Name the platform of an image's configuration, or of the `platform` in an index's entry."""
    if not described.get("architecture"):
        return ""
    keys = ("os", "architecture", "variant")
    return "/".join(described[key] for key in keys if described.get(key))


def spelt_out(name: str) -> str:
    """Give equal platforms one spelling, such as `linux/arm64/v8` for `linux/aarch64`."""
    system, architecture, variant = [*_VERSION.sub("", name).lower().split("/"), "", ""][:3]
    architecture = _ARCHITECTURES.get(architecture, architecture).partition("/")[0]
    variant = f"v{variant}" if variant.isdigit() else variant
    return f"{system}/{architecture}/{variant or _USUAL_VARIANTS.get(architecture, '')}"


def runnable(name: str) -> List[str]:
    """List what runs on a platform, spelt out, with the best first."""
    system, architecture, variant = spelt_out(name).split("/")
    found = [spelt_out(name)]
    if architecture in _OLDEST_VARIANTS and variant[1:].isdigit():
        older = range(int(variant[1:]) - 1, _OLDEST_VARIANTS[architecture] - 1, -1)
        found += [f"{system}/{architecture}/v{number}" for number in older]
    if architecture == "amd64":
        found += runnable(f"{system}/386")
    if architecture == "arm64":
        found += runnable(f"{system}/arm/v8")
    return found


def may_run(image: str, node: str) -> bool:
    """A 64-bit node does not say which level its processor has, so it may have any."""
    built, own = (spelt_out(name).split("/")[:2] for name in (image, node))
    return spelt_out(image) in runnable(node) or (built == own and own[1] in _WITH_32_BITS)


def windows_builds_behind(described: Mapping[str, Any], node: str) -> Optional[int]:
    """Say how much older an image's Windows is than a node's, or None if it cannot run there."""
    own, stated = _BUILD.search(node), _BUILD.match(described.get("os.version") or "")
    if not own:
        return 0
    if not stated:
        return sys.maxsize  # It runs on any version, but a build for this one is preferred.
    # Only since Windows Server 2022 does a host run images that were built for an earlier one.
    host, image = int(own.group(1)), int(stated.group(1))
    return host - image if min(host, _WINDOWS_SERVER_2022) <= image <= host else None
