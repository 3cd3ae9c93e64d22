"""The bill outlasts releases, nodes and controllers."""

import random
from pathlib import Path

import pytest
import yaml

from edd_agent.cluster.controller.decisions.rollouts import ImageRollout
from edd_agent.cluster.controller.metrics import ControllerMetrics
from edd_agent.cluster.deliveries import NodeDelivery
from edd_agent.transfer.orders import Received, State
from tests.cluster.controller.world import GB

HOST = "kubernetes.io/hostname"


def sheet(price, currency="EUR"):
    return f"pricing: {{default_cloud_cost: {price}, currency: {currency}}}"


@pytest.fixture
def shops(world):
    """Two nodes that each pay 1 EUR a gigabyte."""
    world.set_sheet(sheet(1))
    world.add("a", "b")
    return world


def release(world, image, **spec):
    world.start(images=[image], **spec)
    world.finish(*world.deliveries)
    world.settle(60)


def fetch(world, node, gigabytes):
    received = (Received("", int(gigabytes * GB)),)
    world.report(node, State.FETCHING, GB - received[0].total, source="", received=received)


def bills(world):
    return [(each.delivered_cost, each.currency) for each in world.status().history]


def test_the_history_has_the_last_ten_releases_and_the_total_has_all(shops):
    names = [shops.registry.push(f"till:{n}", [bytes([n])]).name for n in range(11)]
    for name in [*names, names[0]]:
        release(shops, name)
    status = shops.status()
    assert (status.total_cost, status.delivered_cost) == ("24", "2")
    assert [each.images for each in status.history] == [(n,) for n in [names[0], *names[:1:-1]]]
    assert bills(shops) == [("2", "EUR")] * 10
    newest = status.history[0]
    assert (newest.start_time, newest.completion_time) == (
        "2027-01-04T12:11:00Z",
        "2027-01-04T12:12:00Z",
    )
    assert shops.events.count(("Normal", "Delivered")) == 12
    assert "cost 2 EUR, against 2 for plain pulls" in shops.condition("Ready").message


def test_a_release_that_is_given_up_keeps_its_own_bill(shops):
    shops.start()
    fetch(shops, "a", 0.5)
    shops.apply(images=[shops.registry.push("till:2", [b"newer"]).name])
    shops.settle()
    fetch(shops, "a", 0.75)
    shops.settle()
    assert (bills(shops), shops.status().total_cost) == ([("0.25", "EUR"), ("0.5", "EUR")], "0.75")
    assert not shops.status().history[1].completion_time


def test_a_trial_and_its_widening_are_one_release(shops):
    release(shops, shops.image.name, nodeSelector={HOST: "a"})
    shops.apply()
    shops.settle()
    shops.report("b")
    shops.settle()
    fetch(shops, "b", 0.5)
    shops.settle()
    assert not shops.status().history[0].completion_time
    shops.finish("b")
    shops.settle(60)
    assert bills(shops) == [("2", "EUR")]
    assert shops.status().history[0].completion_time == "2027-01-04T12:02:00Z"


