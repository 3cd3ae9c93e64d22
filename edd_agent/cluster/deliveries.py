"""The NodeDelivery resource: one node's orders in its spec, and its reports in its status.

The orders and reports are those of `transfer`. The CRD describes each field.
"""

import functools
import re
import sys
from collections.abc import Mapping
from typing import NamedTuple, Self

import msgspec

from edd_agent.cluster.api_server import Json
from edd_agent.transfer.oci.blobs import short
from edd_agent.transfer.orders import Blob, Image, Orders, Report
from edd_agent.transfer.plain import from_plain, to_plain

# Pins under this prefix are the node pod's to remove. Those of an Ansible run are not.
PIN_OWNER_PREFIX = "imagerollout/"
# Every node of a rollout has the same long list of images, which is converted and kept only once.
_REMEMBERED_RELEASES = 256
_HASH = "sha256:"
_LISTED_BLOB = re.compile(f"(?:{_HASH})?([0-9a-f]+)(?:=([0-9]+))?(?:/([0-9a-f]+))?")


class Assignment(NamedTuple):
    """A node's part in one rollout.

    `prices` has the price per GB of every source that its orders have ever named, so that the bill
    can be worked out from its report. The origin's is under "".
    """

    orders: Orders
    prices: Mapping[str, float]


class DeliverySpec(NamedTuple):
    """What the controller tells a node. `assignments` and sealed `logins` are by rollout."""

    assignments: Mapping[str, Assignment] = {}
    authority: str = ""
    certificate: str = ""
    logins: Mapping[str, str] = {}

    @classmethod
    def from_json(cls, spec: Json) -> Self:
        assignments = {
            name: Assignment(_read_orders(each["orders"]), _read_prices(each))
            for name, each in spec.get("rollouts", {}).items()
        }
        authority = sys.intern(spec.get("authority", ""))
        return cls(assignments, authority, spec.get("certificate", ""), spec.get("logins", {}))

    def to_json(self) -> Json:
        rollouts = {
            name: {"orders": _written_orders(each.orders), **_written_prices(each.prices)}
            for name, each in self.assignments.items()
        }
        spec = {"rollouts": rollouts, "authority": self.authority, "certificate": self.certificate}
        return _without_empty(spec | {"logins": self.logins})


class DeliveryStatus(NamedTuple):
    """What a node pod says of itself. It clears `address` when it stops."""

    reports: Mapping[str, Report] = {}
    address: str = ""
    port: int = 0
    public_key: str = ""
    reported_at: str = ""
    sealing_key: str = ""

    @classmethod
    def from_json(cls, status: Json) -> Self:
        return cls(
            {name: from_plain(Report, each) for name, each in status.get("rollouts", {}).items()},
            status.get("address", ""),
            status.get("port", 0),
            status.get("publicKey", ""),
            status.get("reportedAt", ""),
            status.get("sealingKey", ""),
        )

    def to_json(self) -> Json:
        return _without_empty(
            {
                "rollouts": {name: to_plain(report) for name, report in self.reports.items()},
                "address": self.address,
                "port": self.port,
                "publicKey": self.public_key,
                "reportedAt": self.reported_at,
                "sealingKey": self.sealing_key,
            }
        )


class NodeDelivery(NamedTuple):
    """The CRD's schema guarantees the shape that `from_json` relies on."""

    uid: str
    spec: DeliverySpec
    status: DeliveryStatus

    @classmethod
    def from_json(cls, body: Json) -> Self:
        return cls(
            body["metadata"]["uid"],
            DeliverySpec.from_json(body.get("spec", {})),
            DeliveryStatus.from_json(body.get("status", {})),
        )


def _read_orders(plain: Json) -> Orders:
    images = _read_images(msgspec.json.encode(plain["images"]))
    orders = from_plain(Orders, plain | {"images": []})
    return orders._replace(content=orders.content._replace(images=images))


def _written_orders(orders: Orders) -> Json:
    rest = orders._replace(content=orders.content._replace(images=()))
    return to_plain(rest) | {"images": _written_images(orders.content.images)}


@functools.lru_cache(_REMEMBERED_RELEASES)
def _read_images(encoded: bytes) -> tuple[Image, ...]:
    images, sizes = [], {}
    for each in msgspec.json.decode(encoded):
        blobs, snapshots = [], []
        for digest, size, snapshot in _LISTED_BLOB.findall(each.get("blobs", "")):
            if size:
                sizes[digest] = int(size)
            blobs.append(Blob(_HASH + digest, sizes.get(digest, 0)))
            snapshots.append(snapshot and _HASH + snapshot)
        listed = tuple(blobs), tuple(snapshots) if any(snapshots) else ()
        images.append(Image(each["name"], each["digest"], *listed))
    return tuple(images)


@functools.lru_cache(_REMEMBERED_RELEASES)
def _written_images(images: tuple[Image, ...]) -> list[Json]:
    """Write each list as one string, since the API server's work grows with an object's fields."""
    written, seen = [], set()
    for image in images:
        words = []
        snapshots = image.snapshots or [""] * len(image.blobs)
        for (digest, size), snapshot in zip(image.blobs, snapshots, strict=True):
            word = _shortened(digest) if any(image.snapshots) else digest
            word += "" if digest in seen else f"={size}"
            words.append(f"{word}/{_shortened(snapshot)}" if snapshot else word)
            seen.add(digest)
        fields = {"name": image.name, "digest": image.digest, "blobs": " ".join(words)}
        written.append(_without_empty(fields))
    return written


def _shortened(digest: str) -> str:
    return short(digest).removeprefix(_HASH)


def _read_prices(assignment: Json) -> dict[str, float]:
    origin = {"": assignment["originPrice"]} if "originPrice" in assignment else {}
    return {**origin, **assignment.get("peerPrices", {})}


def _written_prices(prices: Mapping[str, float]) -> Json:
    origin = {"originPrice": prices[""]} if "" in prices else {}
    peers = {node: price for node, price in prices.items() if node}
    return origin | _without_empty({"peerPrices": peers})


def _without_empty(fields: Json) -> Json:
    return {key: value for key, value in fields.items() if value}
