"""Orders that change while a delivery runs."""

import threading

import pytest

from edd_agent.transfer.network.access import Access
from edd_agent.transfer.orders import Image, Received, State
from edd_agent.transfer.storage.pins import our_pins
from harness.agent_process import eventually
from harness.transfer.fakes import MemoryStore, Valve
from harness.transfer.fleet import KEY, bytes_from, layers, size_of


@pytest.fixture
def image(registry):
    return registry.push("app:1", layers(300))


@pytest.fixture
def valve(fleet, registry, image):
    """`a` has most of the image, and the origin holds back the rest."""
    valve = Valve.on_last_layer(registry, image)
    fleet.callback(valve.opened.set)
    fleet.order("a", [image], [""], revision="1", tally="count")
    fleet.reach("a", valve.rest)
    return valve


class SlowStore(MemoryStore):
    def __init__(self):
        super().__init__()
        self.unpacking, self.may_end = threading.Event(), threading.Event()

    def add_image(self, names, *rest):
        if names[0].endswith(":slow"):
            self.unpacking.set()
            assert self.may_end.wait(120)
        super().add_image(names, *rest)


@pytest.fixture
def slow_store(fleet):
    store = SlowStore()
    fleet.start("a", store)
    fleet.callback(store.may_end.set)
    return store


def test_images_that_are_added_cost_nothing_that_has_arrived(fleet, registry, image, valve):
    release = [image]
    for revision in "23":
        release.insert(0, registry.push(f"added:{revision}", layers(10)))
        fleet.order("a", release, [""], revision=revision, tally="count")
        assert fleet.reach("a", valve.rest).revision == revision
    valve.opened.set()
    assert fleet.report("a").received == (Received("", size_of(*release)),)


def test_a_partial_layer_that_is_no_longer_wanted_is_dropped_and_counted(fleet, registry, valve):
    other = registry.push("app:2", layers(10))
    before = bytes_from(fleet.nodes["a"].report(KEY))[""]
    fleet.order("a", [other], [""], revision="2", tally="count")
    assert fleet.report("a").received == (Received("", before + size_of(other), valve.first),)
    assert not list(fleet.folder.glob("a/blob-*"))


def test_another_tally_counts_from_nothing_and_keeps_the_bytes(fleet, image, valve):
    fleet.order("a", [image], [""], revision="2")
    valve.opened.set()
    assert fleet.report("a").received == (Received("", valve.rest),)


def test_a_change_that_leaves_the_source_in_use_cuts_nothing(fleet, image, valve):
    bare = Image(image.name, image.digest)
    for sources, terms in (
        (["", "b"], {}),
        (["", "c"], {"may_serve": ()}),
        (["b", ""], {"access": Access(plain_http=("another",)), "upload_mbps": 5}),
    ):
        fleet.order("a", [bare], sources, revision="2", tally="count", **terms)
    valve.opened.set()
    assert (fleet.report("a").revision, valve.offsets) == ("2", [0])


def test_a_new_first_source_is_turned_to_at_the_next_blob(fleet, registry):
    image = registry.push("app:1", layers(300))
    second = registry.push("app:2", layers(10))
    fleet.install("b", [image, second])
    fleet.order("b", [image, second])
    valve = Valve.on_last_layer(registry, image)
    fleet.order("a", [image, second], [""])
    fleet.reach("a", valve.rest + second.blobs[-1].size)
    fleet.order("a", [image, second], ["b", ""])
    valve.opened.set()
    assert bytes_from(fleet.report("a"))["b"] == second.blobs[-1].size


def test_a_held_node_moves_nothing_and_its_children_wait(fleet, image, valve):
    fleet.order("a", [image], [""], revision="1", tally="count", held=True)
    assert fleet.report("a", State.HELD).missing_bytes == valve.rest
    valve.opened.set()
    fleet.start("b", outage_seconds=0)
    fleet.order("b", [image], ["a", ""])
    report = fleet.report("b", State.WAITING)
    assert (report.source, report.received, report.failures) == ("a", (), ())
    fleet.order("a", [image], [""], revision="1", tally="count")
    assert bytes_from(fleet.report("b")) == {"a": size_of(image)}
    assert (bytes_from(fleet.report("a")), valve.offsets) == (
        {"": size_of(image)},
        [0, valve.first],
    )


