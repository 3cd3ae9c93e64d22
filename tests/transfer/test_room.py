"""The sums, on a made-up disk. `deploy/check rollout` fills a real one."""

from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from edd_agent.transfer import room
from edd_agent.transfer.errors import NoRoomError
from edd_agent.transfer.orders import State
from edd_agent.transfer.room import EVICTION_SHARES, Disk, Room
from harness.transfer.fakes import Valve
from harness.transfer.fleet import layers

POD = Disk(True, EVICTION_SHARES)
MB = 10**6
LAYER = {"layer": MB}


@pytest.fixture
def free(monkeypatch):
    """Sets how many of a disk's 100 MB are free, and of its 100 inodes."""

    def set_free(megabytes, inodes=100):
        sizes = {"f_frsize": 1, "f_blocks": 100 * MB, "f_bavail": int(megabytes * MB)}
        usage = SimpleNamespace(**sizes, f_files=100, f_favail=inodes)
        monkeypatch.setattr(room, "os", SimpleNamespace(statvfs=lambda path: usage))

    return set_free


@pytest.mark.parametrize(
    ("disk", "absent", "to_unpack", "least"),
    [
        (POD, LAYER, LAYER, 16 + 3),
        (POD, LAYER, LAYER, 11 + 3),  # This kubelet lets pods run below 15%.
        (Disk(True, (0.3,)), LAYER, LAYER, 31 + 3),
        (POD, {}, LAYER, 16 + 2),
        (POD, {"config": MB, "weights": 5 * MB}, {}, 16 + 6 + 5),
        (Disk(), {"other": MB, **LAYER}, LAYER, 1),
    ],
)
def test_a_release_must_fit_above_the_threshold(tmp_path, free, disk, absent, to_unpack, least):
    for megabytes in (least + 0.01, least - 0.01):
        free(megabytes)
        with nullcontext() if megabytes > least else pytest.raises(NoRoomError):
            Room(disk, tmp_path / "not/made/yet").check(absent, 0, to_unpack)


@pytest.mark.parametrize("later", [{"megabytes": 14.9}, {"megabytes": 50, "inodes": 5}])
def test_a_disk_that_passes_a_threshold_meanwhile_gets_no_more(tmp_path, free, later):
    watched = Room(POD, tmp_path)
    free(50)
    watched.check(LAYER, 0, LAYER)
    free(**later)
    with pytest.raises(NoRoomError):
        watched.check(LAYER, 0, LAYER)


def test_an_unpacking_that_was_stopped_is_not_begun_again_in_the_same_room(tmp_path, free):
    watched = Room(POD, tmp_path)
    free(19)
    watched.check({}, 0, LAYER)
    free(15.9)
    with pytest.raises(NoRoomError, match="stopped unpacking"):
        watched.while_unpacking()
    free(19)
    with pytest.raises(NoRoomError, match="needs about 4 MB, and has 3 MB"):
        watched.check({}, 0, LAYER)


@pytest.mark.parametrize(("shares", "megabytes"), [(EVICTION_SHARES, 4), ((0.3,), 29)])
def test_a_disk_that_is_below_every_threshold_has_no_room(tmp_path, free, shares, megabytes):
    free(megabytes)
    with pytest.raises(NoRoomError):
        Room(Disk(True, shares), tmp_path).check(LAYER, 0, LAYER)


def test_a_node_says_so_before_it_has_a_source_and_a_child_spares_the_origin(fleet, registry, free):
    image = registry.push("app:1", layers(1000))
    free(18)
    fleet.start("a", disk=POD)
    fleet.order("a", [image])
    assert fleet.report("a", State.FAILED).fault.startswith("needs about 3 MB, and has 2 MB")
    fleet.order("b", [image], ["a", ""])
    fleet.report("b", State.WAITING, when=lambda report: report.failures)
    assert not registry.calls


def test_what_an_earlier_release_has_left_makes_room_for_the_next(fleet, registry, free):
    old, new = (registry.push(f"app:{n}", layers(1000)) for n in (1, 2))
    valve = Valve.on_last_layer(registry, old)
    fleet.callback(valve.opened.set)
    free(50)
    fleet.start("a", disk=POD)
    fleet.order("a", [old], [""])
    fleet.reach("a", valve.rest)
    free(18)
    fleet.order("a", [new], [""])
    assert fleet.report("a", State.FAILED).fault_reason == "NoRoom"
    assert not list(fleet.folder.glob(f"a/blob-{old.blobs[-1].digest[7:]}"))
