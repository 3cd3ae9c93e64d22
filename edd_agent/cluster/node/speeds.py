"""Measure how fast each rollout's bytes arrive, for the controller's estimate of the finish."""

from collections import deque
from collections.abc import Mapping

from edd_agent.transfer.orders import Report, State
from edd_agent.transfer.pacing import BYTES_PER_MEGABIT

_LEAST_SECONDS, _MOST_SECONDS = 3.0, 30.0


class _Meter:
    """Its clock runs only while the node fetches, so a speed outlasts a hold."""

    def __init__(self, total: int, now: float) -> None:
        self._total, self._seen_at, self._seconds = total, now, 0.0
        self._readings: deque[tuple[float, int]] = deque()

    def read(self, total: int, now: float, *, is_fetching: bool) -> None:
        # The first bytes come in a burst, after a wait for the connection, so timing starts there.
        if total > self._total or (is_fetching and self._readings):
            self._seconds += now - self._seen_at
            self._readings.append((self._seconds, total))
            while self._seconds - self._readings[0][0] > _MOST_SECONDS:
                self._readings.popleft()
        self._total, self._seen_at = total, now

    @property
    def mbps(self) -> float | None:
        since, total = self._readings[0] if self._readings else (self._seconds, 0)
        if (seconds := self._seconds - since) < _LEAST_SECONDS:
            return None
        return float(f"{(self._total - total) / seconds / BYTES_PER_MEGABIT:.3g}")


class Speeds:
    """The speed of each unfinished delivery over its last half minute of fetching."""

    def __init__(self) -> None:
        self._meters: dict[tuple[str, str], _Meter] = {}

    def read(self, reports: Mapping[str, Report], now: float) -> None:
        known, self._meters = self._meters, {}
        for rollout, report in reports.items():
            if report.state != State.DONE:
                key, total = (rollout, report.count_name), sum(e.total for e in report.received)
                meter = self._meters[key] = known.get(key) or _Meter(total, now)
                is_fetching = report.state == State.FETCHING and report.source is not None
                meter.read(total, now, is_fetching=is_fetching)

    @property
    def mbps(self) -> dict[str, float]:
        """By rollout."""
        return {rollout: meter.mbps for (rollout, _), meter in self._meters.items() if meter.mbps}
