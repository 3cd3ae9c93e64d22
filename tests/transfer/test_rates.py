"""Limits and slow sources. A busy machine only makes these slower, which fails none of them."""

import random
import time
from types import SimpleNamespace
from unittest import mock

import pytest

from edd_agent.transfer import pacing, sources
from edd_agent.transfer.errors import TooSlowError, UnreachableError
from edd_agent.transfer.ledger import Ledger, read_counts
from edd_agent.transfer.network.peer import Standing
from edd_agent.transfer.network.web import Response
from edd_agent.transfer.orders import ORIGIN, Gate, Orders, Rate, Received, Route, Source, State
from edd_agent.transfer.server import _Handler
from edd_agent.transfer.settings import Settings
from edd_agent.transfer.sources import Sample, Sources
from harness.agent_process import eventually
from harness.transfer.fakes import Valve
from harness.transfer.fleet import bytes_from, layers, size_of


@pytest.fixture
def clock(monkeypatch):
    def sleep(seconds):
        clock.now += max(seconds, 1e-6)

    clock = SimpleNamespace(now=0.0, sleep=sleep, monotonic=lambda: clock.now)
    for module in (pacing, sources):
        monkeypatch.setattr(module, "time", clock)
    return clock


@pytest.mark.parametrize("mbps", [0.5, 8, 1000])
def test_a_pacer_keeps_its_rate_over_any_ten_seconds_however_the_flow_stalls(clock, mbps):
    pacer, rng, moved = pacing.Pacer(lambda: mbps), random.Random(0), [0] * 400
    while clock.now < 39:
        moved[int(10 * clock.now)] += pacer.portion()
        pacer.spend(pacer.portion(), clock.sleep)
        if 12 < clock.now < 25 and rng.random() < 0.01:
            clock.sleep(3 * rng.random())
    most = max(sum(moved[start : start + 100]) for start in range(300))
    assert most * pacing.WITH_HEADERS * 8e-6 / 10 == pytest.approx(mbps, rel=0.02)


def seconds_for(size, mbps):
    """The least that a limit allows, less the one portion that goes first and the burst."""
    return size * 8e-6 / mbps - 0.2


@pytest.mark.parametrize("source", ["a", ""])
def test_a_limit_holds_for_a_peer_and_for_a_fallback(fleet, registry, source):
    image = registry.push("app:1", layers(500, 500))
    fleet.install("a", [image] if source else [])
    fleet.order("a", [image], read_only=True)
    began = time.monotonic()
    fleet.order("b", [image], ["a", ""], rates=(Rate(source, 8),))
    assert fleet.report("b").fed_by == source
    assert time.monotonic() - began > seconds_for(size_of(image), 8)


def test_an_upload_holds_over_all_children_and_rollouts(fleet, registry):
    images = {node: registry.push(f"{node}:1", layers(400)) for node in "bcd"}
    fleet.install("a", list(images.values()))
    for node, image in images.items():
        fleet.order("a", [image], key=node, upload_mbps=8 if node == "b" else None)
    began = time.monotonic()
    for node, image in images.items():
        fleet.order(node, [image], ["a"], key=node)
    for node in images:
        fleet.report(node, key=node)
    assert time.monotonic() - began > seconds_for(size_of(*images.values()), 8)


def test_a_limit_changes_while_a_layer_arrives_and_0_lets_nothing_by(fleet, registry):
    image = registry.push("app:1", layers(3000))
    fleet.order("a", [image], [""], rates=(Rate("", 0),))
    report = fleet.report("a", State.FETCHING, when=lambda report: report.source == "")
    assert (report.limit_mbps, registry.paths) == (0, [])
    fleet.order("a", [image], [""], rates=(Rate("", 0.05),))
    fleet.report("a", State.FETCHING, when=lambda report: bytes_from(report).get("", 0) > 4000)
    fleet.order("a", [image], [""])
    assert bytes_from(fleet.report("a")) == {"": size_of(image)}


def test_a_relay_that_slows_to_a_crawl_is_left(fleet, registry, monkeypatch):
    image = registry.push("app:1", layers(8000))
    fleet.install("a", [image])
    fleet.order("a", [image])
    send = _Handler._send

    def slowly(handler, data, delivery):
        for start in range(0, len(data), 10_000):
            time.sleep(0.02)
            send(handler, data[start : start + 10_000], delivery)
        return True

    monkeypatch.setattr(_Handler, "_send", slowly)
    fleet.start("b", stall_seconds=1)
    fleet.order("b", [image], ["a", ""], rates=(Rate("a", planned_mbps=100),))
    report = fleet.report("b")
    assert (report.fed_by, sum(bytes_from(report).values())) == ("", size_of(image))


def test_a_child_stays_with_a_relay_that_is_only_keeping_to_a_limit(fleet, registry):
    image = registry.push("app:1", layers(200))
    fleet.order("a", [image], [""], rates=(Rate("", 0.3),))
    fleet.start("b", stall_seconds=1)  # Less than 64 KiB reach it in that time.
    fleet.order("b", [image], ["a", ""], rates=(Rate("a", planned_mbps=100),))
    report = fleet.report("b")
    assert (bytes_from(report), report.failures) == ({"a": size_of(image)}, ())


