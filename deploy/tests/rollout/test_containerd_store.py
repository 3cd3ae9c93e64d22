"""The suite that the store in memory passes, on a real containerd."""

from contextlib import closing

import pytest

from deploy.tests.rollout.daemons import Node, write_containerd_settings
from deploy.tests.testbed.namespaces import Sandbox, wait_for
from deploy.tests.tools import attempt
from edd_agent.transfer.storage.containerd import Containerd
from tests.transfer.storage.store_suite import StoreSuite


class RealStore(Containerd):
    def remove_images(self, *names):
        self._ask("images", "remove", "--sync", *names)

    def remove_blobs(self, *digests):
        self._ask("content", "delete", *digests)


@pytest.fixture(scope="module")
def socket(namespaces, tmp_path_factory):
    with closing(Sandbox(tmp_path_factory.mktemp("containerd"))) as host:
        settings = write_containerd_settings(host.folder, Node.socket)
        host.start("containerd", "containerd", "--config", settings)
        socket = f"{host.root}{Node.socket}"
        wait_for(
            lambda: not attempt("ctr", "--address", socket, "version").returncode, "containerd"
        )
        yield socket


class TestContainerd(StoreSuite):
    @pytest.fixture
    def store(self, socket):
        # In the kubelet's namespace, CRI would give each image one more name in the background.
        store = RealStore(socket, namespace="suite", snapshotter="native")
        yield store
        assert not store._ask("leases", "list", "--quiet")
        if names := store.images():
            store.remove_images(*names)

    def test_the_snapshotter_is_the_one_that_images_are_unpacked_with(self, store, socket):
        self.deliver(self.registry.push("app:1", [b"data"]))
        assert Containerd(socket, namespace="suite").snapshots() == store.snapshots() != set()
