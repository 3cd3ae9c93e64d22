"""The suite that the store in memory passes, on a real containerd."""

import json
import os
from pathlib import Path

import pytest

from deploy.tests.rollout.store import RELEASES, running_containerd
from deploy.tests.tools import ROOT, run
from edd_agent.transfer.errors import NodeError
from edd_agent.transfer.oci.manifests import digest_of
from edd_agent.transfer.orders import Content, File, Gate, Orders, Rate
from edd_agent.transfer.plain import to_plain
from edd_agent.transfer.storage import discovery
from edd_agent.transfer.storage.containerd import running_pod
from harness.transfer.fakes import FakeRegistry, credentials
from harness.transfer.fleet import layers, size_of
from harness.transfer.store_suite import StoreSuite


@pytest.fixture(scope="module", params=[*RELEASES, pytest.param(("1.6", "1.6"), id="1.6")])
def containerd(namespaces, tmp_path_factory, request):
    with running_containerd(tmp_path_factory.mktemp("containerd"), request.param) as daemon:
        yield daemon


class TestContainerd(StoreSuite):
    @pytest.fixture
    def store(self, containerd):
        # In the kubelet's namespace, CRI would give each image one more name in the background.
        store = containerd.store("suite", snapshotter="native")
        yield store
        assert not store.all_leases()
        if names := store.images():
            store.remove_images(*names)

    def test_the_snapshotter_is_the_one_that_images_are_unpacked_with(self, store, containerd):
        self.deliver(self.registry.push("app:1", [b"data"]))
        assert containerd.store("suite").snapshots() == store.snapshots() != set()

    @pytest.mark.parametrize("size", [0, 1, 2**18, 5_000_001])
    def test_a_blob_is_written_once_and_read_from_any_byte(self, store, tmp_path, size):
        data = os.urandom(size)
        (tmp_path / "blob").write_bytes(data)
        store.lease("owner", [digest_of(data)], [], 600)
        for _ in range(2):
            store.add_blob(digest_of(data), tmp_path / "blob")
        store.collect_garbage()
        with store.read(digest_of(data)) as stream:
            for offset in (size // 2, 0, size):
                stream.seek(offset)
                assert stream.read() == data[offset:]
        assert digest_of(data) in store.blobs()
        store.end_lease(*store.leases())

    def test_a_lease_that_nobody_ends_runs_out(self, store, tmp_path):
        (tmp_path / "blob").write_bytes(b"left")
        store.lease("owner", [digest_of(b"left")], [], -1)
        store.add_blob(digest_of(b"left"), tmp_path / "blob")
        store.collect_garbage()
        assert (store.leases(), digest_of(b"left") in store.blobs()) == ({}, False)

    def test_a_refused_blob_gives_containerds_reason_and_leaves_nothing(self, store, tmp_path):
        (tmp_path / "blob").write_bytes(b"wrong" * 10**6)
        wanted = digest_of(b"right")
        with pytest.raises(NodeError, match=f"unexpected commit digest .*, expected {wanted}"):
            store.add_blob(wanted, tmp_path / "blob")
        assert "edd-agent-" not in store._ask("content", "active")


@pytest.mark.parametrize("kind", ["image", "file"])
def test_nodes_need_only_python_3_6(containerd, tmp_path, kind):
    with FakeRegistry() as registry:
        image = registry.push("app:1", layers(1000, 10))
        layer = image.blobs[-2]

        def orders(node):
            url = f"{registry.url}/v2/app/blobs/{layer.digest}"
            file = File(url, layer.digest, str(tmp_path / f"{node}.bin"))
            content = Content((image,), pin="test") if kind == "image" else Content(file=file)
            return to_plain(Orders(content, gate=Gate(rates=(Rate("", 16),), upload_mbps=100)))

        given = {
            "package": str(ROOT / "edd_agent/transfer"),
            "folder": str(tmp_path),
            "socket": containerd.socket,
            "credentials": credentials(),
            "orders": {node: orders(node) for node in "ab"},
        }
        python = ROOT / ".tools/oldest-python/bin/python3.6"
        script = Path(__file__).with_name("old_python_nodes.py")
        # -S leaves it nothing but the standard library.
        reports = json.loads(run("timeout", 120, python, "-BIS", script, input=json.dumps(given)))
    size = size_of(image) if kind == "image" else layer.size
    assert [(each["state"], each["received"]) for each in reports] == [
        ("Done", [{"source": source, "total": size}]) for source in ("", "a")
    ]


def test_a_pod_finds_the_containerd_that_runs_it(containerd, tmp_path, monkeypatch):
    """Before it come a mount of nothing, a socket that nobody serves, and another containerd."""
    label = "--label=io.kubernetes.pod.uid=ours"
    containerd.store()._ask("containers", "create", label, "--rootfs", str(tmp_path), "pod", "true")
    (tmp_path / "dead.sock").touch()
    with running_containerd(tmp_path / "dockers", ("1.7", "1.7")) as dockers:
        found = (str(tmp_path), f"{tmp_path}/dead.sock", dockers.socket, containerd.socket)
        monkeypatch.setattr(discovery, "SOCKETS", found)
        assert running_pod("ours").address() == containerd.socket
        assert [each.store().runs_pod() for each in (containerd, dockers)] == [True, False]
        with pytest.raises(NodeError, match="does not run this pod, so it is not the kubelet's"):
            running_pod("ours", dockers.socket)
