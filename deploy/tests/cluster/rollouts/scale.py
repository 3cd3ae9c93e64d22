"""Benchmark the controller on a real API server with made-up nodes: `deploy/check scale [NODES]`.

Each node lists 50 images. Threads stand in for the node pods, and answer first orders at
once, and holds when their orders allow.
"""

import hashlib
import http.client
import json
import operator
import signal
import ssl
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from deploy.tests.cluster.harness import why_clusters_cannot_run
from deploy.tests.cluster.rollouts.made_up import made_up_cluster
from deploy.tests.cluster.rollouts.rollouts import API_VERSION, layer, new_image
from deploy.tests.testbed.namespaces import CANNOT_RUN, wait_for
from edd_agent.cluster import certificates
from harness.agent_process import peak_memory
from harness.kubernetes_nodes import made_up_node

DELIVERIES = f"/apis/{API_VERSION}/nodedeliveries"
CALLS_AT_ONCE = 8


class Api:
    """A client that costs the machine little, with a connection for each thread."""

    def __init__(self, host):
        self._address = host.ipv4
        self._context = ssl.create_default_context(cafile=host.authority.certificate)
        self._context.load_cert_chain(*host.authority.issue("benchmark", "system:masters"))
        self._local = threading.local()

    def open(self, method, path, body=None):
        if not hasattr(self._local, "connection"):
            self._local.connection = http.client.HTTPSConnection(
                self._address, 6443, context=self._context
            )
        kind = "application/merge-patch+json" if method == "PATCH" else "application/json"
        self._local.connection.request(method, path, json.dumps(body), {"Content-Type": kind})
        answer = self._local.connection.getresponse()
        assert answer.status < 300, answer.read()
        return answer

    def call(self, method, path, body):
        try:
            self.open(method, path, body).read()
        except OSError:  # The server closes a connection that has been idle.
            self._local.connection.close()
            self.open(method, path, body).read()


def until_disconnected(work):
    def run():
        with suppress(OSError, http.client.HTTPException):
            work()

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    return thread


class NodePods:
    """Follows every NodeDelivery, and says that its node lacks one of five amounts."""

    def __init__(self, api):
        self.generations, self.routed, self.held, self.timed = {}, set(), set(), set()
        self.told = set()
        self._api, self._pool = api, ThreadPoolExecutor(CALLS_AT_ONCE)
        self._threads = [until_disconnected(work) for work in (self._watch, self._keep_reporting)]

    def _watch(self):
        version = "0"
        while True:
            path = f"{DELIVERIES}?watch=true&resourceVersion={version}"
            for line in self._api.open("GET", path):
                delivery = json.loads(line)["object"]
                assert "spec" in delivery, delivery
                metadata, assignment = delivery["metadata"], delivery["spec"]["rollouts"]["till"]
                name, version = metadata["name"], metadata["resourceVersion"]
                orders = assignment["orders"]
                if name not in self.generations:
                    self._pool.submit(self._report, name, orders["revision"])
                if orders.get("held") and name not in self.held:
                    self.held.add(name)
                    due = time.monotonic() + assignment.get("quietSeconds", 0)
                    self._pool.submit(self._report_hold, name, due)
                self.generations[name] = metadata["generation"]
                if orders.get("sources"):
                    self.routed.add(name)
                if "windows" in assignment and not orders.get("held"):
                    self.timed.add(name)

    def _report_hold(self, name, due):
        time.sleep(max(due - time.monotonic(), 0))
        status = {"rollouts": {"till": {"state": "Held"}}}
        self._api.call("PATCH", f"{DELIVERIES}/{name}/status", {"status": status})
        self.told.add(name)

    def _report(self, name, revision):
        number = int(name.rpartition("-")[2])
        report = {"node": name, "revision": revision, "state": "Lacking"}
        report["missingBytes"] = (1 + number % 5) * 10**8
        status = {
            "address": f"10.244.{number // 250}.{number % 250}",
            "port": 7643,
            "publicKey": certificates.public_half(certificates.new_key()),
            "rollouts": {"till": report},
        }
        self._api.call("PATCH", f"{DELIVERIES}/{name}/status", {"status": status})

    def _keep_reporting(self):
        """A pod that lacks something reports each minute, unless it is held."""
        while True:
            time.sleep(60)
            now = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
            for name in self.routed - self.held:
                self._api.call(
                    "PATCH", f"{DELIVERIES}/{name}/status", {"status": {"reportedAt": now}}
                )

    def changed_since(self, generations):
        assert all(thread.is_alive() for thread in self._threads)
        return [name for name, each in generations.items() if self.generations[name] != each]


def node(number):
    def names(image):
        digest = hashlib.sha256(str(image).encode()).hexdigest()
        return f"registry.example/app-{image}@sha256:{digest}", f"registry.example/app-{image}:1"

    images = [names((number + offset) % 200) for offset in range(50)]
    region = f"region-{number % 5}"
    return made_up_node(f"node-{number}", f"{region}-{number % 3}", region, images=images)


