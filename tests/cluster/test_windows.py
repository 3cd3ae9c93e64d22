import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from edd_agent.cluster.windows import (
    DAYS,
    Window,
    after_open_for,
    covers,
    is_open,
    next_opening,
    overlap,
)

NIGHT = Window("22:00", "05:00", "Europe/Berlin")
HOUR = 3600


def at(text):
    return datetime.fromisoformat(f"{text}Z").timestamp()


@pytest.mark.parametrize(
    ("window", "now", "opens"),
    [
        (NIGHT, "2027-01-04T12:00", "2027-01-04T21:00"),
        (NIGHT, "2027-07-05T12:00", "2027-07-05T20:00"),
        (NIGHT, "2027-01-05T03:59", "2027-01-05T03:59"),
        (NIGHT, "2027-01-05T04:00", "2027-01-05T21:00"),
        (NIGHT._replace(days=("Mon",)), "2027-01-05T03:00", "2027-01-05T03:00"),
        (NIGHT._replace(days=("Tue",)), "2027-01-05T03:00", "2027-01-05T21:00"),
        (Window("00:00", "00:00", "UTC", ("Sat",)), "2027-01-09T23:59", "2027-01-09T23:59"),
        (Window("00:00", "24:00", "Asia/Tokyo", ("Sat",)), "2027-01-04T00:00", "2027-01-08T15:00"),
        # The clocks skip from 02:00 to 03:00 that night.
        (Window("02:30", "04:00", "Europe/Berlin"), "2027-03-27T12:00", "2027-03-28T01:30"),
    ],
)
def test_when_a_window_opens(window, now, opens):
    assert next_opening((window,), at(now)) == at(opens)


@pytest.mark.parametrize(("day", "hours"), [("01-04", 7), ("03-27", 6), ("10-30", 8)])
def test_a_night_in_which_the_clocks_change_is_shorter_or_longer(day, hours):
    noon = at(f"2027-{day}T12:00")
    opens = next_opening((NIGHT,), noon)
    assert after_open_for((NIGHT,), noon, hours * HOUR) == opens + hours * HOUR
    assert after_open_for((NIGHT,), noon, hours * HOUR + 1) > opens + 20 * HOUR


def test_hours_that_two_windows_share_count_once():
    both = Window("01:00", "03:00", "UTC"), Window("02:00", "04:00", "UTC")
    assert after_open_for(both, at("2027-01-04T00:00"), 4 * HOUR) == at("2027-01-05T02:00")
    assert after_open_for(both, 0, 2000 * HOUR) is None


@pytest.mark.parametrize("seed", range(10))
def test_a_window_is_open_when_the_clock_on_the_wall_says_so(seed):
    rng = random.Random(seed)
    zone = rng.choice(
        ["America/New_York", "Australia/Lord_Howe", "Asia/Kathmandu", "Europe/London"]
    )
    start, end = (f"{rng.randrange(4, 24):02}:{rng.randrange(60):02}" for _ in range(2))
    days = tuple(rng.sample(DAYS, 3))
    for _ in range(500):
        now = datetime(2027, 1, 1, tzinfo=UTC) + timedelta(seconds=rng.randrange(365 * 24 * HOUR))
        local = now.astimezone(ZoneInfo(zone))
        clock, today, yesterday = f"{local:%H:%M}", DAYS[local.weekday()], DAYS[local.weekday() - 1]
        expected = today in days and start <= clock and (clock < end or end <= start)
        expected |= yesterday in days and clock < end <= start
        assert is_open((Window(start, end, zone, days),), now.timestamp()) == expected


@pytest.mark.parametrize(
    ("source", "target", "is_covered", "meet"),
    [
        ((), (NIGHT,), True, True),
        ((NIGHT,), (), False, True),
        ((NIGHT._replace(time_zone="Europe/Paris"),), (NIGHT,), True, True),
        ((NIGHT._replace(time_zone="Europe/London"),), (NIGHT,), False, True),
        ((NIGHT._replace(time_zone="Africa/Lagos"),), (NIGHT,), False, True),  # Alike in winter.
        ((NIGHT,), (NIGHT._replace(days=("Sun",)),), True, True),
        ((NIGHT._replace(time_zone="Australia/Sydney"),), (NIGHT,), False, False),
    ],
)
def test_which_windows_are_shared(source, target, is_covered, meet):
    now = at("2027-01-04T12:00")
    assert (covers(source, target, now), overlap(source, target, now)) == (is_covered, meet)
