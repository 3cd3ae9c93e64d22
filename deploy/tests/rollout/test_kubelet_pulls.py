"""Nodes deliver what a kubelet can pull. Each kind of image is also given to containerd's CRI."""

import gzip
import json
import os
from itertools import count

import grpc
import pytest

from deploy.tests.rollout.store import RELEASES, running_containerd
from deploy.tests.testbed.namespaces import wait_for
from edd_agent.transfer.oci.manifests import digest_of
from edd_agent.transfer.orders import Image, State
from harness.transfer.fakes import FakeRegistry, archive
from harness.transfer.fleet import Fleet

IMAGE, MODEL = "config.v1+json", "application/vnd.cncf.model.config.v1+json"
EMPTY = "application/vnd.oci.empty.v1+json"
AMD64 = {"os": "linux", "architecture": "amd64"}
V3 = {**AMD64, "variant": "v3"}
# The type and the text of the configuration, the blobs, and the platform in an index if it has one.
# A configuration that is given as a platform is an image's, and lists the layers.
DELIVERED = {
    "image": (IMAGE, AMD64, ["layer", "layer"], AMD64),
    "extra-blob": (IMAGE, AMD64, ["layer", "weights"], None),
    "lone-amd64-v3": (IMAGE, V3, ["layer"], None),
    "lone-unknown": (IMAGE, {"os": "unknown", "architecture": "unknown"}, ["layer"], None),
    "no-layers": (IMAGE, AMD64, [], None),
    "model": (MODEL, '{"descriptor": {}}', ["weights", "weights"], None),
    "model-in-an-index": (MODEL, '{"modelfs": {}}', ["weights"], AMD64),
    "empty-configuration": (EMPTY, "{}", ["weights"], None),
    "artifact-with-a-tar": (EMPTY, "{}", ["layer"], None),
    "artifact-typed-as-an-image": (IMAGE, "{}", ["weights"], None),
}
REFUSED = {
    "only-v3-in-an-index": (IMAGE, V3, ["layer"], V3),
    "artifact-in-an-index-with-no-platform": (EMPTY, "{}", ["weights"], {}),
    "configuration-in-yaml": ("application/vnd.example.v1+yaml", "a: 1", ["weights"], None),
    "layers-that-are-not-listed": (IMAGE, "{}", ["layer"], None),
}
_pushes = count()


@pytest.fixture(scope="module", params=RELEASES)
def containerd(namespaces, tmp_path_factory, request):
    with running_containerd(tmp_path_factory.mktemp("containerd"), request.param) as daemon:

        def is_serving():
            try:
                return not daemon.ask_as_kubelet("ImageStatus", "127.0.0.1:1/none:1")
            except grpc.RpcError:
                return False

        wait_for(is_serving, "CRI")
        yield daemon


def push(registry, kind):
    config_type, config, blobs, platform = (DELIVERED | REFUSED)[kind]
    tars, listed = [], []
    for blob in blobs:
        if blob == "layer":
            tars.append(archive("file", os.urandom(100)))
            listed.append(registry.add("layer.v1.tar+gzip", gzip.compress(tars[-1])))
        else:
            listed.append(registry.add("application/vnd.cncf.model.weight.v1.raw", os.urandom(100)))
    if isinstance(config, dict):
        rootfs = {"type": "layers", "diff_ids": list(map(digest_of, tars))}
        config = json.dumps({**config, "rootfs": rootfs})
    config += "\n" * next(_pushes)  # No two pushes share a blob.
    described = registry.add(config_type, config.encode())
    top = registry.document("manifest", config=described, layers=listed)
    if platform is not None:
        top = registry.index([{**top, "platform": platform} if platform else top])
    registry.tags[f"{kind}:1"] = top["digest"]
    return Image(f"{registry.name}/{kind}:1", top["digest"])


def manifest_requests(registry):
    return sum(call.command == "GET" and "/manifests/" in call.path for call in registry.calls)


def pulled(containerd, kind):
    """Return how many layers the pull unpacked and how many manifests it asked for, or None."""
    store = containerd.store()
    with containerd.host.call(FakeRegistry) as registry:
        before = store.snapshots()
        try:
            containerd.ask_as_kubelet("PullImage", push(registry, kind).name)
        except grpc.RpcError:
            return None
        return len(store.snapshots() - before), manifest_requests(registry)


@pytest.mark.parametrize("kind", DELIVERED)
def test_the_kubelet_finds_what_it_could_have_pulled(containerd, tmp_path, kind):
    pull, store = pulled(containerd, kind), containerd.store()
    before = store.snapshots()
    with FakeRegistry() as registry, Fleet(tmp_path) as fleet:
        image = push(registry, kind)
        fleet.start("a", store)
        fleet.order("a", [image], [""], pin="test")
        fleet.order("b", [image], ["a"])
        assert [fleet.report(node).missing_bytes for node in "ab"] == [0, 0]
    if containerd.release == "2.1" or pull:
        assert (len(store.snapshots() - before), manifest_requests(registry)) == pull
    wait_for(lambda: containerd.ask_as_kubelet("ImageStatus", image.name), "CRI to list it")
    store.collect_garbage()
    assert (store.leases(), registry.blobs.keys() - store.blobs()) == ({}, set())


@pytest.mark.parametrize("kind", REFUSED)
def test_what_no_kubelet_can_pull_is_never_done(containerd, tmp_path, kind):
    assert pulled(containerd, kind) is None
    with FakeRegistry() as registry, Fleet(tmp_path) as fleet:
        fleet.start("a", containerd.store())
        fleet.order("a", [push(registry, kind)], [""])
        assert fleet.report("a", State.FAILED).fault_reason in ("BadImage", "NoPlatform")
