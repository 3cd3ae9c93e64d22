"""A validated request as arrays, with defaults filled in."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edd_agent.model.blocks import Blocks
from edd_agent.model.labels import Labelling
from edd_agent.model.problem import NONE, Flags, Floats, Ints

Texts = NDArray[np.object_]

BYTES_PER_GB = 10**9


class Limit(NamedTuple):
    """How late a destination may get the data. At most one field is set."""

    max_hops: int | None = None
    max_latency_ms: float | None = None

    @property
    def timed(self) -> bool:
        return self.max_latency_ms is not None

    @property
    def amount(self) -> float:
        """The limit in its own unit; infinite if there is none."""
        if self.max_latency_ms is not None:
            return self.max_latency_ms
        return math.inf if self.max_hops is None else self.max_hops

    def __str__(self) -> str:
        if self.max_latency_ms is not None:
            return f"{repr(self.max_latency_ms).removesuffix('.0')} ms"
        if self.max_hops is None:
            return "no limit"
        return "1 hop" if self.max_hops == 1 else f"{self.max_hops} hops"


class Terms(NamedTuple):
    """What each link, or each node's cloud link, offers. NaN is unknown; `cost` is per GB."""

    cost: Floats
    latency_ms: Floats
    bandwidth_mbps: Floats


class Links(NamedTuple):
    """The listed links in the request's order, self-loops included."""

    source: Ints
    target: Ints
    one_way: Flags


@dataclass(frozen=True)
class Network:
    """Nodes are numbered in the request's order. Every price that a plan could pay is known.

    A link's number is its place in `terms` and `link_names`: the listed links, then the rules.
    `max_fan_out` is infinite without a cap, and `upload_mbps` is NaN if it is unknown.
    """

    ids: list[str]
    numbers: dict[str, int]
    cloud: Terms
    no_cloud_access: Flags
    no_relay: Flags
    holder: Flags
    unavailable: Flags
    destination: Flags
    max_fan_out: Floats
    upload_mbps: Floats
    links: Links
    terms: Terms
    link_names: Texts
    labelling: Labelling
    blocks: Blocks
    variant: Ints
    size_bytes: int
    currency: str

    @property
    def gigabytes(self) -> float:
        return self.size_bytes / BYTES_PER_GB if self.size_bytes else 1.0

    @cached_property
    def can_send(self) -> Flags:
        return ~(self.no_relay | self.unavailable)

    @cached_property
    def can_receive(self) -> Flags:
        return ~(self.holder | self.unavailable)

    @cached_property
    def cloud_feeds(self) -> Flags:
        return self.can_receive & ~self.no_cloud_access

    @cached_property
    def has_caps(self) -> bool:
        return bool((self.can_send & (self.max_fan_out < math.inf)).any())

    @property
    def place_mbps(self) -> Floats:
        """What each node can send to each of the nodes that it feeds, or NaN."""
        return self.upload_mbps / np.maximum(self.max_fan_out, 1)

    def numbers_of(self, names: Texts) -> Ints:
        """Return each name's node, or NONE."""
        return np.fromiter(
            map(self.numbers.get, names.tolist(), repeat(NONE)), np.int64, len(names)
        )

    def usable_directions(self) -> tuple[Flags, Flags]:
        """Tell which listed links a plan could use from source to target, and which backwards."""
        source, target = self.links.source, self.links.target
        sends, receives, apart = self.can_send, self.can_receive, source != target
        if self.labelling.varies_by:
            apart &= self.variant[source] == self.variant[target]
        forward = sends[source] & receives[target] & apart
        return forward, sends[target] & receives[source] & apart & ~self.links.one_way

    def microseconds(self, terms: Terms) -> Floats:
        """Return each transfer's time in whole microseconds, or NaN if its latency is unknown."""
        # Bits over megabits a second is microseconds. `fmax` turns an unknown bandwidth into 0.
        sending = np.fmax(8.0 * self.size_bytes / terms.bandwidth_mbps, 0.0)
        return np.rint(terms.latency_ms * 1000 + sending)

    def link_microseconds(self, links: Ints, senders: Ints) -> Floats:
        """The same for these links, at no more than their senders' rates."""
        cost, latency_ms, bandwidth_mbps = (column[links] for column in self.terms)
        rate = np.fmin(bandwidth_mbps, self.place_mbps[senders])
        return self.microseconds(Terms(cost, latency_ms, rate))

    def preferences(self, links: Ints, senders: Ints) -> list[Floats]:
        """Return the keys that rank parallel links, the weightiest first: cheap, then fast."""
        terms = Terms(*(column[links] for column in self.terms))
        names = self.link_names[links].tolist()
        rank = {name: place for place, name in enumerate(sorted(set(names)))}
        by_name = np.array([rank[name] for name in names], np.float64)
        speed = [self.link_microseconds(links, senders), terms.latency_ms, -terms.bandwidth_mbps]
        return [terms.cost, *speed, by_name]
