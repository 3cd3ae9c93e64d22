"""The controller against a real API server, with made-up nodes."""

import asyncio
import base64
import contextlib
import json

import pytest
import yaml

from deploy.tests.cluster.rollouts.rollouts import condition, rollout
from deploy.tests.testbed.namespaces import wait_for
from deploy.tests.tools import free_port
from edd_agent.cluster import informer
from edd_agent.cluster.api_server import NODE, ApiServer
from harness.kubernetes_nodes import made_up_node


def test_the_schema_refuses_what_it_can(plane):
    expression = {"key": "role", "operator": "In"}
    night = {"start": "22:00", "end": "24:00", "timeZone": "Etc/GMT+1", "days": ["Mon"]}
    bad_hours = [("start", "25:00"), ("end", "5:00"), ("days", ["Monday"]), ("days", [])]
    bad_hours += [("timeZone", None), ("timeZone", "../passwd")]
    refused = [
        ({"images": []}, "spec.images"),
        ({"images": ["Till:1"]}, "spec.images[0]"),
        ({"images": ["https://registry.example/till:1"]}, "spec.images[0]"),
        ({"images": ["till@sha256:abc"]}, "spec.images[0]"),
        ({"images": ["till:1", "till:1"]}, "Duplicate"),
        ({"limit": {"maxHops": -1}}, "spec.limit.maxHops"),
        ({"capacity": {"cloudUploadMbps": 0}}, "spec.capacity.cloudUploadMbps"),
        ({"nodeSelector": {"matchExpressions": [expression]}}, "need values"),
        *(({"minReady": bad}, "spec.minReady") for bad in (0, "0%", "101%", "95", 0.95)),
        ({"pullSecrets": ["other/secret"]}, "spec.pullSecrets[0]"),
        *(({"maxCost": bad}, "spec.maxCost") for bad in (-1, 2.5, "2,5", "25 EUR")),
        ({"suspend": "yes"}, "spec.suspend"),
        *(({"windows": [night | {key: bad}]}, f"spec.windows[0].{key}") for key, bad in bad_hours),
    ]
    good = [
        "till",
        "[2001:db8::1]:5000/a/b_c:v1.0-rc",
        f"registry.example/till:1@sha256:{'0' * 64}",
    ]

    def refusal(spec):
        body = rollout("till", good)
        body["spec"] |= spec
        trying = ("kubectl", "apply", "--dry-run=server", "--filename=-")
        return plane.cluster.workstation.attempt(*trying, input=yaml.safe_dump(body)).stderr

    assert not refusal({"minReady": 3, "maxCost": 25, "windows": [night], "suspend": True})
    assert not refusal({"minReady": "95%", "maxCost": "0.25"})
    for spec, said in refused:
        assert said in refusal(spec), spec


def test_a_rollout_that_no_controller_has_seen_is_behind_its_spec(plane):
    """Flux and Helm take a resource for healthy unless its generation or a condition says no."""
    plane.apply("till", [plane.image])
    assert plane.cluster.get("imagerollout", "till")["status"] == {"observedGeneration": -1}


def test_no_field_is_dropped_in_silence_as_helm_applies_it(plane, controller):
    specs = {"flat": {"nodeSelector": {"kubernetes.io/hostname": "a1"}}, "typo": {"selector": {}}}
    for name, spec in specs.items():
        body = rollout(name, [plane.image], pullSecrets=["login"], planOnly=True, **spec)
        plane.cluster.kubectl(
            "apply", "--validate=warn", "--filename=-", input=yaml.safe_dump(body)
        )
    assert plane.wait_for_reason("flat", "Ready", "PlanOnly")["nodes"]["wanted"] == 1
    refused = plane.wait_for_reason("typo", "Planned", "InvalidSpec")
    assert "'selector'" in condition(refused, "Planned")["message"]


def test_each_fault_is_a_reason_and_an_event_and_is_mended_without_a_restart(plane, tmp_path):
    sheet = tmp_path / "prices.yaml"
    sheet.write_text("pricing: {default_cloud_cost: cheap}")
    controller = plane.start_controller(f"--price-sheet={sheet}")

    def expect(reason, name="till"):
        status = plane.wait_for_reason(name, "Planned", reason)
        wait_for(lambda: reason in plane.events(name), f"an Event for {reason}", interval=0.5)
        return status

    try:
        plane.apply("till", [plane.image], pullSecrets=["mine"], planOnly=True)
        plane.apply("typo", [f"{plane.image.name}.5"])
        expect("ImageNotFound", "typo")
        expect("InvalidPullSecret")
        plane.cluster.create_pull_secret("default", "mine", password="made-up-and-wrong")
        assert "made-up-and-wrong" not in json.dumps(expect("LoginRefused"))
        plane.cluster.kubectl("delete", "secret", "mine")
        plane.cluster.create_pull_secret("default", "mine")
        expect("InvalidPriceSheet")
        plane.agent.stop()
        sheet.write_text("pricing: {default_cloud_cost: 1000000000, currency: EUR}")
        expect("AgentUnavailable")
        plane.start_agent()
        cost = 4 * sum(blob.size for blob in plane.image.blobs)
        assert float(expect("Planned")["plannedCost"]) == pytest.approx(cost, rel=1e-5)
        assert 'edd_rollout_cost{currency="EUR",kind="planned",rollout="till"}' in plane.metrics(
            controller
        )
        assert not plane.deliveries()
    finally:
        controller.stop()


