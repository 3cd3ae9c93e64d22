"""Read a Kubernetes Node."""

from collections.abc import Iterator
from typing import NamedTuple

from edd_agent.formats.errors import InputError
from edd_agent.formats.kubernetes.images import Listed, listed_images
from edd_agent.formats.text.protobuf_fields import as_labels
from edd_agent.formats.text.scalars import as_flag
from edd_agent.formats.text.tree import Cursor, as_name, is_null, trimmed
from edd_agent.v1.topology_pb2 import Node

ARCH, OS = "kubernetes.io/arch", "kubernetes.io/os"

_CORDONED = "cordoned"
_DOOMED = "being drained or deleted"
_DISK_FULL = "under disk pressure"  # Its kubelet deletes images that no pod uses.
_NO_NETWORK = "without a network"
_CONDITIONS = {"DiskPressure": _DISK_FULL, "NetworkUnavailable": _NO_NETWORK}
_TAINTS = {
    "node.kubernetes.io/unschedulable": _CORDONED,
    "node.kubernetes.io/disk-pressure": _DISK_FULL,
    "node.kubernetes.io/network-unavailable": _NO_NETWORK,
    "node.kubernetes.io/out-of-service": _DOOMED,
    "node.cloudprovider.kubernetes.io/shutdown": _DOOMED,
    "ToBeDeletedByClusterAutoscaler": _DOOMED,
    "karpenter.sh/disrupted": _DOOMED,
    "karpenter.sh/disruption": _DOOMED,
    "cloud.google.com/impending-node-termination": _DOOMED,
}
_TERMINATION_HANDLER = "aws-node-termination-handler/"


class ClusterNode(NamedTuple):
    """A node as one file describes it.

    Attributes:
        node: Its id is its name, until the import knows whether other nodes share that.
        name: As Kubernetes has it.
        uid: Empty if the file has none.
        machine: Other things that differ between two machines, where the file has them.
        hindrance: Why it does not send. It can still receive.
        platform: Its architecture and system, wherever the file states them.
    """

    node: Node
    name: str
    path: tuple[str | int, ...]
    uid: str
    machine: dict[str, str]
    is_ready: bool
    hindrance: str
    platform: dict[str, str]
    images: list[Listed]


def read_node(place: Cursor, *, with_images: bool) -> ClusterNode:
    metadata, status = place["metadata"], place["status"]
    if not (name := metadata["name"].read(as_name)):
        raise InputError("is empty", metadata["name"].path)
    labels = {trimmed(k): trimmed(v) for k, v in metadata["labels"].read(as_labels).items()}
    conditions = [
        _name(condition["type"])
        for condition in status["conditions"].each()
        if _name(condition["status"]).lower() == "true"
    ]
    hindrance = next(_hindrances(place, conditions), "")
    # With two families, the first is the cluster's primary one.
    addresses = (
        a["address"] for a in status["addresses"].each() if _name(a["type"]) == "InternalIP"
    )
    address = next(map(_name, addresses), "")
    info = status.first("nodeInfo", "node_info")
    reported = {ARCH: info["architecture"], OS: info.first("operatingSystem", "operating_system")}
    return ClusterNode(
        Node(id=name, labels=labels, no_relay=bool(hindrance), address=address),
        name,
        place.path,
        uid=_name(metadata["uid"]),
        machine={
            "status.address": address,
            "spec.providerID": _name(place["spec"]["providerID"]),
            "status.systemUUID": _name(info["systemUUID"]),
        },
        is_ready="Ready" in conditions,
        hindrance=hindrance,
        platform={
            key: labels.get(key) or labels.get(f"beta.{key}") or _name(value)
            for key, value in reported.items()
        },
        images=listed_images(place) if with_images else [],
    )


def _name(place: Cursor) -> str:
    return place.optional(as_name, "")


def _hindrances(place: Cursor, conditions: list[str]) -> Iterator[str]:
    """Yield why nothing should wait on a node, the gravest first."""
    keys = [_name(taint["key"]) for taint in place["spec"]["taints"].each()]
    found = {_TAINTS.get(key) for key in keys} | {_CONDITIONS.get(each) for each in conditions}
    deletion = place["metadata"].first("deletionTimestamp", "deletion_timestamp").value
    if not is_null(deletion) or any(key.startswith(_TERMINATION_HANDLER) for key in keys):
        found.add(_DOOMED)
    if place["spec"]["unschedulable"].optional(as_flag, False):
        found.add(_CORDONED)
    return (each for each in (_DOOMED, _NO_NETWORK, _DISK_FULL, _CORDONED) if each in found)
