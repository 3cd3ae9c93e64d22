import random

import pytest

from edd_agent.cluster.controller.decisions.plans import waves
from edd_agent.transfer.orders import ORIGIN, Failure, Route, Source, State
from tests.cluster.controller.world import GB


def test_nodes_take_stock_before_anybody_is_given_a_source(zones):
    zones.apply()
    zones.settle()
    assert all(zones.orders(node).content.images[0].blobs for node in zones.nodes)
    for node in list(zones.nodes)[1:]:
        zones.report(node)
    assert not zones.settle(5)
    assert zones.reason("Planned") == "WaitingForReports"

    zones.report("a0", State.DONE, 0)
    zones.settle()
    assert not zones.children("")
    assert zones.costs() == ("0.01", "0", "0.99")


def test_a_rollout_that_goes_as_planned_is_planned_and_written_once(zones):
    zones.start()
    assert zones.costs() == ("0.1", "0", "1.08")
    parents = {node: zones.source(node) for node in zones.nodes}
    for node in sorted(parents, key=waves(parents).get):
        assert zones.condition("Ready").status == "False"
        zones.finish(node)
        assert not zones.settle(1)
        assert zones.status().planned_cost == "0.1"
    assert len(zones.requests) == 1
    assert zones.costs() == ("0.1", "0.1", "1.08")
    assert zones.reason("Ready") == "Delivered"
    assert zones.events == [("Normal", "ExamplePrices"), ("Normal", "Delivered")]


def test_a_node_may_serve_exactly_those_whose_orders_name_it(zones):
    zones.start()
    for node, delivery in zones.deliveries.items():
        callers = [
            other
            for other in sorted(zones.nodes)
            if node in (source.node for source in zones.orders(other).route.sources)
        ]
        assert list(zones.orders(node).route.may_serve) == callers
        assert len(zones.children(node)) <= 4
        assert "BEGIN CERTIFICATE" in delivery.spec.certificate


def test_sources_get_their_orders_before_their_children(zones):
    zones.apply()
    zones.settle()
    for node in zones.nodes:
        zones.report(node)
    zones.run_until(lambda: zones.last_changes)
    order = ["", *(change.node for change in zones.last_changes)]
    assert all(order.index(zones.source(node)) < order.index(node) for node in zones.nodes)


def test_a_restart_changes_nothing_though_the_tag_has_moved(zones):
    zones.start()
    zones.finish(*zones.children(""))
    zones.settle()
    before = zones.status()
    zones.registry.push("till:1", [b"newer"])
    zones.restart()
    assert not zones.settle()
    assert zones.status() == before
    assert len(zones.requests) == 1


def test_a_node_that_joins_changes_only_its_sources_orders(zones):
    zones.start()
    zones.add("b9", zone="b")
    assert zones.settle() == {"b9"}
    zones.report("b9")
    written = zones.settle()
    assert written == {"b9"} | {each.node for each in zones.orders("b9").route.sources} - {""}
    assert zones.source("b9").startswith("b")
    assert len(zones.requests[-1].previous_plan.transfers) == 12


@pytest.mark.parametrize(
    "fail",
    [
        lambda world, relay: world.nodes.pop(relay),
        lambda world, relay: world.change(relay, zone=relay[0], conditions=()),
        lambda world, relay: world.change(relay, zone=relay[0], unschedulable=True),
        lambda world, relay: world.report(relay, address=""),
        lambda world, relay: world.report(relay, State.FAILED, fault="no space left"),
        lambda world, relay: world.report(relay, State.DONE, missing=GB),
        lambda world, relay: world.blame(world.children(relay)[0], relay),
    ],
    ids=["deleted", "not ready", "cordoned", "stopped", "faulty", "discarded layers", "blamed"],
)
def test_a_failed_relays_children_get_new_orders(zones, fail):
    zones.start()
    (relay,) = zones.children("")
    orphans = zones.children(relay)
    fail(zones, relay)
    zones.settle()
    assert not zones.children(relay)
    assert all(zones.source(node) is not None for node in orphans)


def test_a_relay_that_stops_reporting_is_left_and_rejoins_when_it_reports(zones):
    zones.start()
    (relay,) = zones.children("")
    for _ in range(4):
        for node in zones.nodes.keys() - {relay}:
            zones.report(node)
        zones.settle(60)
    assert zones.source(relay) is None
    assert not zones.children(relay)
    assert ("NoNodePod", (relay,)) in [(e.reason, e.nodes) for e in zones.status().problems]
    zones.report(relay)
    zones.settle()
    assert zones.source(relay) is not None


def test_a_node_that_sent_wrong_bytes_is_never_a_source_again(world):
    world.add("liar", "victim")
    world.start(holders=["liar"])
    world.report("victim", State.DONE, 0, failures=(Failure("liar", "WrongBytes", "lied"),))
    world.add("later")
    world.settle()
    world.report("later")
    world.settle()
    assert [each.node for each in world.orders("later").route.sources] == ["victim", ""]


