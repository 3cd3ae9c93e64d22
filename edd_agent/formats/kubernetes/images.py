"""Which Kubernetes nodes hold a container image."""

import re
from functools import lru_cache

from edd_agent.formats.errors import notes, suggestion
from edd_agent.formats.text.scalars import as_integer
from edd_agent.formats.text.tree import Cursor
from edd_agent.model.errors import quoted
from edd_agent.v1.service_pb2 import PlanRequest

_HUB = "docker.io"
_HUB_ALIASES = (_HUB, "index.docker.io", "registry-1.docker.io")
_KUBELET_LISTS_AT_MOST = 50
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


def add_holders(request: PlanRequest, nodes: dict[str, Cursor], image: str) -> None:
    """Name the data, and find its size and its holders among Node objects by id."""
    wanted = full_name(image)
    request.data.name = image
    seen: set[str] = set()
    digests: list[set[str]] = []
    cut_short = 0
    for node_id, node in nodes.items():
        entries = node["status"]["images"].each()
        listed = [{full_name(name.text()) for name in entry["names"].each()} for entry in entries]
        seen.update(*listed)
        found = next((i for i, names in enumerate(listed) if _holds(names, wanted)), None)
        if found is None:
            cut_short += len(entries) == _KUBELET_LISTS_AT_MOST
            continue
        size = entries[found]["sizeBytes"].optional(as_integer, 0)
        request.data.size_bytes = max(request.data.size_bytes, size)
        digests.append(_digests(listed[found]))
        request.holders.append(node_id)
    if not digests:
        hint = suggestion(wanted, sorted(name for name in seen if "@" not in name))
        notes.warning("no node lists %s, so none holds it%s", quoted(wanted), hint)
    if any(digests) and not set.intersection(*filter(None, digests)):
        notes.warning("%s has several digests on the nodes; name one to be exact", quoted(image))
    if cut_short:
        notes.warning(
            "%d of the nodes list just their %d largest images, and may hold this one too",
            cut_short,
            _KUBELET_LISTS_AT_MOST,
        )


def _holds(names: set[str], wanted: str) -> bool:
    """A digest names the same bytes in any registry."""
    return wanted in names or ("@" in wanted and bool(_digests({wanted}) & _digests(names)))


def _digests(names: set[str]) -> set[str]:
    return {name.partition("@")[2] for name in names if "@" in name}