def seconds_until(condition, what):
    began = time.monotonic()
    wait_for(condition, what, 900)
    return time.monotonic() - began


def cpu_seconds(plane, controller):
    running = {each.name(): each for each in plane.cluster.control_plane.processes()}
    processes = (controller.process, running["kube-apiserver"], running["etcd"])
    return [sum(process.cpu_times()[:2]) for process in processes]


def print_cpu_since(before, plane, controller):
    cpu = map(operator.sub, cpu_seconds(plane, controller), before)
    print("CPU seconds for that: controller {:.1f}, API server {:.1f}, etcd {:.1f}".format(*cpu))


def measure(plane, api, count):
    with ThreadPoolExecutor(CALLS_AT_ONCE) as pool:
        list(pool.map(lambda number: api.call("POST", "/api/v1/nodes", node(number)), range(count)))
    base = [layer(0.01) for _ in range(3)]
    release = [new_image(plane.registry, *base, layer(0.01)) for _ in range(8)]
    controller = plane.start_controller()
    plane.apply("quote", release, planOnly=True)
    print(f"{count:,} nodes in 15 zones, and a release of {len(release)} images")
    quoted = seconds_until(lambda: controller.logged("ExamplePrices"), "a quote")
    print(f"From the controller's start to a planOnly cost: {quoted:.1f} s")
    plane.cluster.kubectl("delete", "imagerollout", "quote")

    pods = NodePods(api)
    before = cpu_seconds(plane, controller)
    plane.apply("till", release)
    asked = seconds_until(lambda: len(pods.generations) == count, "first orders")
    print(f"All nodes asked what they lack: {asked:.1f} s")
    routed = asked + seconds_until(lambda: len(pods.routed) == count, "sources")
    print(f"All nodes have a source: {routed:.1f} s")
    print_cpu_since(before, plane, controller)
    plane.wait_for_reason("till", "Ready", "Delivering")

    before = dict(pods.generations)
    api.call("POST", "/api/v1/nodes", node(count))
    joined = seconds_until(lambda: len(pods.routed) == count + 1, "the new node's source")
    plane.wait("till", lambda status: status["plan"]["transferCount"] == count + 1, "count it")
    others = len(pods.changed_since(before))
    print(
        f"A node that joins has a source: {joined:.1f} s, and {others} other nodes' orders change"
    )

    before = dict(pods.generations)
    beat = {"status": {"conditions": [{"type": "Ready", "status": "True", "reason": "Again"}]}}
    for number in range(0, count, 10):
        api.call("PATCH", f"/api/v1/nodes/node-{number}/status", beat)
    time.sleep(10)
    memory = peak_memory(controller.process.pid)
    print(f"Heartbeats change the orders of {len(pods.changed_since(before))} nodes")

    controller.stop()
    controller = plane.start_controller()
    controller.wait_for_log("leading")
    wait_for(lambda: 'rollout="till"' in plane.metrics(controller), "a first pass", 300, interval=1)
    time.sleep(10)
    print(f"A restart changes the orders of {len(pods.changed_since(before))} nodes")
    measure_holds(plane, controller, pods, release)
    memory = max(memory, peak_memory(controller.process.pid))
    print(f"The controller's peak memory: {memory / 2**20:.0f} MiB")


def measure_holds(plane, controller, pods, release):
    count, before = len(pods.generations), cpu_seconds(plane, controller)
    plane.apply("till", release, suspend=True)
    held = seconds_until(lambda: len(pods.held) == count, "the hold")
    print(f"Suspending reaches all nodes: {held:.1f} s")
    print_cpu_since(before, plane, controller)
    reported = held + seconds_until(lambda: len(pods.told) == count, "their reports")
    print(f"All nodes have reported it: {reported:.1f} s")
    plane.wait("till", lambda status: status["nodes"]["waiting"] == count, "count the held nodes")

    opens = (time.time() + 2 * held + 10) // 60 * 60 + 60
    start, end = (time.strftime("%H:%M", time.gmtime(opens + each)) for each in (0, 3600))
    plane.apply("till", release, windows=[{"start": start, "end": end, "timeZone": "UTC"}])
    plane.wait_for_reason("till", "Ready", "OutsideWindow")
    wait_for(lambda: len(pods.timed) == count, "the windows")
    before = dict(pods.generations)
    plane.wait_for_reason("till", "Ready", "Delivering")
    time.sleep(10)
    print(f"A window that opens changes the orders of {len(pods.changed_since(before))} nodes")


def main(count=5000):
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the cluster is removed.
    if why := why_clusters_cannot_run():
        print(f"the benchmark did NOT run: {why}", file=sys.stderr)
        sys.exit(CANNOT_RUN)
    with made_up_cluster() as plane:
        api = Api(plane.cluster.control_plane)
        plane.cluster.workstation.call(lambda: measure(plane, api, int(count)))


if __name__ == "__main__":
    main(*sys.argv[1:])
