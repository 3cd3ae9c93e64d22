"""Decide which of its sources a delivery turns to, and when it leaves one for another."""

import time
from typing import Callable, Dict, List, NamedTuple, Optional, Set

from .errors import (
    NotFoundError,
    SourceError,
    StuckError,
    TooSlowError,
    UnreachableError,
    WrongBytesError,
)
from .network.peer import Standing
from .orders import ORIGIN, Orders, Source
from .settings import Settings

# Asking again sooner could lock an account, or waste another layer.
_REST_AFTER_REFUSAL, _REST_AFTER_WASTE = 60, 600
_FIRST_REST_AFTER_NOT_FOUND = 4
# A source is slow below this share of what is expected of it.
_SLOW_SHARE = 1 / 4
# With no planned rate, this much is expected, or a share of the best that is known of any source.
_LEAST_EXPECTED_MBPS, _SHARE_OF_THE_BEST = 1.0, 1 / 4
# A later source costs more, so it must be this much faster to be kept.
_GAIN = 2
# These count samples, each of which lasts `stall_seconds`.
_SAMPLES_REMEMBERED, _SAMPLES_NOT_WORTH_LEAVING = 20, 2
# Falling back to the origin costs a copy, so a peer's slow spell is first sat out for this long.
_SAMPLES_BEFORE_THE_ORIGIN = 3


class Sample(NamedTuple):
    """How a source has done for the last `stall_seconds`.

    Attributes:
        mbps: The rate at which its bytes came.
        was_limited: This node's own limit held it back.
        missing_bytes: What is still to be fetched, if that is known.
    """

    mbps: float
    was_limited: bool
    missing_bytes: Optional[int]


class _Setback(NamedTuple):
    error: SourceError
    times: int
    rest_until: float


class _Slowness(NamedTuple):
    mbps: float
    until: float


# Asks a peer about the blob in hand. It returns None if there is no answer.
Probe = Callable[[Source], Optional[Standing]]


