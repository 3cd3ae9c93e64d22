"""Which Kubernetes nodes hold a container image."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from edd_agent.formats.errors import listed, notes, suggestion
from edd_agent.formats.text.scalars import as_integer
from edd_agent.formats.text.tree import Cursor, trimmed
from edd_agent.model.errors import quoted

_HUB = "docker.io"
_HUB_ALIASES = (_HUB, "index.docker.io", "registry-1.docker.io")
_KUBELET_LISTS_AT_MOST = 50
_DIGEST = re.compile(r"@(\w+:[0-9a-fA-F]+)$")
_REFERENCE = re.compile(r"([^\s@]+?)(?::([\w.-]+))?(?:@(\w+:[0-9a-fA-F]+))?")


@lru_cache(maxsize=2**14)  # Most nodes list the same images.
def full_name(image: str) -> str:
    """Spell a name out as a container runtime does. A digest overrules a tag beside it."""
    if not (parts := _REFERENCE.fullmatch(image)):
        return image
    name, tag, digest = parts.groups()
    host, slash, path = name.partition("/")
    if not slash or not (re.search("[.:]", host) or host == "localhost"):
        host, path = _HUB, name
    if host in _HUB_ALIASES:
        host, path = _HUB, path if "/" in path else f"library/{path}"
    return f"{host.lower()}/{path}" + (f"@{digest}" if digest else f":{tag or 'latest'}")


class Listed(NamedTuple):
    """One image on one node."""

    names: frozenset[str]
    digests: frozenset[str]
    size: int


class Holders(NamedTuple):
    """The nodes that hold an image, and the largest size that any lists for it."""

    nodes: list[str]
    size: int


def listed_images(node: Cursor) -> list[Listed]:
    return [
        _listed(
            tuple(name.text() for name in entry["names"].each()),
            entry.first("sizeBytes", "size_bytes").optional(as_integer, 0),
        )
        for entry in node["status"]["images"].each()
    ]


@lru_cache(maxsize=2**14)
def _listed(names: tuple[str, ...], size: int) -> Listed:
    full = frozenset(full_name(trimmed(name)) for name in names)
    return Listed(full, frozenset(filter(None, map(_digest, full))), size)


def _digest(name: str) -> str:
    found = _DIGEST.search(name)
    return found[1].lower() if found else ""


def find_holders(images: Mapping[str, Sequence[Listed]], image: str) -> Holders:
    """Find an image among those that each node lists, by its name or by its digest."""
    wanted = full_name(image)
    digests = {_digest(wanted)} - {""}  # A digest names the same bytes in any registry.
    named = [
        (node, entry)
        for node, entries in images.items()
        for entry in entries
        if wanted in entry.names or digests & entry.digests
    ]
    if not named:
        tags = {name for each in images.values() for entry in each for name in entry.names}
        hint = suggestion(wanted, sorted(name for name in tags if "@" not in name))
        notes.warning("no node lists %s, so none holds it%s", quoted(wanted), hint)
    builds = _builds(entry.digests for _, entry in named)
    size = max((entry.size for _, entry in named), default=0)
    if len(builds) > 1:
        _note_builds(image, builds, images)
        return Holders([], size)
    by_name = {node for node, _ in named}
    holders = dict.fromkeys(
        node
        for node, entries in images.items()
        if node in by_name or any(_has(entries, build) for build in builds)
    )
    if by_digest := [node for node in holders if node not in by_name]:
        notes.warning("holders by digest, though they lack the name: %s", listed(by_digest))
    if cut_short := sum(
        len(each) == _KUBELET_LISTS_AT_MOST for node, each in images.items() if node not in holders
    ):
        notes.warning(
            "%d of the nodes list just their %d largest images, and may hold this one too",
            cut_short,
            _KUBELET_LISTS_AT_MOST,
        )
    return Holders(list(holders), size)


def _builds(digest_sets: Iterable[frozenset[str]]) -> list[frozenset[str]]:
    """Gather the digests of each build. CRI-O lists a platform's own beside the index's."""
    builds: dict[str, frozenset[str]] = {}
    for digests in dict.fromkeys(digest_sets):
        build = digests.union(*(builds.get(digest, ()) for digest in digests))
        builds.update(dict.fromkeys(build, build))
    return list(dict.fromkeys(builds.values()))


def _has(entries: Sequence[Listed], build: frozenset[str]) -> bool:
    return any(not build.isdisjoint(entry.digests) for entry in entries)


def _note_builds(
    image: str, builds: list[frozenset[str]], images: Mapping[str, Sequence[Listed]]
) -> None:
    """Nothing on a node says which build the tag stands for today."""

    def show(build: frozenset[str]) -> str:
        nodes = [node for node, entries in images.items() if _has(entries, build)]
        on_most = Counter(
            digest for node in nodes for entry in images[node] for digest in entry.digests & build
        )
        return f"{max(sorted(on_most), key=on_most.__getitem__)} on {listed(nodes, most=4)}"

    notes.warning(
        "%s has several digests on the nodes, so none counts as a holder; name one with "
        "--image NAME@DIGEST: %s",
        quoted(image),
        listed(builds, show),
    )
