"""A real containerd on a small file system, which fills up."""

import os
import shutil
from contextlib import suppress

import pytest

from deploy.tests.rollout.store import running_containerd
from deploy.tests.testbed.namespaces import wait_for
from edd_agent.transfer.orders import Rate, State
from edd_agent.transfer.room import EVICTION_SHARES, Disk
from edd_agent.transfer.storage import pins
from harness.transfer.fakes import FakeRegistry, Valve
from harness.transfer.fleet import KEY, Fleet, bytes_from, layers, size_of

pytestmark = pytest.mark.core
MB = 10**6
POD = Disk(True, EVICTION_SHARES)


@pytest.fixture
def megabytes():
    return 100


@pytest.fixture
def containerd(namespaces, tmp_path, megabytes):
    with running_containerd(tmp_path / "node", ("2.1", "1.7"), megabytes) as daemon:
        # containerd makes its folder only for its first blob. Under a kubelet it has had one.
        store = daemon.store()
        store.lease("first", [], [], 60)
        store.end_lease(*store.leases())
        assert store.folder()
        yield daemon


@pytest.fixture
def registry():
    with FakeRegistry() as running:
        yield running


@pytest.fixture
def fleet(containerd):
    """Its spools are on containerd's disk."""
    with Fleet(containerd.disk) as nodes:
        yield nodes


def free(containerd):
    return shutil.disk_usage(containerd.disk).free / MB


def leave_free(containerd, megabytes):
    filler = containerd.disk / "filler"
    with filler.open("ab") as file:
        size = int(filler.stat().st_size + (free(containerd) - megabytes) * MB)
        file.truncate(size)
        os.posix_fallocate(file.fileno(), 0, size)


def wait_until_done(fleet):
    wait_for(lambda: fleet.nodes["a"].report(KEY).state == State.DONE, "the next try")
    return fleet.report("a")


@pytest.mark.parametrize("shares_the_disk", [True, False])
def test_nothing_is_fetched_until_there_is_room_for_three_times_as_much(
    containerd, registry, tmp_path, shares_the_disk
):
    image = registry.push("app:1", layers(3000, 3000))
    leave_free(containerd, 33)  # 16 are kept, for the kubelet's threshold and the margin.
    with Fleet(containerd.disk if shares_the_disk else tmp_path) as fleet:
        fleet.start("a", containerd.store(), disk=POD)
        fleet.order("a", [image], [""])
        report = fleet.report("a", State.FAILED)
        assert (report.fault_reason, registry.calls) == ("NoRoom", [])
        assert report.fault.startswith("needs about 18 MB, and has 17 MB to spare above the 15%")
        leave_free(containerd, 35)
        assert bytes_from(wait_until_done(fleet)) == {"": size_of(image)}


def test_a_download_stops_when_something_else_fills_the_disk(containerd, registry, fleet):
    image = registry.push("app:1", layers(20_000))
    valve = Valve.on_last_layer(registry, image)
    fleet.callback(valve.opened.set)
    fleet.start("a", containerd.store(), disk=POD)
    fleet.order("a", [image], [""], rates=(Rate("", 80),))
    fleet.reach("a", valve.rest)
    leave_free(containerd, 20)
    valve.opened.set()
    assert fleet.report("a", State.FAILED).fault_reason == "NoRoom"
    assert 10 < free(containerd) < 17
    (containerd.disk / "filler").unlink()
    ((_, total, wasted),) = wait_until_done(fleet).received
    assert (total, wasted) == (size_of(image), 0)


@pytest.mark.parametrize("megabytes", [2000])
def test_an_unpacking_that_is_far_larger_than_expected_is_undone(containerd, registry, fleet):
    image = registry.push("app:1", [bytes(300 * MB)])
    store = containerd.store()
    # With so high a threshold the disk itself never fills, so only the node can stop the unpacking.
    fleet.start("a", store, disk=Disk(True, (0.98,)), give_up_seconds=600)
    fleet.order("a", [image], [""])
    report = fleet.report("a", State.FAILED)
    assert (report.fault_reason, report.has) == ("NoRoom", ())
    assert report.fault.startswith("stopped unpacking")
    wait_for(lambda: free(containerd) > 1990, "the half layer to go")
    fleet.nodes["a"].withdraw(KEY)
    wait_for(lambda: not store.all_leases(), "the leases to end")


def test_deleting_a_rollout_frees_its_pins_and_layers_on_a_disk_with_no_byte_free(
    containerd, registry, fleet
):
    done, begun = registry.push("done:1", layers(1000)), registry.push("begun:1", layers(2000, 900))
    valve = Valve.on_last_layer(registry, begun)
    fleet.callback(valve.opened.set)
    store, first = containerd.store(), begun.blobs[-2].digest
    node = fleet.start("a", store, disk=POD)
    fleet.order("a", [done, begun], [""], pin="owner")
    fleet.reach("a", valve.rest)
    wait_for(lambda: first in store.blobs() and node.report(KEY).has, "the whole layers")
    leave_free(containerd, 0.1)
    with suppress(OSError), (containerd.disk / "last").open("wb", 0) as file:
        while file.write(bytes(4096)):
            pass
    assert (free(containerd), list(pins.our_pins(store))) == (0, ["owner"])

    node.withdraw(KEY)
    wait_for(lambda: not node.pin_owners(), "the delivery to end")
    pins.unpin(store, "owner")
    assert not pins.our_pins(store)
    wait_for(lambda: first not in store.blobs() and free(containerd) > 2, "the layers to go")
