"""How far a release has got, and when the last node that is on its way will have it."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping

from edd_agent.cluster import windows
from edd_agent.cluster.controller.decisions.members import Member, Stopwatches
from edd_agent.cluster.deliveries import kept_bytes, percent_done
from edd_agent.transfer.pacing import BYTES_PER_MEGABIT

# Each new estimate is a write, so one stays while it is this close, or within this share of the
# time that is left.
_CLOSE_SECONDS, _CLOSE_SHARE = 1.0, 0.02
# After its last byte, a node unpacks the last layer and reports.
_SECONDS_TO_FINISH = 2.0


def progress(members: Collection[Member]) -> str:
    """Return the share of the bytes that have arrived, or nothing before any node has reported."""
    if not any(member.report for member in members):
        return ""
    kept = sum(kept_bytes(member.received) for member in members)
    to_come = sum(member.bytes_to_fetch for member in members)
    return percent_done(kept, to_come, is_done=all(member.is_done for member in members))


class Forecast:
    """For one rollout. A restart loses only the age of each report, which is a few seconds."""

    def __init__(self) -> None:
        self._ages = Stopwatches()
        self._last: float | None = None

    def finish(
        self, members: Mapping[str, Member], queued: Collection[str], now: float
    ) -> float | None:
        """Return a time since the epoch, or None if no speed is either stated or measured.

        Relays forward bytes as they arrive, so the release is done when its slowest transfer is.
        """
        moving = {
            name: member
            for name, member in members.items()
            if member.sources and member.bytes_to_fetch and not member.problem
        }
        self._ages.keep_only(moving)
        speeds = _speeds(moving, members)
        if not speeds:
            return None
        seconds: dict[windows.Schedule, float] = defaultdict(float)
        for name, member in moving.items():
            # A node has gone on since it reported, unless it is held.
            age = self._ages.seconds(name, (member.bytes_to_fetch, member.is_held), now)
            left = member.bytes_to_fetch / speeds[name] - (0 if member.is_held else age)
            seconds[member.schedule] = max(seconds[member.schedule], left + _SECONDS_TO_FINISH)
        # The nodes in the queue take the places of those that are being fed now.
        together = sum(speeds.values())
        for name in queued:
            seconds[members[name].schedule] += members[name].bytes_to_fetch / together
        ends = [windows.after_open_for(each, now, left) for each, left in seconds.items()]
        return None if None in ends else self._steadied(max(filter(None, ends)), now)

    def _steadied(self, end: float, now: float) -> float:
        close = max(_CLOSE_SECONDS, _CLOSE_SHARE * min(end - now, 3600))
        is_overdue = end == now and self._last is not None and self._last <= now
        if self._last is None or not (is_overdue or abs(end - self._last) <= close):
            self._last = end
        return self._last


def _speeds(moving: Mapping[str, Member], members: Mapping[str, Member]) -> dict[str, float]:
    """Return bytes a second. A node with no figure of its own is taken to be like the others."""
    children = Counter(member.sources[0].node for member in moving.values())
    known = {}
    for name, member in moving.items():
        source = member.sources[0].node
        rate, upload = member.gate.rate(source), None
        if source in members and (upload := members[source].gate.upload_mbps):
            upload /= children[source]
        figures = rate.limit_mbps, member.mbps or rate.planned_mbps, None if member.mbps else upload
        if mbps := min(filter(None, figures), default=None):
            known[name] = mbps * BYTES_PER_MEGABIT
    usual = statistics.median(known.values()) if known else None
    return {name: known.get(name, usual) for name in moving} if usual else {}
