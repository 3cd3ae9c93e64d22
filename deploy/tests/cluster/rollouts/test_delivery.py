"""A release reaches real nodes as planned, stays pinned, and leaves nothing behind."""

import json
import time

import pytest

from deploy.tests.cluster.node import USUAL_SOCKET
from deploy.tests.cluster.rollouts.installation import (
    NAMESPACE,
    NODE_NAMESPACE,
    PINNED,
    PULL_SECRET,
)
from deploy.tests.cluster.rollouts.rollouts import MB, condition, layer, new_image
from deploy.tests.cluster.small_images import push_small_image
from deploy.tests.testbed.namespaces import wait_for
from deploy.tests.testbed.registry import LOGIN, PASSWORD
from edd_agent.transfer.storage.discovery import SOCKETS

LINK_MBPS = 100


def blobs_of(*images):
    return {digest: size for image in images for digest, size in image.blobs.items()}


def lacking(node, blobs):
    held = {f"sha256:{path.name}" for path in node.blobs.iterdir()}
    return sum(size for digest, size in blobs.items() if digest not in held)


def busy_links(cluster):
    """Leave out acknowledgements, and the controller's calls to the registry."""
    return {link: count for link, count in cluster.bytes_sent().items() if count > MB}


def run_pods(cluster, images, **container):
    """Start a pod with a container of each image on every node, and wait for them all."""
    cluster.create_namespace("workloads", "baseline")
    cluster.create_pull_secret("workloads", PULL_SECRET)
    containers = [{"name": f"c{n}", "image": each, **container} for n, each in enumerate(images)]
    spec = {
        "containers": containers,
        "imagePullSecrets": [{"name": PULL_SECRET}],
        "terminationGracePeriodSeconds": 0,
    }
    began = time.monotonic()
    pods = [
        {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": node}}
        | {"spec": spec | {"nodeName": node}}
        for node in cluster.nodes
    ]
    try:
        cluster.apply(*pods, namespace="workloads")
        ready = ("--for=condition=Ready", "pods", "--all", "--timeout=4m")
        cluster.kubectl("wait", "--namespace", "workloads", *ready)
        return time.monotonic() - began
    finally:
        cluster.kubectl("delete", "namespace", "workloads")


def new_release(cluster):
    base = layer(30)
    return [new_image(cluster.registry, base, layer(size)) for size in (15, 10, 5)]


def limit_links(cluster):
    for host in cluster.hosts.values():
        host.limit_upload(LINK_MBPS)
    cluster.start_counting()


@pytest.mark.core
def test_a_private_release_reaches_two_zones_at_the_planned_cost(cluster, installed):
    release = new_release(cluster)
    needs = {name: lacking(node, blobs_of(*release)) for name, node in cluster.nodes.items()}
    installed.apply("till", release, planOnly=True)
    quoted = installed.wait_for_reason("till", "Ready", "PlanOnly")
    assert not installed.deliveries()

    limit_links(cluster)
    began = time.monotonic()
    installed.apply("till", release)
    status = installed.wait_until_ready("till")
    seconds = time.monotonic() - began

    sources = installed.sources("till")
    planned = {(source, node): needs[node] for node, source in sources.items()}
    assert busy_links(cluster) == pytest.approx(planned, rel=0.02)
    assert list(sources.values()).count("origin") == 1
    bill = installed.measured_bill()
    assert float(status["deliveredCost"]) == pytest.approx(bill, rel=0.02)
    assert status["plannedCost"] == status["deliveredCost"]
    # A node's status does not show the layer that these images share with earlier checks'.
    assert float(quoted["plannedCost"]) == pytest.approx(bill, rel=0.04)
    assert float(status["directCost"]) == pytest.approx(sum(needs.values()) * 0.09 / 1e9, rel=0.01)
    assert status["nodes"] == {"wanted": len(needs), "ready": len(needs), "failed": 0, "waiting": 0}
    assert condition(status, "Planned")["reason"] == "ExamplePrices"
    assert "Delivered" in installed.events("till")
    installed.assert_held(release)
    print(f"\n{cluster.kubectl('get', 'imagerollouts')}{seconds:.1f} s, bill {bill:.6f}")
    for link, count in busy_links(cluster).items():
        print(f"{link}: {count / MB:.1f} MB, {count / planned[link]:.3f} of the plan")

    cluster.start_counting()
    run_pods(cluster, [release[0].name, release[1].by_digest], imagePullPolicy="Never")
    assert not busy_links(cluster)

    for node in cluster.nodes:
        assert {release[0].name, release[0].by_digest} <= installed.pinned(node)
        assert installed.process_of("node", node).memory_info().rss < 80 * 2**20
    assert_no_secret_shows(cluster)


def assert_no_secret_shows(cluster):
    shown = json.dumps(cluster.get("--all-namespaces", "imagerollouts,nodedeliveries,events"))
    for namespace in (NAMESPACE, NODE_NAMESPACE):
        ours = "--selector=app.kubernetes.io/name=edd-agent"
        shown += cluster.kubectl("logs", "--namespace", namespace, ours, "--tail=-1")
    assert "Done" in shown
    for secret in (PASSWORD, LOGIN.removeprefix("Basic "), "PRIVATE KEY"):
        assert secret not in shown


def test_plain_kubelet_pulls_take_a_copy_from_the_origin_for_each_node(cluster, installed):
    release = new_release(cluster)
    needs = {name: lacking(node, blobs_of(*release)) for name, node in cluster.nodes.items()}
    limit_links(cluster)
    seconds = run_pods(cluster, [image.name for image in release])
    expected = {("origin", node): size for node, size in needs.items()}
    assert busy_links(cluster) == pytest.approx(expected, rel=0.04)
    sent = sum(busy_links(cluster).values()) / MB
    print(f"\nkubelets: {seconds:.1f} s, {sent:.1f} MB, bill {installed.measured_bill():.6f}")


def test_an_update_moves_only_what_changed(cluster, installed):
    kept = layer(20)
    old, other = new_image(cluster.registry, kept, layer(5)), new_image(cluster.registry, layer(5))
    installed.apply("till", [old, other])
    installed.wait_until_ready("till")
    new = push_small_image(cluster.registry, old.name.split("/")[1][:-1] + "2", kept, layer(8))
    changed = sum(size for digest, size in new.blobs.items() if digest not in old.blobs)

    cluster.start_counting()
    installed.apply("till", [new, other])
    status = installed.wait_until_ready("till")

    planned = {(source, node): changed for node, source in installed.sources("till").items()}
    assert len(planned) == len(cluster.nodes)
    assert busy_links(cluster) == pytest.approx(planned, rel=0.02)
    assert float(status["deliveredCost"]) == pytest.approx(installed.measured_bill(), rel=0.03)
    installed.assert_held([new, other])
    assert old.name not in installed.pinned("node-2")
    assert {new.name, other.name} <= installed.pinned("node-2")


def test_two_rollouts_at_once_both_finish_and_share_a_pin(cluster, installed):
    shared = new_image(cluster.registry, layer(5))
    own = {name: new_image(cluster.registry, layer(10)) for name in ("till", "camera")}
    for name, image in own.items():
        installed.apply(name, [shared, image])
    for name in own:
        installed.wait_until_ready(name)
    installed.assert_held([shared, *own.values()])

    cluster.kubectl("delete", "imagerollout", "till")
    wait_for(lambda: own["till"].name not in installed.pinned("node-3"), "the pin to end")
    assert {shared.name, own["camera"].name} <= installed.pinned("node-3")


@pytest.mark.parametrize("socket", [each for each in SOCKETS if each != USUAL_SOCKET])
def test_a_node_of_another_distribution_needs_no_value_even_beside_docker(
    cluster, installed, socket
):
    image = new_image(cluster.registry, layer(5))
    with cluster.extra_node(socket=socket, with_docker=True) as node:
        installed.apply("till", [image], [node.name])
        installed.wait_until_ready("till")
        installed.assert_held([image], [node.name])


def test_a_socket_in_an_unusual_place_can_be_named(cluster, installed):
    image, socket = new_image(cluster.registry, layer(5)), "/run/unusual/containerd.sock"
    only_there = f"node.nodeSelector.distribution=unusual,node.containerdSocket={socket}"
    try:
        with cluster.extra_node(labels={"distribution": "unusual"}, socket=socket) as node:
            installed.install("--set", only_there)
            before = installed.process_of("node", node.name)
            node.restart_containerd()
            wait_for(lambda: not before.is_running(), "a container with the new socket")
            installed.apply("till", [image], [node.name])
            installed.wait_until_ready("till")
            installed.assert_held([image], [node.name])
    finally:
        installed.install()


def test_an_image_that_is_removed_by_hand_comes_back(cluster, installed):
    image = new_image(cluster.registry, layer(2))
    installed.apply("till", [image])
    installed.wait_until_ready("till")
    node = cluster.nodes["node-4"]
    names = [name for name, digest in node.images().items() if digest == image.digest]
    node.ctr("images", "remove", "--sync", *names)
    wait_for(lambda: image.by_digest in node.images(), "the image to return", 180, interval=1)
    installed.wait_until_ready("till")
    installed.assert_held([image])


def test_deleting_waits_for_no_offline_node_which_unpins_on_its_return(cluster, installed):
    image = new_image(cluster.registry, layer(1))
    installed.apply("till", [image])
    installed.wait_until_ready("till")
    cluster.nodes["node-4"].cut_off()
    installed.delete_all()
    wait_for(lambda: image.name not in installed.pinned("node-2"), "the pin to end")
    assert image.name in installed.pinned("node-4")
    cluster.nodes["node-4"].reconnect()
    wait_for(lambda: image.name not in installed.pinned("node-4"), "the late pin to end", 180)


@pytest.mark.core
def test_pins_outlast_a_pod_but_not_the_release_and_a_foreign_pin_stays(cluster, installed):
    ours, theirs = (new_image(cluster.registry, layer(1)) for _ in range(2))
    installed.apply("till", [theirs])
    installed.wait_until_ready("till")
    installed.delete_all()
    wait_for(lambda: theirs.name not in installed.pinned("node-2"), "the pin to end")
    cluster.nodes["node-2"].ctr("images", "label", theirs.name, PINNED)
    installed.apply("till", [ours, theirs])
    installed.wait_until_ready("till")

    pod = installed.node_pod("node-3")["metadata"]["name"]
    cluster.kubectl("delete", "pod", "--namespace", NODE_NAMESPACE, pod)
    assert ours.name in installed.pinned("node-3")
    wait_for(
        lambda: installed.deliveries()["node-3"]["status"].get("address"), "the next pod to report"
    )

    installed.uninstall()
    try:
        wait_for(lambda: not cluster.get("pods", "-n", NODE_NAMESPACE)["items"], "the pods to end")
        wait_for(lambda: not installed.deliveries(), "the orders to go")
        release = {ours.name, ours.by_digest, theirs.name, theirs.by_digest}
        left = {node: installed.pinned(node) & release for node in cluster.nodes}
        assert left == {node: set() for node in cluster.nodes} | {"node-2": {theirs.name}}
        kept = cluster.get("secrets,leases,configmaps", "--namespace", NAMESPACE)["items"]
        assert {each["metadata"]["name"] for each in kept} == {PULL_SECRET, "kube-root-ca.crt"}
    finally:
        cluster.kubectl("delete", "imagerollouts", "--all")
        installed.install()