FIRST, STANDBY = Source("first"), Source("standby")


def visits(clock, speeds, rates=(), most=None, missing=10**10, samples=15, lasts=1e9, ahead=False):
    """List the sources that a node turns to, given how fast each is. None is down.

    After `lasts` seconds all are fast.
    """
    orders = Orders(route=Route((FIRST, STANDBY, ORIGIN)), gate=Gate(rates=rates))
    policy = Sources(lambda: orders, Settings())
    visited = [policy.next()]
    for _ in range(samples):
        source = visited[-1]
        mbps = speeds[orders.route.sources.index(source)] if clock.now < lasts else 10
        clock.sleep(30)
        try:
            if mbps is None:
                raise UnreachableError("down")
            if policy.review(source, Sample(mbps, False, missing), lambda _: Standing(ahead, most)):
                visited.append(policy.next())
        except (TooSlowError, UnreachableError) as error:
            policy.failed(source, error)
            visited.append(policy.next())
    return [source.node for source in visited]


@pytest.mark.parametrize(
    ("speeds", "terms", "expected"),
    [
        ((10, 1000, 1000), {"samples": 500}, ["first"]),  # Four hours, and no clock cuts it off.
        ((0.04, 10, 10), {"samples": 500}, ["first", "standby"]),
        ((0.04, 10, 10), {"missing": 100_000}, ["first"]),
        ((0.04, 10, 10), {"most": 0}, ["first"]),
        ((0.04, None, 10), {}, ["first", "standby", "first", ""]),
        ((0.04, 0.05, 0.06), {}, ["first", "standby", "first", "", "first"]),  # Its link is slow.
        ((0.04, 0, None), {}, ["first", "standby", "first", "", "first"]),
        ((0.04, 10, 10), {"rates": (Rate("first", planned_mbps=0.1),)}, ["first"]),
        ((10, 50, 50), {"rates": (Rate("first", planned_mbps=100),)}, ["first", "standby"]),
        ((10, 900, 50), {"rates": (Rate("standby", planned_mbps=1000),)}, ["first", "standby"]),
    ],
)
def test_a_source_is_left_only_for_one_that_is_much_faster(clock, speeds, terms, expected):
    assert visits(clock, speeds, **terms) == expected


def test_a_short_slow_spell_takes_nothing_from_the_origin(clock):
    assert visits(clock, (0.04, 0.04, 10), lasts=90) == ["first", "standby", "first"]


def test_the_origin_is_left_again_once_a_long_slow_spell_is_over(clock):
    assert visits(clock, (0.04, 0.04, 10), lasts=150, ahead=True)[-2:] == ["", "first"]


def test_a_peer_that_stays_slow_is_tried_ever_less_often(clock):
    visited = visits(clock, (0.04, 0.04, 10), samples=1000, ahead=True)
    assert (visited[-1], visited.count("")) == ("", 9)


class TestBytesThatWaitInTheSocket:
    """`a` reads so slowly that all that the origin has sent waits there. It has been paid for."""

    @pytest.fixture(autouse=True)
    def _sent(self, fleet, registry):
        self.image = registry.push("app:1", layers(300))
        self.valve = Valve.on_last_layer(registry, self.image, first=14_000)
        self.sent = size_of(self.image) - self.valve.rest
        fleet.callback(self.valve.opened.set)
        read = Response._read_what_is_here

        def once_all_is_here(response, most):
            if response._raw.length == len(self.valve.data):
                eventually(lambda: response._session.queued_bytes() > 4000)
                self.order(fleet, rates=(Rate("", 0),))
                most = 1
            return read(response, most)

        with mock.patch.object(Response, "_read_what_is_here", once_all_is_here):
            self.order(fleet, rates=(Rate("", 1),))
            fleet.reach("a", len(self.valve.data) - 1)

    def order(self, fleet, **terms):
        fleet.order("a", [self.image], [""], **terms)

    def test_a_hold_keeps_them(self, fleet):
        self.order(fleet, held=True)
        assert fleet.report("a", State.HELD).received == (Received("", self.sent),)

    def test_a_new_limit_keeps_them(self, fleet):
        self.order(fleet)
        eventually(lambda: len(self.valve.offsets) == 2)
        assert self.valve.offsets == [0, self.valve.first]

    def test_a_process_that_is_killed_counts_them_as_wasted(self, fleet):
        (path,) = fleet.folder.glob("a/counts-*")
        ((_, total, wasted),) = eventually(lambda: [e for e in read_counts(path)[1] if e.wasted])
        assert total - wasted == self.sent - self.valve.first + 1
        assert 4000 < wasted < self.valve.first


def test_the_count_of_another_blob_leaves_the_unread_bytes_on_record(tmp_path):
    ledger = Ledger("tally", tmp_path / "counts")
    ledger.count("a", 10, unread=5)
    ledger.count("a", wasted=1)
    assert read_counts(tmp_path / "counts") == ("tally", [Received("a", 15, 6)])
    ledger.forget_unread()
    assert read_counts(tmp_path / "counts")[1] == list(ledger.received()) == [Received("a", 10, 1)]
