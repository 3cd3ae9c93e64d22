"""The NodeDelivery resource: one node's orders in its spec, and its reports in its status.

The orders and reports are those of `transfer`. The CRD describes each field.
"""

import functools
import re
import sys
from collections.abc import Iterable, Mapping
from typing import NamedTuple, Self

import msgspec

from edd_agent.cluster.api_server import Json
from edd_agent.cluster.windows import Schedule, Window
from edd_agent.transfer.oci.blobs import short
from edd_agent.transfer.orders import Blob, Image, Orders, Received, Report, State
from edd_agent.transfer.plain import from_plain, to_plain

# Pins under this prefix are the node pod's to remove. Those of an Ansible run are not.
PIN_OWNER_PREFIX = "imagerollout/"
OUTSIDE_WINDOW = "OutsideWindow"
# Every node of a rollout has the same long list of images, which is converted and kept only once.
_REMEMBERED_RELEASES = 256
_HASH = "sha256:"
_LISTED_BLOB = re.compile(f"(?:{_HASH})?([0-9a-f]+)(?:=([0-9]+))?(?:/([0-9a-f]+))?")


class Costs(msgspec.Struct, frozen=True, omit_defaults=True):
    """What some bytes have cost, and what plain pulls of them would have."""

    delivered: float = 0.0
    direct: float = 0.0

    def __add__(self, other: "Costs") -> "Costs":
        return Costs(self.delivered + other.delivered, self.direct + other.direct)

    def __sub__(self, other: "Costs") -> "Costs":
        return Costs(self.delivered - other.delivered, self.direct - other.direct)


class Assignment(NamedTuple):
    """A node's part in one rollout.

    Attributes:
        prices: Per GB, for every source that its orders have named during this count of bytes, so
            that the bill can be worked out from its report. The origin's is under "".
        currency: That of the prices, if the orders name one.
        carried: By currency, what it has cost beyond what its report and `prices` show.
        windows: It holds itself while none of these is open.
        held_for: The reason, while its orders hold it.
        quiet_seconds: When that hold stops it, it waits this long before it says so.
    """

    orders: Orders
    prices: Mapping[str, float] = {}
    currency: str | None = None
    carried: Mapping[str, Costs] = {}
    windows: Schedule = ()
    held_for: str = ""
    quiet_seconds: int = 0

    @classmethod
    def from_json(cls, plain: Json) -> Self:
        origin = {"": plain["originPrice"]} if "originPrice" in plain else {}
        return cls(
            _read_orders(plain["orders"]),
            origin | plain.get("peerPrices", {}),
            plain.get("currency"),
            msgspec.convert(plain.get("carried", {}), dict[str, Costs]),
            tuple(from_plain(Window, each) for each in plain.get("windows", ())),
            plain.get("heldFor", ""),
            plain.get("quietSeconds", 0),
        )

    def to_json(self) -> Json:
        stated = {"originPrice": self.prices.get(""), "currency": self.currency}
        others = {
            "orders": _written_orders(self.orders),
            "peerPrices": {node: price for node, price in self.prices.items() if node},
            "carried": msgspec.to_builtins(self.carried),
            "windows": [to_plain(window) for window in self.windows],
            "heldFor": self.held_for,
            "quietSeconds": self.quiet_seconds,
        }
        return {k: v for k, v in stated.items() if v is not None} | _without_empty(others)

    def received(self, report: Report | None) -> tuple[Received, ...]:
        """Return the report's byte counts if they are for these orders.

        A pod that knows no tallies names its count after the revision.
        """
        content = self.orders.content
        is_for_these = report and report.count_name in (content.count_name, content.revision)
        return report.received if report and is_for_these else ()

    def is_final(self, report: Report | None) -> bool:
        """Whether the report has every byte that the node will receive under these orders."""
        if not self.prices:
            return True
        if not report or report.revision != self.orders.content.revision:
            return False
        is_held = report.state == State.HELD and self.orders.gate.held
        return report.source is None and (report.state == State.DONE or is_held)


class DeliverySpec(NamedTuple):
    """What the controller tells a node. `assignments` and sealed `logins` are by rollout."""

    assignments: Mapping[str, Assignment] = {}
    authority: str = ""
    certificate: str = ""
    logins: Mapping[str, str] = {}

    @classmethod
    def from_json(cls, spec: Json) -> Self:
        rollouts = spec.get("rollouts", {})
        assignments = {name: Assignment.from_json(each) for name, each in rollouts.items()}
        authority = sys.intern(spec.get("authority", ""))
        return cls(assignments, authority, spec.get("certificate", ""), spec.get("logins", {}))

    def to_json(self) -> Json:
        rollouts = {name: each.to_json() for name, each in self.assignments.items()}
        spec = {"rollouts": rollouts, "authority": self.authority, "certificate": self.certificate}
        return _without_empty(spec | {"logins": self.logins})


class Summary(msgspec.Struct, frozen=True, omit_defaults=True):
    """How a node stands in one rollout, for people to read."""

    rollout: str = ""
    state: str = ""
    source: str = ""
    progress: str = ""
    message: str = ""


class DeliveryStatus(NamedTuple):
    """What a node pod says of itself. It clears `address` when it stops.

    `reports`, and the `mbps` at which bytes have been arriving, are by rollout.
    """

    reports: Mapping[str, Report] = {}
    address: str = ""
    port: int = 0
    public_key: str = ""
    reported_at: str = ""
    sealing_key: str = ""
    mbps: Mapping[str, float] = {}
    summary: Summary = Summary()

    @classmethod
    def from_json(cls, status: Json) -> Self:
        return cls(
            {name: from_plain(Report, each) for name, each in status.get("rollouts", {}).items()},
            status.get("address", ""),
            status.get("port", 0),
            status.get("publicKey", ""),
            status.get("reportedAt", ""),
            status.get("sealingKey", ""),
            status.get("mbps", {}),
            msgspec.convert(status.get("summary", {}), Summary),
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
                "mbps": self.mbps,
                "summary": msgspec.to_builtins(self.summary),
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


def kept_bytes(received: Iterable[Received]) -> int:
    return sum(each.total - each.wasted for each in received)


def percent_done(kept: int, to_come: int, *, is_done: bool) -> str:
    """It is 100% only when all is done, which is after the last byte has been unpacked."""
    return f"{100 if is_done else min(99, 100 * kept // max(1, kept + to_come))}%"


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


def _without_empty(fields: Json) -> Json:
    return {key: value for key, value in fields.items() if value}
