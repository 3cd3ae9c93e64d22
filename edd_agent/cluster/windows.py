"""The hours in which a node may move content. The node and the controller both go by this.

Times are seconds since the epoch.
"""

import datetime
from collections.abc import Iterator
from functools import lru_cache, reduce
from itertools import count
from operator import or_
from typing import NamedTuple, TypeAlias
from zoneinfo import ZoneInfo

DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_DAY_SECONDS = 86_400
# Windows are compared over a whole year, so that the changes to and from summer time count.
_DAYS_COMPARED = 371


class Window(NamedTuple):
    """From `start` to the next `end`, both HH:MM on the zone's clocks.

    It opens on each of `days`, or with none on every day.
    """

    start: str
    end: str
    time_zone: str
    days: tuple[str, ...] = ()


# The windows of one node. A node with none is free at any time.
Schedule: TypeAlias = tuple[Window, ...]


def is_open(schedule: Schedule, now: float) -> bool:
    return next_opening(schedule, now) == now


def next_opening(schedule: Schedule, now: float) -> float:
    """Return `now` if a window is open. Raises `ZoneInfoNotFoundError`."""
    return _next_span(schedule, now)[0] if schedule else now


def after_open_for(schedule: Schedule, now: float, seconds: float) -> float | None:
    """Return when the windows will have been open for so long, or None if not within a year."""
    horizon = now + _DAYS_COMPARED * _DAY_SECONDS
    while now < horizon:
        start, end = _next_span(schedule, now) if schedule else (now, horizon)
        if seconds <= end - start:
            return start + seconds
        now, seconds = end, seconds - (end - start)
    return None


def covers(source: Schedule, target: Schedule, now: float) -> bool:
    """Whether a source is open whenever its target is."""
    if not source or source == target:
        return True
    day = int(now // _DAY_SECONDS)
    return not _open_minutes(target, day) & ~_open_minutes(source, day)


def overlap(one: Schedule, other: Schedule, now: float) -> bool:
    day = int(now // _DAY_SECONDS)
    return bool(_open_minutes(one, day) & _open_minutes(other, day))


def _next_span(schedule: Schedule, now: float) -> tuple[float, float]:
    return min(next(_spans(window, now)) for window in schedule)


def _spans(window: Window, now: float) -> Iterator[tuple[float, float]]:
    """Yield each start and end from now on. A span that is under way starts now."""
    zone = ZoneInfo(window.time_zone)
    today = datetime.datetime.fromtimestamp(now, zone).date()
    midnight = datetime.datetime.combine(today, datetime.time(), zone)
    start, end = _since_midnight(window.start), _since_midnight(window.end)
    if end <= start:
        end += datetime.timedelta(days=1)
    for days in count(-1):
        # Adding to a time in a zone moves its clock, whatever summer time does in between.
        day = midnight + datetime.timedelta(days=days)
        opens, closes = max((day + start).timestamp(), now), (day + end).timestamp()
        if opens < closes and DAYS[day.weekday()] in (window.days or DAYS):
            yield opens, closes


def _since_midnight(clock: str) -> datetime.timedelta:
    hours, minutes = map(int, clock.split(":"))
    return datetime.timedelta(hours=hours, minutes=minutes)


@lru_cache(256)
def _open_minutes(schedule: Schedule, day: int) -> int:
    """Return a bit for each minute of the year that begins with this day since the epoch."""
    begin, length = day * _DAY_SECONDS, _DAYS_COMPARED * _DAY_SECONDS
    whole_year = (1 << length // 60) - 1

    def runs(window: Window) -> Iterator[int]:
        for opens, closes in _spans(window, begin):
            if opens >= begin + length:
                return
            yield ((1 << int(closes - opens) // 60) - 1) << int(opens - begin) // 60

    if not schedule:
        return whole_year
    return reduce(or_, (run for window in schedule for run in runs(window)), 0) & whole_year