class Sources:
    """One thread calls it. Any may read `is_crawling` and call `may_recover`.

    Attributes:
        is_crawling: The source in use is slow, and none is faster. Children may then do better.
    """

    def __init__(self, orders: Callable[[], Orders], settings: Settings) -> None:
        self._orders, self._settings = orders, settings
        self._setbacks: Dict[Source, _Setback] = {}
        self._slow: Dict[Source, _Slowness] = {}
        self._tried: Set[Source] = set()
        self._best_mbps = 0.0
        self._samples = self._returns = 0
        self._slow_since: Optional[float] = None  # Since when no peer has been fast enough.
        self._last_progress = self._sparing_since = time.monotonic()
        self.is_crawling = False

    def begin(self) -> None:
        self.is_crawling = False
        self._tried.clear()
        self._last_progress = self._sparing_since = time.monotonic()

    def next(self) -> Optional[Source]:
        """Return the source to try now, or None at the end of each round."""
        source = self._best([each for each in self._listed() if each not in self._tried])
        self._samples = 0
        if not source:
            self._tried.clear()
        return source

    def progressed(self, source: Source) -> None:
        self._last_progress = self._sparing_since = time.monotonic()
        self._setbacks.pop(source, None)

    def failed(self, source: Source, error: SourceError) -> None:
        if isinstance(error, TooSlowError):  # It stays in the round, behind the others.
            return
        self._tried.add(source)
        times = self._setbacks[source].times + 1 if source in self._setbacks else 1
        self._setbacks[source] = _Setback(error, times, time.monotonic() + _rest(error, times))
        if source == ORIGIN:  # So the outage is not over, and is sat out anew.
            self._sparing_since = time.monotonic()

    def forgive(self, source: Source) -> None:
        self._setbacks.pop(source, None)
        self._tried.discard(source)

    def may_recover(self) -> bool:
        """Say whether any source failed in a way that may pass. Any fault of the origin may."""
        return any(
            isinstance(error, UnreachableError)
            or (source == ORIGIN and not isinstance(error, WrongBytesError))
            for source, error in self._errors().items()
        )

    def spares_the_origin(self) -> bool:
        """Say whether the origin is a fallback that must wait for a source to recover."""
        route = self._orders().route
        is_fallback = ORIGIN in route.sources[1:] or route.origin_on_request
        stuck = any(isinstance(error, StuckError) for error in self._errors().values())
        recent = time.monotonic() < self._sparing_since + self._settings.outage_seconds
        return is_fallback and stuck and recent

    def give_up_if_hopeless(self) -> None:
        patience = self._settings.give_up_seconds
        if patience is None:
            return
        is_outage = any(isinstance(error, UnreachableError) for error in self._errors().values())
        if not is_outage and not self._orders().route.origin_on_request:
            raise SourceError("no source can give the content")
        if time.monotonic() > self._last_progress + patience:
            raise UnreachableError(f"gave up after {patience:g} s without progress")

    def prefers_another_to(self, source: Source) -> bool:
        """Say whether the orders now put a source that has not failed before this one."""
        sound = [each for each in self._before(source) if each not in self._setbacks]
        return any(self._is_due(each) and each not in self._slow for each in sound)

    def is_on_trial(self, source: Source) -> bool:
        """Say whether a source was turned to because an earlier one is slow."""
        return any(each in self._slow for each in self._before(source))

    def review(self, source: Source, sample: Sample, probe: Probe) -> bool:
        """Say whether to go back to an earlier source. Raise `TooSlowError` to try another."""
        self._samples += 1
        now = time.monotonic()
        self._slow = {each: seen for each, seen in self._slow.items() if now < seen.until}
        if self._finds_one_recovered(source, probe) or self._gives_another_try(source, probe):
            return True
        self.is_crawling = False
        if self._loses_its_trial(source, sample) or self._is_slow(source, sample, probe):
            until = now + _SAMPLES_REMEMBERED * self._settings.stall_seconds
            self._slow[source] = _Slowness(sample.mbps, until)
            if source != ORIGIN and self._slow_since is None:
                self._slow_since = now
            if (
                self._best([each for each in self._listed() if each not in self._setbacks])
                != source
            ):
                raise TooSlowError(f"sent only {sample.mbps:.2g} Mb/s")
            self.is_crawling = not self._sits_out_slowness()
        else:
            self._slow.pop(source, None)
            if source != ORIGIN:
                self._slow_since = None
            self._best_mbps = max(self._best_mbps, sample.mbps)
            # While this one does well there is no cause to go back to a slow one.
            until = now + _SAMPLES_REMEMBERED * self._settings.stall_seconds
            self._slow = {each: seen._replace(until=until) for each, seen in self._slow.items()}
        return False

    def _finds_one_recovered(self, source: Source, probe: Probe) -> bool:
        """Ask the earlier peers that were down, ever less often, whether they are ahead again."""
        if self._samples & (self._samples - 1) and self._samples % _SAMPLES_REMEMBERED:
            return False
        errors = self._errors()
        for each in self._before(source):
            if each != ORIGIN and isinstance(errors.get(each), UnreachableError):
                # One that answers a probe but keeps failing to send is given longer each time.
                standing = probe(each) if self._samples >= self._setbacks[each].times else None
                if standing and standing.is_ahead:
                    self._tried.discard(each)
                    return True
        return False

    def _gives_another_try(self, source: Source, probe: Probe) -> bool:
        """Leave the origin, ever less often, for a peer that was slow and has bytes to give."""
        if source != ORIGIN or self._samples < 2 * 2**self._returns:
            return False
        for each in self._before(source):
            standing = probe(each) if each in self._slow and self._is_due(each) else None
            if standing and standing.is_ahead:
                self._returns += 1
                self._tried.discard(each)
                del self._slow[each]
                return True
        return False

    def _sits_out_slowness(self) -> bool:
        seconds = _SAMPLES_BEFORE_THE_ORIGIN * self._settings.stall_seconds
        is_recent = self._slow_since is not None and time.monotonic() < self._slow_since + seconds
        return is_recent and ORIGIN in self._listed()[1:]

    def _loses_its_trial(self, source: Source, sample: Sample) -> bool:
        """Say whether a source that was turned to for its speed is no faster than the one left."""
        if sample.was_limited and self._samples == 1:  # Its share of the rates may be on its way.
            return False
        left = [self._slow[each].mbps for each in self._before(source) if each in self._slow]
        return sample.mbps < _GAIN * max(left, default=0)

    def _is_slow(self, source: Source, sample: Sample, probe: Probe) -> bool:
        if sample.was_limited or not 0 < sample.mbps < _SLOW_SHARE * self._expected_mbps(source):
            return False
        seconds = _SAMPLES_NOT_WORTH_LEAVING * self._settings.stall_seconds
        if sample.missing_bytes is not None and sample.missing_bytes * 8e-6 < sample.mbps * seconds:
            return False
        standing = None if source == ORIGIN else probe(source)
        most = standing.most_mbps if standing else None
        return most is None or sample.mbps < _SLOW_SHARE * most

    def _expected_mbps(self, source: Source) -> float:
        gate = self._orders().gate
        rate = gate.rate(source.node)
        best = max([self._best_mbps, *(each.planned_mbps or 0 for each in gate.rates)])
        expected = rate.planned_mbps or max(_LEAST_EXPECTED_MBPS, _SHARE_OF_THE_BEST * best)
        return expected if rate.limit_mbps is None else min(expected, rate.limit_mbps)

    def _best(self, candidates: List[Source]) -> Optional[Source]:
        """Pick the first that is not slow, or else the first that is about as fast as any."""
        due = [each for each in candidates if self._is_due(each)]
        if self._sits_out_slowness() and any(each in self._slow for each in set(due) - {ORIGIN}):
            due = [each for each in due if each != ORIGIN]
        unknown = [each for each in due if each not in self._slow]
        if unknown or not due:
            return next(iter(unknown), None)
        fastest = max(self._slow[each].mbps for each in due)
        return next(each for each in due if _GAIN * self._slow[each].mbps >= fastest)

    def _is_due(self, source: Source) -> bool:
        if source == ORIGIN and self.spares_the_origin():
            return False
        return source not in self._setbacks or self._setbacks[source].rest_until < time.monotonic()

    def _listed(self) -> List[Source]:
        return list(self._orders().route.sources)

    def _before(self, source: Source) -> List[Source]:
        listed = self._listed()
        return listed[: listed.index(source)] if source in listed else listed

    def _errors(self) -> Dict[Source, SourceError]:
        setbacks = self._setbacks.copy()
        return {each: setbacks[each].error for each in self._listed() if each in setbacks}


def _rest(error: SourceError, times: int) -> float:
    if isinstance(error, UnreachableError):
        return error.retry_after
    if isinstance(error, NotFoundError):  # A registry's replicas may lag behind a push.
        return min(_FIRST_REST_AFTER_NOT_FOUND * times**2, _REST_AFTER_REFUSAL)
    return _REST_AFTER_WASTE if isinstance(error, WrongBytesError) else _REST_AFTER_REFUSAL
