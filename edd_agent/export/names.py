"""Make ids and addresses fit for paths, inventories and URLs."""

import hashlib
import ipaddress
import re
from collections import Counter
from collections.abc import Collection

_PLAIN = re.compile(r"\w([\w.-]{0,251}\w)?", re.ASCII)
_HOST_NAME = re.compile(r"(?=.{1,254}\Z)\w[\w-]{0,62}(\.\w[\w-]{0,62})*\.?", re.ASCII)
_RESERVED = re.compile(r"all|ungrouped|edd_.*")  # Groups of the inventory.


def fingerprint(text: str, digits: int = 12) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:digits]


def slug(text: str, length: int = 32) -> str:
    return re.sub("[^a-z0-9]+", "-", text.lower())[:length].strip("-")


def plain_names(ids: Collection[str]) -> dict[str, str]:
    """Name each node by its id, unless a shell, a template or a file system could misread that."""
    spellings = Counter(node.lower() for node in ids)  # Some file systems ignore case.

    def name(node: str) -> str:
        if _PLAIN.fullmatch(node) and not _RESERVED.fullmatch(node) and spellings[node.lower()] < 2:
            return node
        return f"edd_{slug(node) or 'node'}-{fingerprint(node)}"

    return {node: name(node) for node in ids}


def as_host(text: str) -> str | None:
    """Return a host name or an IP address without brackets, or None if the text is neither."""
    if _HOST_NAME.fullmatch(text):
        return text
    try:
        address = ipaddress.IPv6Address(text[1:-1] if text[:1] + text[-1:] == "[]" else text)
    except ValueError:
        return None
    return None if address.scope_id else str(address)  # A scope means nothing to another node.


def authority(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