def test_a_leader_that_loses_its_lease_stands_back_and_can_lead_again(plane, controller):
    controller.wait_for_log("leading")
    second = plane.start_controller()
    try:
        second.wait_for_log("started")
        assert "edd_controller_leader 0.0" in plane.metrics(second)
        controller.process.suspend()
        plane.apply("till", [plane.image], planOnly=True)
        plane.wait_for_reason("till", "Ready", "PlanOnly")
    finally:
        controller.resume()
    controller.wait_for_log("lost the lease")
    assert 'rollout="till"' not in plane.metrics(controller)
    assert second.stop() == 0
    controller.wait_for_log("leading", 2)


def test_a_controller_starts_without_the_api_server_and_outlives_its_absence(plane):
    plane.cluster.control_plane.stop_api_server()
    controller = plane.start_controller()
    try:
        controller.wait_for_log("cannot hold the lease")
        plane.cluster.control_plane.start_api_server()
        controller.wait_for_log("leading")
        plane.cluster.control_plane.restart_api_server()
        plane.apply("till", [plane.image])
        wait_for(lambda: len(plane.deliveries()) == 4, "orders", interval=0.5)
        assert condition(plane.status("till"), "Ready").get("status") != "True"
        (shared,) = plane.cluster.get("secret", "edd-agent-registries")["data"].values()
        assert json.loads(base64.b64decode(shared)).keys() == {"ca", "plainHttp"}
    finally:
        assert controller.stop() == 0


class Middlebox:
    """Passes connections on to the API server, and can go silent on those that it has."""

    def __init__(self, address):
        self.address, self.open = address, asyncio.Event()
        self.open.set()
        self._epoch = 0

    def forget_connections(self):
        self._epoch += 1

    async def serve(self, client_reader, client_writer):
        await self.open.wait()
        epoch = self._epoch
        reader, writer = await asyncio.open_connection(*self.address)

        async def pump(source, sink):
            with contextlib.suppress(OSError):
                while (data := await source.read(2**16)) and epoch == self._epoch:
                    sink.write(data)
            await asyncio.Event().wait()

        with contextlib.closing(writer), contextlib.closing(client_writer):
            await asyncio.gather(pump(client_reader, writer), pump(reader, client_writer))


def test_a_watch_recovers_from_a_stall_and_from_a_version_that_is_gone(
    plane, tmp_path, monkeypatch
):
    host = plane.cluster.control_plane
    port = free_port()
    (tmp_path / "config").write_text(
        host.kubeconfig.read_text().replace(f":{host.port}", f":{port}")
    )
    monkeypatch.setenv("KUBECONFIG", str(tmp_path / "config"))
    monkeypatch.setattr(informer, "_SILENCE_AFTER_AN_EVENT_SECONDS", 2)
    monkeypatch.setattr(informer, "_LONGEST_SILENCE_SECONDS", 2)
    reads = []

    def read(body):
        reads.append(body["metadata"]["name"])
        return body["metadata"]["uid"]

    async def check():
        middlebox, changed = Middlebox((host.ipv4, host.port)), asyncio.Event()
        await asyncio.start_server(middlebox.serve, host.ipv4, port)
        nodes = informer.Informer(ApiServer(), NODE, read, changed)
        watching = asyncio.create_task(nodes.run())

        async def until(holds):
            while not holds():
                changed.clear()
                await asyncio.wait_for(changed.wait(), 120)

        await until(nodes.synced.is_set)
        await asyncio.to_thread(plane.cluster.apply, made_up_node("first"))
        await until(lambda: "first" in nodes.records)
        middlebox.forget_connections()
        await asyncio.to_thread(plane.cluster.apply, made_up_node("second"))
        await until(lambda: "second" in nodes.records)
        assert reads.count("a1") == 1

        # A restarted API server has forgotten what happened before, and answers 410.
        middlebox.open.clear()
        middlebox.forget_connections()
        await asyncio.to_thread(plane.cluster.kubectl, "delete", "node", "first", "second")
        await asyncio.to_thread(host.restart_api_server)
        middlebox.open.set()
        await until(lambda: "second" not in nodes.records)
        assert sorted(nodes.records) == ["a1", "a2", "b1", "b2"]
        assert reads.count("a1") > 1
        watching.cancel()

    asyncio.run(check())
