"""A containerd of its own, in any of the releases that are checked, on a disk of its own."""

from contextlib import closing, contextmanager

import grpc
import pytest

from deploy.tests.testbed.namespaces import Sandbox, wait_for
from deploy.tests.tools import TOOLS, attempt
from edd_agent.transfer.storage.api import _message
from edd_agent.transfer.storage.containerd import Containerd

_PACKAGES = {"1.6": "containerd", "1.7": "containerd-trixie", "2.1": "containerd-forky"}
# The daemon's release and that of `ctr`. A node pod brings its own `ctr`.
RELEASES = [
    pytest.param(("1.7", "1.7"), id="1.7", marks=pytest.mark.core),
    pytest.param(("2.1", "2.1"), id="2.1", marks=pytest.mark.core),
    pytest.param(("2.1", "1.7"), id="2.1-from-a-pod"),
]


class RealStore(Containerd):
    def remove_images(self, *names):
        self._ask("images", "remove", "--sync", *names)

    def remove_blobs(self, *digests):
        self._ask("content", "delete", *digests)

    def collect_garbage(self):
        self._ask("leases", "create", "--id", "passing")
        self._ask("leases", "delete", "--sync", "passing")

    def all_leases(self):
        return self._ask("leases", "list", "--quiet").split()


class Daemon:
    """`disk` is where this process finds its file system, which is a tmpfs."""

    def __init__(self, host, release, megabytes):
        self.host, self.release = host, release[0]
        program, self._ctr = (TOOLS / _PACKAGES[each] / "usr/bin" for each in release)
        self.socket, root = f"{host.root}/run/containerd.sock", host.folder / "disk"
        self.disk = host.root / root.relative_to("/")
        root.mkdir()
        # So the folder that containerd names can be seen from here, as a node pod's mount lets it.
        (root / "containerd").symlink_to(self.disk / "containerd")
        host.run("mount", "-t", "tmpfs", "-o", f"size={megabytes * 10**6}", "tmpfs", root)
        (host.folder / "containerd.toml").write_text(
            f"""
            version = 2
            root = "{root}/containerd"
            state = "/run/state"
            grpc.address = "/run/containerd.sock"
            plugins."io.containerd.internal.v1.opt".path = "/run/opt"
            plugins."io.containerd.grpc.v1.cri".cni.conf_dir = "/run/cni"
            """
        )
        host.start("containerd", program / "containerd", "-c", host.folder / "containerd.toml")
        version = self._ctr / "ctr", "--address", self.socket, "version"
        wait_for(lambda: not attempt(*version).returncode, "containerd")

    def store(self, namespace="k8s.io", **more):
        return RealStore(self.socket, [str(self._ctr / "ctr")], namespace, **more)

    def ask_as_kubelet(self, method, image):
        """Call CRI's image service about one image. Return the answer, still encoded."""
        with grpc.insecure_channel(f"unix:{self.socket}") as channel:
            call = channel.unary_unary(f"/runtime.v1.ImageService/{method}")
            return call(_message({1: _message({1: image.encode()})}), timeout=120)


@contextmanager
def running_containerd(folder, release, megabytes=1000):
    with closing(Sandbox(folder)) as host:
        yield Daemon(host, release, megabytes)
