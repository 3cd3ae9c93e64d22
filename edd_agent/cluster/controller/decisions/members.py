"""How each node that a rollout selects stands in it, from its Node, its orders and its report."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from edd_agent.cluster.deliveries import Assignment, NodeDelivery, kept_bytes
from edd_agent.cluster.windows import Schedule, is_open
from edd_agent.formats.kubernetes.nodes import ClusterNode
from edd_agent.model.obstacles import Obstacle
from edd_agent.transfer.errors import NoRoomError, UnreachableError
from edd_agent.transfer.orders import Failure, Gate, Image, Received, Report, Source, State

# A node pod answers new orders within seconds, and while it lacks anything it reports each minute.
FIRST_REPORT_SECONDS = 30.0
NEXT_REPORT_SECONDS = 180.0
# Bytes are reported every 15 s, and it takes a node 30 s to leave a silent source.
PROGRESS_SECONDS = 100.0
_EVERY_BLOB = -1

_NO_REPORT = Obstacle("NoNodePod", "has no node pod that reports on its orders")
_STOPPED = Obstacle("NoNodePod", "has no node pod: the last one stopped")


@dataclass(slots=True)
class Member:
    """One node of one rollout.

    Attributes:
        revision: Names this release on this machine. Only a report that repeats it counts.
        assignment: Its orders, if they are of this revision.
        earlier: Its orders, if they are of another.
        was_under_way: It was still being fed under those.
        may_have_more: It may have received bytes under those that it has not yet reported.
        received: Its byte counts, which may have begun under an earlier revision.
        mbps: How fast it says that bytes have been arriving.
        schedule: Its windows.
        is_held: Its orders hold it, or its windows are closed.
        endpoint: Where its pod serves, if it has one.
        obstacle: Why it can neither send nor receive.
        suspect: Other nodes have failed to fetch from it.
        stalled: It has a source, and has got no further for a while.
    """

    node: ClusterNode
    revision: str
    assignment: Assignment | None = None
    earlier: Assignment | None = None
    was_under_way: bool = False
    may_have_more: bool = False
    report: Report | None = None
    received: tuple[Received, ...] = ()
    mbps: float | None = None
    schedule: Schedule = ()
    is_held: bool = False
    endpoint: Source | None = None
    obstacle: Obstacle | None = None
    suspect: bool = False
    stalled: bool = False

    @property
    def sources(self) -> tuple[Source, ...]:
        return self.assignment.orders.route.sources if self.assignment else ()

    @property
    def gate(self) -> Gate:
        return self.assignment.orders.gate if self.assignment else Gate()

    @property
    def state(self) -> str:
        return self.report.state if self.report else State.CHECKING

    @property
    def failures(self) -> tuple[Failure, ...]:
        return self.report.failures if self.report else ()

    @property
    def bytes_to_fetch(self) -> int:
        return (self.report and not self.is_done and self.report.bytes_to_fetch) or 0

    @property
    def needs(self) -> int:
        """A bit for each blob that it must still fetch. One that cannot tell may need any."""
        if not self.report or self.is_done or self.report.bytes_to_fetch == 0:
            return 0
        return _bits(self.report.needs) or _EVERY_BLOB

    @property
    def discarded(self) -> int:
        """A bit for each layer that it has unpacked and dropped, and so cannot serve."""
        if not self.report:
            return 0
        lacks_some = self.is_done and self.report.missing_bytes
        return _bits(self.report.discarded) or (_EVERY_BLOB if lacks_some else 0)

    @property
    def is_done(self) -> bool:
        return self.state == State.DONE

    @property
    def is_available(self) -> bool:
        """Whether a plan can include it."""
        return not self.obstacle and self.report is not None

    @property
    def is_awaited(self) -> bool:
        return not self.obstacle and self.report is None

    @property
    def can_send(self) -> bool:
        is_up = self.is_available and self.endpoint is not None and not self.node.hindrance
        return is_up and self.state != State.FAILED

    @property
    def lost_origin(self) -> bool:
        """Whether it cannot reach the origin. A refusal is not that: any node would get one."""
        failures = () if self.is_done else self.failures
        return any(not each.source and each.reason == UnreachableError.reason for each in failures)

    @property
    def problem(self) -> Obstacle | None:
        """Why it is not on its way to having the release."""
        if self.is_done:
            return None
        if self.obstacle or not self.report:
            return self.obstacle
        if self.state == State.FAILED:
            lacks_room = self.report.fault_reason == NoRoomError.reason
            return Obstacle(
                "NoRoom" if lacks_room else "NodeFault", f"has failed: {self.report.fault}"
            )
        first = min(self.failures, key=lambda failure: failure.source, default=None)
        why = f"; {first.source or 'the origin'}: {first.message}" if first else ""
        if self.state == State.STUCK and first:
            return Obstacle("SourcesFailed", f"has no source that works{why}")
        if self.stalled:
            return Obstacle(
                "NoProgress", f"has got no further for over {PROGRESS_SECONDS:g} s{why}"
            )
        return None


class Stopwatches:
    """Times how long something about each node has stayed the same, on the controller's clock."""

    def __init__(self) -> None:
        self._since: dict[str, tuple[object, float]] = {}

    def seconds(self, node: str, present: object, now: float) -> float:
        last, since = self._since.get(node, (None, now))
        if last != present:
            self._since[node] = present, (since := now)
        return now - since

    def keep_only(self, nodes: Mapping[str, object]) -> None:
        self._since = {node: each for node, each in self._since.items() if node in nodes}


