"""The ImageRollout resource. The CRD describes each field."""

from decimal import Decimal
from typing import NamedTuple, Self

import msgspec

from edd_agent.cluster.api_server import Json
from edd_agent.cluster.deliveries import Assignment, Costs
from edd_agent.transfer.orders import Image

PLANNED, READY, HELD = "Planned", "Ready", "Held"
INTERNAL_ERROR, INVALID_SPEC = "InternalError", "InvalidSpec"
ORDERS_NOT_WRITTEN = "OrdersNotWritten"
_SIGNIFICANT_DIGITS = 6


def as_text(cost: float | None) -> str:
    """Write a cost as the status has it. One that is not known is empty."""
    return "" if cost is None else f"{Decimal(f'{cost:.{_SIGNIFICANT_DIGITS}g}'):f}"


class _Part(msgspec.Struct, frozen=True, rename="camel"):
    """A part of the resource, whose JSON keys are in camel case."""


class RolloutSpec(_Part, frozen=True):
    """The parts that stay JSON are read later, so that a fault in one can show in the status."""

    images: tuple[str, ...] = ()
    node_selector: Json = {}
    limit: Json | None = None
    capacity: Json | None = None
    pull_secrets: tuple[str, ...] = ()
    plan_only: bool = False
    min_ready: int | str | None = None
    suspend: bool = False
    windows: tuple[Json, ...] = ()
    max_cost: int | str | None = None

    def nodes_for_ready(self, wanted: int) -> int:
        """A share is rounded up, and no rollout is ready on no nodes."""
        if isinstance(self.min_ready, str):
            return max(1, -(-wanted * int(self.min_ready.removesuffix("%")) // 100))
        return self.min_ready or max(1, wanted)


class Condition(_Part, frozen=True):
    """A Kubernetes condition."""

    type: str
    status: str
    reason: str
    message: str
    observed_generation: int = 0
    last_transition_time: str = ""


class ResolvedName(_Part, frozen=True):
    """An image, and the digest that it stood for when its entry was first seen."""

    name: str
    digest: str


class NodeCounts(_Part, frozen=True):
    """One that is `waiting` is held, or in the queue for a source. The rest are on their way."""

    wanted: int = 0
    ready: int = 0
    failed: int = 0
    waiting: int = 0


class NodeProblem(_Part, frozen=True):
    """The nodes that fail for one reason. `nodes` has the first few, and `message` the first's."""

    reason: str
    count: int
    nodes: tuple[str, ...]
    message: str


class PlannedTransfer(_Part, frozen=True, omit_defaults=True):
    """A transfer with no source comes from the origin."""

    target: str
    cost: str
    source: str = ""


class PlanSummary(_Part, frozen=True, omit_defaults=True):
    """The plan in force. `basis` is a hash of the spec and the prices, then one of the nodes."""

    basis: str = ""
    gap: str = ""
    notes: tuple[str, ...] = ()
    transfer_count: int = 0
    origin_transfer_count: int = 0
    transfers: tuple[PlannedTransfer, ...] = ()


class Release(_Part, frozen=True, omit_defaults=True):
    """An entry of the history. `direct_cost` is for the bytes that have been delivered."""

    images: tuple[str, ...]
    start_time: str
    completion_time: str = ""
    delivered_cost: str = ""
    direct_cost: str = ""
    currency: str = ""


class Balance(_Part, frozen=True, omit_defaults=True):
    """What a rollout has spent in one currency. `settled` is the part of nodes that have left."""

    currency: str
    total: Costs = Costs()
    settled: Costs = Costs()
    before_release: Costs = Costs()

    @property
    def release(self) -> Costs:
        """The present release's part."""
        return self.total - self.before_release


class Account(_Part, frozen=True, omit_defaults=True):
    """The exact sums behind the costs. The `closed` nodes are settled, but still have orders."""

    balances: tuple[Balance, ...] = ()
    closed: tuple[str, ...] = ()

    def balance(self, currency: str) -> Balance:
        found = (each for each in self.balances if each.currency == currency)
        return next(found, Balance(currency))

    def currency_of(self, assignment: Assignment) -> str:
        """Orders that name no currency are older than the account, and so in its first."""
        return self.balances[0].currency if assignment.currency is None else assignment.currency


class RolloutStatus(_Part, frozen=True, omit_defaults=True):
    """Costs are decimal text, as Kubernetes advises in place of floating point."""

    observed_generation: int = 0
    conditions: tuple[Condition, ...] = ()
    images: tuple[ResolvedName, ...] = ()
    nodes: NodeCounts | None = None
    problems: tuple[NodeProblem, ...] = ()
    progress: str = ""
    estimated_completion_time: str = ""
    currency: str = ""
    planned_cost: str = ""
    delivered_cost: str = ""
    direct_cost: str = ""
    total_cost: str = ""
    history: tuple[Release, ...] = ()
    account: Account | None = None
    plan: PlanSummary = PlanSummary()

    @property
    def is_ready(self) -> bool:
        ready = self.condition(READY)
        return ready is not None and ready.status == "True"

    def condition(self, kind: str) -> Condition | None:
        return next((each for each in self.conditions if each.type == kind), None)


class ImageRollout(NamedTuple):
    """The CRD's schema guarantees the shape that `from_json` relies on.

    The schema keeps the `unknown_fields` of the spec, since a misspelt selector that was dropped
    would mean every node. `version` is its resourceVersion.
    """

    name: str
    uid: str
    created: str
    generation: int
    spec: RolloutSpec
    status: RolloutStatus
    unknown_fields: tuple[str, ...] = ()
    version: str = ""

    @classmethod
    def from_json(cls, body: Json) -> Self:
        metadata = body["metadata"]
        return cls(
            metadata["name"],
            metadata["uid"],
            metadata["creationTimestamp"],
            metadata["generation"],
            msgspec.convert(body["spec"], RolloutSpec),
            msgspec.convert(body.get("status", {}), RolloutStatus),
            tuple(sorted(body["spec"].keys() - RolloutSpec.__struct_encode_fields__)),
            metadata.get("resourceVersion", ""),
        )

    @property
    def resolved(self) -> tuple[Image, ...]:
        """The images whose digests the status has. A tag keeps its digest while its entry stays."""
        digests = {each.name: each.digest for each in self.status.images}
        return tuple(Image(name, digests[name]) for name in self.spec.images if name in digests)


class RolloutError(Exception):
    """Why a rollout has no plan yet. `reason` and the message become its `Planned` condition."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason

    @classmethod
    def internal(cls) -> Self:
        return cls(INTERNAL_ERROR, "This is a bug. The controller's log has more.")


class PendingError(RolloutError):
    """The rollout waits for something that is under way, which is no cause for a warning."""
