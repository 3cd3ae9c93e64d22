"""The sums, on a made-up disk. `deploy/check rollout` fills a real one."""

from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from edd_agent.transfer import room
from edd_agent.transfer.errors import NoRoomError
from edd_agent.transfer.oci.manifests import Part
from edd_agent.transfer.room import EVICTION_SHARES, Disk, Room

POD = Disk(True, EVICTION_SHARES)
MB = 10**6
LAYER, TAR = Part("layer", MB), Part("tar", MB, is_plain_tar=True)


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
        (POD, [LAYER], [LAYER], 16 + 3),
        (POD, [LAYER], [LAYER], 11 + 3),  # This kubelet lets pods run below 15%.
        (POD, [TAR], [TAR], 16 + 2),
        (POD, [], [LAYER], 16 + 2),
        (POD, [LAYER, Part("weights", 5 * MB)], [], 16 + 6 + 5),
        (Disk(), [LAYER, TAR], [LAYER, TAR], 1),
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
    watched.check([LAYER], 0, [LAYER])
    free(**later)
    with pytest.raises(NoRoomError):
        watched.check([LAYER], 0, [LAYER])


def test_an_unpacking_that_was_stopped_is_not_begun_again_in_the_same_room(tmp_path, free):
    watched = Room(POD, tmp_path)
    free(19)
    watched.check([], 0, [LAYER])
    free(15.9)
    with pytest.raises(NoRoomError, match="stopped unpacking"):
        watched.while_unpacking()
    free(19)
    with pytest.raises(NoRoomError, match="needs about 4 MB, and has 3 MB"):
        watched.check([], 0, [LAYER])