def test_a_blamed_source_is_kept_if_it_is_the_only_one(world):
    world.add("holder", "shop")
    world.start(holders=["holder"], capacity={"cloudMaxFanOut": 0})
    world.blame("shop", "holder")
    world.settle()
    assert world.source("shop") == "holder"


@pytest.mark.parametrize(("reason", "moves"), [("Unreachable", True), ("LoginRefused", False)])
def test_only_a_node_that_cannot_reach_the_origin_hands_that_job_on(zones, reason, moves):
    zones.start()
    (entry,) = zones.children("")
    zones.blame(entry, "", reason)
    zones.settle()
    assert (zones.children("") != [entry]) == moves


def test_a_new_pods_address_reaches_its_children(zones):
    zones.start()
    (relay,) = zones.children("")
    zones.report(relay, address="192.0.2.77")
    zones.settle()
    assert zones.orders(zones.children(relay)[0]).route.sources[0] == Source(
        relay, "192.0.2.77", 7643
    )


def test_a_capped_origin_is_nobodys_fallback(zones):
    zones.start(capacity={"defaultMaxFanOut": 2, "cloudMaxFanOut": 1})
    assert sum(ORIGIN in zones.orders(node).route.sources for node in zones.nodes) == 1


def test_orders_that_wait_in_a_circle_are_mended(world):
    world.add("x", "y")
    world.start()
    for node, other in ("xy", "yx"):
        delivery = world.deliveries[node]
        assignment = delivery.spec.assignments["till"]
        orders = assignment.orders._replace(route=Route((Source(other, "192.0.2.1"),)))
        spec = delivery.spec._replace(assignments={"till": assignment._replace(orders=orders)})
        world.deliveries[node] = delivery._replace(spec=spec)
    world.restart()
    world.settle()
    assert len(world.children("")) == 1


def test_platforms_never_feed_each_other(world):
    world.add("x1", "x2")
    world.add("arm1", "arm2", architecture="arm64")
    world.start()
    assert sorted(node[0] for node in world.children("")) == ["a", "x"]


@pytest.mark.parametrize(
    ("places", "cost"),
    [
        ([("a", ""), ("a", ""), ("b", "")], "0.1"),
        ([("1", "west"), ("1", "east"), ("2", "east")], "0.19"),
    ],
    ids=["no regions", "a zone's name in two regions"],
)
def test_the_example_prices_fit_any_labels(world, places, cost):
    for number, (zone, region) in enumerate(places):
        world.add(f"n{number}", zone=zone, region=region)
    world.start()
    assert world.status().planned_cost == cost


def test_the_example_prices_link_unlabelled_nodes_only_within_a_subnet(world):
    for shop in range(3):
        for till in (1, 2):
            world.add(f"s{shop}-{till}", zone="", region="", address=f"10.0.{shop}.{till}")
    world.start()
    assert all(world.source(node)[:2] in ("", node[:2]) for node in world.nodes)
    assert world.status().planned_cost == "0.27"
    assert "kubectl label node" in world.condition("Planned").message


def test_a_bad_update_leaves_the_old_orders_and_deleting_withdraws_them(zones):
    zones.start()
    zones.apply(images=[f"{zones.image.name}.5"])
    assert not zones.settle()
    assert zones.reason("Ready") == "ImageNotFound"
    del zones.rollouts["till"]
    zones.settle()
    assert not zones.deliveries


def test_the_older_of_two_rollouts_decides_what_a_tag_stands_for(world):
    world.add("shared", "own")
    world.apply("old", nodeSelector={"matchLabels": {"kubernetes.io/hostname": "shared"}})
    world.settle()
    world.registry.push("till:1", [b"newer"])
    world.apply()
    world.settle()
    assert list(world.deliveries["shared"].spec.assignments) == ["old"]
    assert [(each.reason, each.nodes) for each in world.status().problems] == [
        ("TagConflict", ("shared",))
    ]


@pytest.mark.parametrize("seed", range(3))
def test_whatever_happens_every_node_that_can_be_served_has_a_way_to_a_source(zones, seed):
    rng = random.Random(seed)
    zones.start(capacity={"defaultMaxFanOut": 2})
    done, stopped = set(), set()
    for step in range(15):
        node = rng.choice(sorted(zones.nodes.keys() - done))
        event = rng.choice(["finish", "stop", "resume", "join", "leave", "restart"])
        if event == "finish" and node not in stopped:
            zones.finish(node)
            done.add(node)
        elif event in ("stop", "resume"):
            zones.report(node, address="" if event == "stop" else None)
            stopped = stopped | {node} if event == "stop" else stopped - {node}
        elif event == "join":
            zones.add(f"new{step}", zone=rng.choice("abc"))
            zones.settle()
            zones.report(f"new{step}")
        elif event == "leave":
            del zones.nodes[node]
        else:
            zones.restart()
        zones.settle()
        parents = {each: zones.source(each) for each in zones.nodes.keys() - done - stopped}
        assert waves(parents).keys() == parents.keys()
        assert set(parents.values()) <= {"", *done, *parents}
        assert all(list(parents.values()).count(each) <= 2 for each in zones.nodes)