def find_members(
    rollout: str,
    release_id: str,
    nodes: Sequence[ClusterNode],
    deliveries: Mapping[str, NodeDelivery],
) -> dict[str, Member]:
    members = {}
    for node in nodes:
        # A machine that takes an old one's name must not be ready on the old one's report.
        revision = hashlib.sha256(f"{release_id} {node.uid}".encode()).hexdigest()[:16]
        member = members[node.name] = Member(node, revision, obstacle=node.obstacle)
        if (delivery := deliveries.get(node.name)) and rollout in delivery.spec.assignments:
            _read_delivery(member, rollout, delivery)
    return members


def mark_held(
    members: Mapping[str, Member], schedules: Mapping[str, Schedule], time: float
) -> None:
    closed = {each for each in set(schedules.values()) if not is_open(each, time)}
    for name, member in members.items():
        member.schedule = schedules.get(name, ())
        member.is_held = member.gate.held or member.schedule in closed


def mark_absent(
    members: Mapping[str, Member],
    deliveries: Mapping[str, NodeDelivery],
    silences: Stopwatches,
    now: float,
) -> None:
    """A node that is held has nothing to report, so its silence counts only from its release."""
    timed = {n: m for n, m in members.items() if m.assignment and not m.is_done and not m.obstacle}
    silences.keep_only(timed)
    for name, member in timed.items():
        rests = member.is_held and member.state == State.HELD
        said = member.revision, member.report and deliveries[name].status.reported_at, rests
        silent_seconds = silences.seconds(name, said, now)
        member.obstacle = _absence(member, 0 if rests else silent_seconds)


def mark_stalled(members: Mapping[str, Member], standstills: Stopwatches, now: float) -> None:
    """A node that waits for a source which is held, or getting further, is not to blame."""
    moving = {
        name: member
        for name, member in members.items()
        if member.sources and member.needs and member.state != State.HELD
    }
    standstills.keep_only(moving)
    waiters: dict[str | None, list[Member]] = {}
    for name, member in moving.items():
        kept = kept_bytes(member.received)
        member.stalled = standstills.seconds(name, (kept, member.revision), now) > PROGRESS_SECONDS
        if member.stalled and member.report and member.state == State.WAITING:
            waiters.setdefault(member.report.source, []).append(member)
    getting_further = [name for name, member in moving.items() if not member.stalled]
    getting_further += [name for name, member in members.items() if member.state == State.HELD]
    for name in getting_further:
        for member in waiters.pop(name, ()):
            member.stalled = False
            getting_further.append(member.node.name)


def release_id(rollout_uid: str, release: Sequence[Image]) -> str:
    return " ".join([rollout_uid, *(f"{image.name}@{image.digest}" for image in release)])


def _read_delivery(member: Member, rollout: str, delivery: NodeDelivery) -> None:
    assignment, status, name = delivery.spec.assignments[rollout], delivery.status, member.node.name
    content, report = assignment.orders.content, status.reports.get(rollout)
    if report and report.node != name:
        report = None
    if status.address:
        member.endpoint = Source(name, status.address, status.port)
    if content.revision != member.revision:
        member.earlier = assignment
        is_fed = bool(assignment.orders.route.sources and member.endpoint and not member.obstacle)
        member.was_under_way = is_fed and report is not None and report.state != State.DONE
        member.may_have_more = not assignment.is_final(report)
        return
    member.assignment = assignment
    if report and report.revision == member.revision:
        member.report = report
    member.received, member.mbps = assignment.received(report), status.mbps.get(rollout)


def _absence(member: Member, silent_seconds: float) -> Obstacle | None:
    if member.report and not member.endpoint:
        return _STOPPED
    patience = NEXT_REPORT_SECONDS if member.report else FIRST_REPORT_SECONDS
    return _NO_REPORT if silent_seconds > patience else None


def _bits(text: str) -> int:
    """A node's report is its own word, and may hold anything."""
    try:
        return int(text or "0", 16)
    except ValueError:
        return _EVERY_BLOB
