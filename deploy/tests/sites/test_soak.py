"""The soak: twelve nodes in three sites, and a seeded mix of faults during a release."""

import json
import random
import time

import pytest

from deploy.tests.cluster.rollouts.rollouts import condition
from deploy.tests.rollout.contents import Image
from deploy.tests.sites.testbed import BETWEEN_SITES, FROM_ORIGIN, PRICES, Sites, site_of

SITES = ("pier", "mall", "dock")
NODES = [f"{site}-{number}" for site in SITES for number in range(1, 5)]
LATECOMER = "dock-5"
SIZE, ORIGIN_MBPS, LINK_MBPS = 16 * 10**6, 6, 100
FAULTS_IN_A_RUN, STALL_SECONDS, LONGEST_RUN_SECONDS = 5, 6, 300


@pytest.fixture(scope="module")
def sites():
    with Sites([*NODES, LATECOMER]) as built:
        built.build()
        built.start_cluster(PRICES)
        built.join(*NODES, LATECOMER, stall_seconds=STALL_SECONDS)
        yield built


class Run:
    """Each fault is a generator that strikes, yields how long it lasts, and then ends."""

    def __init__(self, sites, seed):
        self.sites, self.plane, self.rng = sites, sites.plane, random.Random(seed)
        self.images, self.members = [Image(sites.registry, SIZE)], list(NODES)
        self.spare_image = Image(sites.registry, SIZE // 4)
        self.quotes, self.log, self.down = False, [], set()
        self.bytes_before_the_cut = None

    def apply(self):
        capacity = {"cloudUploadMbps": ORIGIN_MBPS, "defaultMaxFanOut": 4}
        self.plane.apply("till", self.images, capacity=capacity, planOnly=self.quotes)

    def a_relay(self):
        """Pick one whose pod runs, or two faults would each start it again."""
        running = set(self.members) - self.down
        relays = set(self.plane.sources("till").values()) & running
        return self.rng.choice(sorted(relays or running))

    def kill_a_pod(self):
        node = self.a_relay()
        self.sites.pods[node].process.kill()
        yield from self.stay_down(node, self.rng.uniform(1, 20))

    def restart_a_pod(self):
        node = self.a_relay()
        self.sites.pods[node].stop()
        yield from self.stay_down(node, self.rng.uniform(1, 5))

    def stay_down(self, node, seconds):
        self.down.add(node)
        yield node, seconds
        self.sites.start_pod(node, STALL_SECONDS)
        self.down.remove(node)

    def restart_the_controller(self):
        self.sites.leader.stop()
        yield "", self.rng.uniform(0, 10)
        self.sites.start_controller()

    def cut_a_site_off(self):
        site = self.rng.choice(SITES)
        others = [node for name, node in self.sites.nodes.items() if site_of(name) != site]
        own = [node for name, node in self.sites.nodes.items() if site_of(name) == site]
        for node in own:
            node.ignore(others)
        entered = self.sites.uplink_bytes()
        self.bytes_before_the_cut = min(entered[s][0] - self.entered_before[s][0] for s in SITES)
        yield site, self.rng.choice([10, 30, LONGEST_RUN_SECONDS])
        for node in own:
            node.reconnect()

    def slow_a_link(self):
        node = self.a_relay()
        self.sites.nodes[node].limit_upload(1)
        yield node, self.rng.uniform(5, 30)
        self.sites.nodes[node].limit_upload(LINK_MBPS)

    def stop_the_registry(self):
        self.sites.registry.stop()
        yield "", self.rng.uniform(2, 20)
        self.sites.registry.start()

    def add_a_node(self):
        self.sites.add_nodes(LATECOMER)
        self.members.append(LATECOMER)
        yield LATECOMER, 0

    def add_an_image(self):
        self.images.append(self.spare_image)
        self.apply()
        yield "", 0

    def ask_for_a_quote(self):
        self.quotes = True
        self.apply()
        yield "", self.rng.uniform(2, 8)
        self.quotes = False
        self.apply()

    def play(self):
        """Return the status once it is Ready, with every fault struck."""
        kinds = [self.kill_a_pod, self.restart_a_pod, self.restart_the_controller]
        kinds += [self.cut_a_site_off, self.slow_a_link, self.stop_the_registry]
        kinds += [self.add_a_node, self.add_an_image, self.ask_for_a_quote]
        chosen = self.rng.sample(kinds, FAULTS_IN_A_RUN)
        due = [(self.rng.uniform(3, 18), kind()) for kind in chosen]
        self.sites.start_counting()
        self.entered_before = self.sites.uplink_bytes()
        self.apply()
        began, struck = time.monotonic(), []
        try:
            while True:
                now = time.monotonic() - began
                for entry in sorted((each for each in due if each[0] <= now), key=lambda e: e[0]):
                    due.remove(entry)
                    if step := next(entry[1], None):
                        struck.append(entry[1])
                        due.append((now + step[1], entry[1]))
                        self.log.append(
                            f"{now:.0f} s: {entry[1].__name__} {step[0]} {step[1]:.0f} s"
                        )
                status = self.plane.status("till")
                if self.is_ready(status) and len(struck) == len(chosen):
                    self.seconds = now
                    return status
                assert now < LONGEST_RUN_SECONDS, self.described(status)
                time.sleep(0.5)
        finally:
            for fault in struck:
                next(fault, None)

    def is_ready(self, status):
        if condition(status, "Ready").get("status") != "True":
            return False
        # A status may have been written just before a node joined.
        counted = self.members[: status["nodes"]["wanted"]]
        for name in counted:
            held = self.sites.nodes[name].images()
            assert all(held.get(each.name) == each.digest for each in self.images), (
                "Ready too early"
            )
        return counted == self.members

    def described(self, status):
        nodes = {
            name: [
                [each.get("node", "") for each in orders["till"]["orders"].get("sources", ())],
                delivery.get("status", {}).get("rollouts", {}).get("till"),
            ]
            for name, delivery in self.plane.deliveries().items()
            for orders in [delivery["spec"]["rollouts"]]
        }
        return "\n".join([*self.log, json.dumps(status), *map(json.dumps, nodes.items())])


@pytest.mark.core
def test_the_bill_holds_whatever_happens(sites, seed):
    sites.plane.delete_all()
    sites.plane.cluster.kubectl("delete", "node", LATECOMER, "--ignore-not-found")
    for name, node in sites.nodes.items():
        node.limit_upload(LINK_MBPS)
        sites.pods[name].wait_for_log("started")
    run = Run(sites, seed)
    status = run.play()

    gigabytes = sum(image.size for image in run.images) / 1e9
    planned = gigabytes * (FROM_ORIGIN + BETWEEN_SITES * (len(SITES) - 1))
    # Beyond a cut, one site must take from the origin what it had yet to get.
    cut_at = run.bytes_before_the_cut
    stranded = 0 if cut_at is None else max(gigabytes - cut_at / 1e9, 0)
    unavoidable = stranded * (FROM_ORIGIN - BETWEEN_SITES)
    bill, stated = sites.measured_bill(), float(status["deliveredCost"])
    print(
        f"\nSeed {seed}: Ready after {run.seconds:.0f} s. deliveredCost is {stated / bill:.3f} of "
        f"the bill, and that, less the unavoidable, {(bill - unavoidable) / planned:.2f} times the "
        f"plan. {'; '.join(run.log)}"
    )
    assert all(image.is_on(sites.nodes[name]) for image in run.images for name in run.members)
    assert stated == pytest.approx(bill, rel=0.02), run.described(status)
    assert bill <= 1.25 * planned + unavoidable, run.described(status)
