"""A rollout finishes although something breaks while it runs."""

import hashlib

import pytest

from deploy.tests.cluster.rollouts.installation import NODE_NAMESPACE
from deploy.tests.cluster.rollouts.rollouts import MB, condition, layer, new_image
from deploy.tests.testbed.namespaces import wait_for

SIZE = 20
SLOW_MBPS = 20


@pytest.fixture
def image(cluster):
    return new_image(cluster.registry, layer(SIZE))


def start_slowly(cluster, installed, image):
    """Return a relay, once it is part of the way through feeding another node."""
    for node in cluster.nodes.values():
        node.limit_upload(SLOW_MBPS)
    installed.apply("till", [image])

    def sending_relay():
        counts = cluster.bytes_sent().items()
        return next((s for (s, _), count in counts if s != "origin" and count > 2 * MB), None)

    return wait_for(sending_relay, "a relay to send", interval=0.2)


def received_copies(cluster):
    return sum(cluster.bytes_sent().values()) / (SIZE * MB) / len(cluster.nodes)


def test_a_relays_pod_is_killed(cluster, installed, image):
    relay = start_slowly(cluster, installed, image)
    pod = installed.node_pod(relay)["metadata"]["name"]
    installed.process_of("node", relay).kill()
    cluster.kubectl("delete", "pod", "--namespace", NODE_NAMESPACE, pod, "--grace-period=1")
    installed.wait_until_ready("till")
    installed.assert_held([image])


def test_a_relay_that_goes_silent_is_planned_around_and_is_never_ready(cluster, installed, image):
    relay = start_slowly(cluster, installed, image)
    process = installed.process_of("node", relay)
    process.suspend()
    try:
        others = [node for node in cluster.nodes if node != relay]

        def others_are_fed_elsewhere(_):
            reports = installed.deliveries()
            done = [reports[node]["status"]["rollouts"]["till"]["state"] for node in others]
            return set(done) == {"Done"}

        installed.wait("till", others_are_fed_elsewhere, "serve the other nodes")
        installed.assert_held([image], others)
        assert list(installed.sources("till").values()).count(relay) < len(others)
    finally:
        process.resume()
    installed.wait_until_ready("till")


def test_a_relay_sends_wrong_bytes(cluster, installed, image):
    installed.apply("till", [image], ["node-1"])
    installed.wait_until_ready("till")
    digest = max(image.blobs, key=image.blobs.get).removeprefix("sha256:")
    stored = cluster.nodes["node-1"].blobs / digest
    with stored.open("r+b") as blob:
        blob.seek(MB)
        blob.write(b"not what the digest names")

    cluster.start_counting()
    installed.apply("till", [image])
    status = installed.wait_until_ready("till")

    for name, node in cluster.nodes.items():
        if name != "node-1":
            assert hashlib.sha256((node.blobs / digest).read_bytes()).hexdigest() == digest
    reports = [each["status"]["rollouts"]["till"] for each in installed.deliveries().values()]
    assert any(each.get("wasted", 0) >= SIZE * MB for one in reports for each in one["received"])
    assert float(status["deliveredCost"]) > installed.measured_bill() * 0.98


def test_the_controller_is_killed(cluster, installed, image):
    start_slowly(cluster, installed, image)
    before = {node: each["spec"] for node, each in installed.deliveries().items()}
    installed.process_of("controller").kill()
    status = installed.wait_until_ready("till")
    installed.assert_held([image])
    assert {node: each["spec"] for node, each in installed.deliveries().items()} == before
    assert float(status["deliveredCost"]) == pytest.approx(installed.measured_bill(), rel=0.03)


def test_the_api_server_restarts_and_transfers_go_on_meanwhile(cluster, installed, image):
    start_slowly(cluster, installed, image)
    cluster.control_plane.stop_api_server()
    try:
        nodes = cluster.nodes.values()
        wait_for(lambda: all(image.name in each.images() for each in nodes), "the images", 240, 1)
    finally:
        cluster.control_plane.start_api_server()
    installed.wait_until_ready("till")
    installed.assert_held([image])
    assert received_copies(cluster) < 1.1


def test_a_node_joins(cluster, installed, image):
    start_slowly(cluster, installed, image)
    with cluster.extra_node("zone-a") as node:
        installed.wait("till", lambda status: status["nodes"]["wanted"] == 5, "want the new node")
        assert installed.wait_until_ready("till")["nodes"]["ready"] == 5
        installed.assert_held([image])
        assert installed.sources("till")[node.name] != "origin"
    status = installed.wait("till", lambda status: status["nodes"]["wanted"] == 4, "let it go")
    assert condition(status, "Ready")["status"] == "True"
    assert node.name not in installed.deliveries()


def test_containerd_restarts_under_a_node_pod(cluster, installed, image):
    cluster.nodes["node-4"].restart_containerd()
    installed.apply("till", [image])
    installed.wait_until_ready("till")
    installed.assert_held([image])
