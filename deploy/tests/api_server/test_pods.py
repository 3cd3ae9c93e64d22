"""The controller and four node pods, whose containerd is in memory, against a real API server."""

import asyncio
import os
import threading

import pytest

from deploy.tests.guide import examples
from deploy.tests.testbed.namespaces import wait_for
from deploy.tests.testbed.registry import PASSWORD, USER
from edd_agent.cluster.api_server import ApiServer
from edd_agent.cluster.lifecycle import first_to_end
from edd_agent.cluster.node.pod import NodePod, Settings
from edd_agent.transfer.storage import pins
from harness.transfer.fakes import MemoryStore
from harness.transfer.fleet import size_of

NODES = ("a1", "a2", "b1", "b2")
SIZE = 2_000_000


@pytest.fixture
def stores(plane, controller, tmp_path, monkeypatch):
    """Run the pods, and give their stores by name."""
    monkeypatch.setenv("KUBECONFIG", str(plane.cluster.control_plane.kubeconfig))
    stores, stop = {name: MemoryStore() for name in NODES}, threading.Event()

    def new_pod(api, name):
        (tmp_path / name).mkdir()
        places = name, ("127.0.0.1", 0), tmp_path / name
        return NodePod(
            api, Settings(*places, None, None, 30, None, "edd-agent", None), stores[name]
        )

    async def run_pods():
        api = ApiServer()
        pods = [new_pod(api, name) for name in NODES]
        await first_to_end(asyncio.to_thread(stop.wait), *(pod.run() for pod in pods))
        await asyncio.gather(*(pod.stop() for pod in pods))
        await api.close()

    thread = threading.Thread(target=asyncio.run, args=[run_pods()])
    thread.start()
    wait_for(lambda: len(list(tmp_path.glob("*/*"))) >= len(NODES), "the pods", 20)
    yield stores
    stop.set()
    thread.join()
    plane.registry.answer, plane.registry.login = plane.registry.serve, (USER, PASSWORD)


def new_image(plane):
    return plane.registry.push(f"app-{os.urandom(4).hex()}:1", [os.urandom(SIZE)], ["linux/amd64"])


def reports(plane):
    statuses = (each.get("status", {}) for each in plane.deliveries().values())
    return [each["rollouts"]["till"] for each in statuses if "till" in each.get("rollouts", {})]


def assert_one_copy_of(plane, *images):
    status = plane.wait_until_ready("till")
    size = sum(blob.size for image in images for blob in image.blobs)
    received = [each for report in reports(plane) for each in report["received"]]
    assert sum(each["total"] for each in received if not each.get("source")) == size
    assert float(status["deliveredCost"]) == pytest.approx(size * 0.1 / 1e9, rel=1e-4)


def test_a_quote_and_an_edit_on_the_way_lose_no_byte_and_no_pin(plane, stores):
    small, large = plane.registry.push("small:1", [b"data"], ["linux/amd64"]), new_image(plane)
    added, slowly = new_image(plane), {"cloudUploadMbps": 1}
    plane.apply("till", [small, large], capacity=slowly)
    wait_for(lambda: all(map(pins.our_pins, stores.values())), "the first image's pins")

    plane.apply("till", [small, large], capacity=slowly, planOnly=True)
    quote = plane.wait("till", lambda status: status["nodes"]["waiting"] == 4, "hold the nodes")
    assert 0 < float(quote["deliveredCost"]) < float(quote["plannedCost"])
    assert all(map(pins.our_pins, stores.values()))

    plane.apply("till", [small, large], capacity=slowly)
    plane.wait("till", lambda status: status["nodes"]["waiting"] == 0, "let the nodes go on")
    plane.apply("till", [small, large, added])
    assert_one_copy_of(plane, small, large, added)

    plane.delete_all()
    wait_for(lambda: not any(map(pins.our_pins, stores.values())), "the pins to end")


def test_a_cloud_login_that_expires_before_it_is_renewed_costs_one_copy(plane, stores):
    image, registry = new_image(plane), plane.registry
    (recipe,) = examples("sh", "Short-lived cloud logins")

    def renew():
        """Follow the guide, with a stand-in for the cloud's command that prints today's token."""
        cloud = f"REGISTRY={registry.name}; aws() {{ echo {registry.login[1]}; }}\n"
        script = cloud + recipe.replace("--namespace edge", "--namespace default")
        plane.host.run("bash", "-eo", "pipefail", "-c", script)

    def expire_at_the_layer(call):
        if image.blobs[-1].digest in call.path:
            registry.login = "AWS", "made-up-second-token"
        registry.serve(call)

    registry.login, registry.answer = ("AWS", "made-up-first-token"), expire_at_the_layer
    renew()
    plane.apply("till", [image], pullSecrets=["cloud-login"])
    plane.wait_for_reason("till", "Ready", "SourcesFailed")
    renew()
    assert_one_copy_of(plane, image)


def test_a_rollout_that_is_deleted_during_an_unpacking_holds_up_no_other(plane, stores):
    slow, store = new_image(plane), stores["a1"]
    unpacking, may_end, add_image = threading.Event(), threading.Event(), store.add_image

    def unpack(names, *rest):
        if slow.name in names:
            unpacking.set()
            assert may_end.wait(300)
        add_image(names, *rest)

    store.add_image = unpack
    try:
        plane.apply("slow", [slow], ["a1"])
        assert unpacking.wait(120)
        plane.delete_all()
        plane.apply("till", [image := new_image(plane)])
        assert_one_copy_of(plane, image)
    finally:
        may_end.set()
    wait_for(lambda: slow.name in store.images(), "the unpacking to end")
    plane.delete_all()
    wait_for(lambda: not pins.our_pins(store), "the pins to end")


def test_an_update_costs_the_same_where_layers_are_discarded(plane, stores):
    base = os.urandom(SIZE)
    old, new = (
        plane.registry.push(f"app:{n}", [base, bytes([n])], ["linux/amd64"]) for n in (1, 2)
    )
    plane.apply("old", [old], ["a1", "a2", "b1"])
    plane.wait_until_ready("old")
    for node in ("a1", "a2", "b1"):
        stores[node].remove_blobs(*(blob.digest for blob in old.blobs[-2:]))

    plane.apply("till", [new], ["a1", "a2", "b1"])
    update = new._replace(blobs=tuple(set(new.blobs) - set(old.blobs)))
    assert_one_copy_of(plane, update)
    before = plane.status("till")
    assert float(before["directCost"]) == pytest.approx(3 * size_of(update) * 0.09e-9, rel=1e-4)

    plane.apply("till", [new])
    after = plane.wait_until_ready("till")
    added = float(after["deliveredCost"]) - float(before["deliveredCost"])
    assert 0 < added <= size_of(new) * 0.09e-9 * 1.0001