def test_holding_a_source_stops_what_it_is_sending(fleet, image):
    fleet.install("a", [image])
    fleet.order("a", [image], upload_mbps=0.1)
    fleet.order("b", [image], ["a", ""])
    fleet.report("b", State.FETCHING, when=lambda report: bytes_from(report).get("a", 0) > 4000)
    fleet.order("a", [image], held=True)
    assert fleet.report("b", State.WAITING).missing_bytes
    assert fleet.report("a").state == State.DONE
    fleet.order("a", [image])
    report = fleet.report("b")
    assert (bytes_from(report), report.failures) == ({"a": size_of(image)}, ())


def test_a_process_that_is_killed_loses_no_bytes_and_no_counts(fleet, image, valve):
    fleet.nodes["a"].close()  # It writes nothing as it stops, and no report is handed on.
    fleet.start("a")
    fleet.order("a", [image], [""], tally="count", held=True)
    assert fleet.report("a", State.HELD).missing_bytes == valve.rest
    valve.opened.set()
    fleet.order("a", [image], [""], tally="count")
    assert fleet.report("a").received == (Received("", size_of(image)),)


def test_a_relay_with_no_sources_yet_is_waited_for(fleet, image):
    fleet.order("a", [image])
    fleet.report("a", State.LACKING)
    fleet.order("b", [image], ["a", ""])
    assert fleet.report("b", State.WAITING, when=lambda r: r.failures).received == ()
    fleet.order("a", [image], [""])
    assert bytes_from(fleet.report("b")) == {"a": size_of(image)}


def test_a_relay_that_is_still_on_the_last_release_is_waited_for(fleet, registry, image):
    fleet.order("a", [registry.push("app:0", layers(1))], [""])
    fleet.report("a")
    fleet.order("b", [image], ["a", ""])
    assert fleet.report("b", State.WAITING, when=lambda r: r.failures).received == ()
    fleet.order("a", [image], [""])
    assert bytes_from(fleet.report("b")) == {"a": size_of(image)}


def test_withdrawing_during_an_unpacking_blocks_nobody(fleet, registry, image, slow_store):
    fleet.order("a", [registry.push("app:slow", layers(1))], [""], key="slow", pin="owner")
    assert slow_store.unpacking.wait(60)
    node = fleet.nodes["a"]
    node.withdraw("slow")
    fleet.order("a", [image], [""])
    fleet.report("a")
    assert (list(node.reports()), node.pin_owners()) == ([KEY], {"owner"})
    slow_store.may_end.set()
    eventually(lambda: not node.pin_owners())
    assert list(our_pins(slow_store)) == ["owner"]  # Made before its owner was let go.


@pytest.mark.parametrize("is_withdrawn", [False, True])
@pytest.mark.parametrize("queued", [[], ["other:1"]], ids=["alone", "with jobs behind it"])
def test_a_rollback_during_an_unpacking_is_not_done_until_the_tag_is_right(
    fleet, registry, slow_store, is_withdrawn, queued
):
    old, new = (registry.push("app:slow", layers(1)) for _ in range(2))
    slow_store.may_end.set()
    fleet.install("a", [old])
    slow_store.may_end.clear()
    slow_store.unpacking.clear()
    behind = [registry.push(name, layers(1, 1)) for name in queued]
    fleet.order("a", [new, *behind], [""], revision="2")
    assert slow_store.unpacking.wait(60)
    fleet.reach("a", 0)
    if is_withdrawn:
        fleet.nodes["a"].withdraw(KEY)
    fleet.order("a", [old], [""], revision="3")
    assert fleet.report("a", State.FETCHING).revision == "3"
    slow_store.may_end.set()
    fleet.report("a")
    assert slow_store.images()[old.name].digest == old.digest