def test_a_node_that_leaves_is_held_until_its_last_bytes_are_reported(shops):
    shops.start()
    fetch(shops, "b", 0.25)
    shops.apply(nodeSelector={HOST: "a"})
    shops.settle()
    assert shops.orders("b").gate.held
    shops.report("b", State.HELD, received=(Received("", GB // 2),))
    shops.settle()
    assert (list(shops.deliveries), shops.costs()) == (["a"], ("1.5", "0.5", "1.5"))
    assert not shops.status().account.closed


def test_one_that_does_not_answer_is_settled_all_the_same(shops):
    shops.start()
    fetch(shops, "b", 0.25)
    shops.apply(nodeSelector={HOST: "a"})
    shops.settle()
    shops.settle(31)
    assert (list(shops.deliveries), shops.status().total_cost) == (["a"], "0.25")


def test_a_new_price_is_for_the_bytes_that_follow(shops):
    shops.start()
    fetch(shops, "a", 0.5)
    shops.set_sheet(sheet(0.1))
    shops.settle()
    shops.finish("a")
    shops.settle()
    assert shops.status().total_cost == "0.55"


def test_each_byte_stays_in_the_currency_that_it_was_bought_in(shops):
    shops.start()
    fetch(shops, "a", 0.5)
    shops.set_sheet(sheet(100, "JPY"))
    shops.settle()
    assert (shops.status().total_cost, shops.costs()) == ("0", ("150", "0", "150"))
    shops.finish("a", "b")
    shops.settle()
    assert (shops.status().total_cost, bills(shops)) == ("150", [("150", "JPY"), ("0.5", "EUR")])
    shops.set_sheet(sheet(1))
    release(shops, shops.registry.push("till:2", [b"newer"]).name)
    assert (shops.status().total_cost, bills(shops)[0]) == ("2.5", ("2", "EUR"))


def test_the_total_outlasts_the_nodes_objects(shops):
    release(shops, shops.image.name)
    shops.deliveries.clear()
    release(shops, shops.registry.push("till:2", [b"newer"]).name)
    assert shops.status().total_cost == "4"


def test_a_rollout_that_takes_a_deleted_ones_name_starts_from_nothing(shops):
    metrics = ControllerMetrics()
    for _ in range(2):
        release(shops, shops.image.name)
        assert shops.status().total_cost == "2"
        metrics.show({"till": (shops.rollouts.pop("till"), shops.decisions["till"])})
    counters = {
        sample.labels["uid"]: sample.value
        for family in metrics.registry.collect()
        for sample in family.samples
        if sample.name == "edd_rollout_delivered_cost_total"
    }
    assert list(counters.values()) == [2, 2]


def test_a_rollout_stored_before_there_were_accounts_keeps_its_bill(world):
    stored = (Path(__file__).parents[1] / "stored/resources.yaml").read_text()
    rollout, delivery = yaml.safe_load_all(stored)
    delivery["status"]["rollouts"]["till"]["received"] = [{"source": "a", "total": 5 * GB}]
    world.rollouts["till"] = ImageRollout.from_json(rollout)
    world.deliveries["b"] = NodeDelivery.from_json(delivery)
    world.settle()
    assert (world.status().total_cost, bills(world)) == ("0.05", [("0.05", "USD")])


class Wire:
    """Nodes that count bytes as a pod does, and the true bill of what they have fetched."""

    def __init__(self, world):
        self.world, self.counts, self.bill = world, {}, 0.0

    def step(self, node, size):
        if node not in self.world.deliveries or node not in self.world.nodes:
            return
        assignment = self.world.assignment(node)
        content, route, gate = assignment.orders
        count = self.counts.setdefault((node, content.tally), {})
        missing = self.counts.setdefault((node, content.revision), [GB])
        state = State.HELD if gate.held else State.LACKING
        if route.sources and not gate.held:
            source, size = route.sources[0].node, min(size, missing[0])
            count[source] = count.get(source, 0) + size
            missing[0] -= size
            self.bill += size * assignment.prices[source] / GB
            state = State.FETCHING
        received = tuple(Received(*each) for each in count.items())
        self.world.report(node, state if missing[0] else State.DONE, *missing, received=received)


@pytest.mark.parametrize("seed", range(3))
def test_no_byte_is_lost_or_counted_twice_wherever_the_controller_is_killed(shops, seed):
    rng, wire, spec, totals = random.Random(seed), Wire(shops), {}, [0.0]
    images = [shops.registry.push(f"till:{n}", [bytes([n])]).name for n in range(3)]
    shops.add("c", "d")
    shops.apply()
    edits = [
        lambda: spec.update(images=rng.sample(images, rng.randint(1, 2))),
        lambda: spec.update(suspend=rng.random() < 0.3, planOnly=rng.random() < 0.1),
        lambda: shops.change(rng.choice([*shops.nodes]), labels={"in": rng.choice("yyn")}),
        lambda: spec.update(nodeSelector=rng.choice([{}, {"in": "y"}])),
        lambda: len(shops.nodes) > 1 and shops.nodes.pop(rng.choice([*shops.nodes])),
        lambda: shops.add(rng.choice("abcd")),
        lambda: shops.set_sheet(sheet(rng.choice([1, 2, 7]))),
    ]
    for _ in range(40):
        rng.choice(edits)()
        shops.apply(**spec)
        for _ in range(rng.randint(1, 6)):
            if is_killed := rng.random() < 0.25:
                shops.loses = lambda _write: rng.random() < 0.5
            shops.run_pass()
            shops.wait_for_errands()
            if is_killed:
                shops.loses = lambda _write: False
                shops.restart()
            for node in sorted(shops.nodes):
                wire.step(node, rng.randrange(GB // 2))
            totals.append(float(shops.status().total_cost or 0))
    shops.settle()
    assert totals == sorted(totals)
    assert wire.bill > 0
    assert float(shops.status().total_cost) == pytest.approx(wire.bill, rel=1e-5)
    if len(history := shops.status().history) < 10:
        assert sum(float(each.delivered_cost) for each in history) == pytest.approx(wire.bill, 1e-4)
