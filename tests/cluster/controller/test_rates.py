"""The limits in the orders keep to every stated rate, whatever the nodes do."""

import pytest

from edd_agent.transfer.orders import Failure, State
from tests.cluster.controller.world import GB

SHEET = """
pricing: {default_cloud_cost: 1}
link_rules: [{same_label: shop, cost: 0}]
uplinks: [{same_labels: [shop], download_mbps: 20}]
"""


@pytest.fixture
def shop(world):
    world.set_sheet(SHEET)
    world.add("a", "b", "c", labels={"shop": "pier"})
    world.start()
    return world


def from_origin(world, rollout="till"):
    return {node: world.orders(node, rollout).gate.rate("").limit_mbps for node in world.nodes}


def test_the_planned_transfer_has_the_uplink_and_fallbacks_a_trickle(shop):
    (entry,) = shop.children("")
    limits = from_origin(shop)
    assert limits.pop(entry) == 20
    assert 0 < sum(limits.values()) <= 0.4
    assert all(shop.orders(node).gate.rate(entry).limit_mbps is None for node in limits)
    shop.restart()
    assert not shop.settle()


def test_a_fallback_gets_its_share_once_the_other_has_slowed_down(shop):
    (entry,) = shop.children("")
    other = shop.children(entry)[0]
    shop.report(entry, State.FETCHING, source="", limit_mbps=20)
    shop.report(other, State.FETCHING, source="", failures=(Failure(entry, "NotFound", "lacks"),))
    shop.settle()
    assert from_origin(shop)[entry] == 10
    assert from_origin(shop)[other] < 1
    shop.report(entry, State.FETCHING, source="", limit_mbps=10)
    shop.settle()
    assert from_origin(shop)[other] == 10


def test_a_fallback_over_the_same_uplink_needs_no_controller_for_its_share(world):
    anywhere = "{source_selector: {}, target_selector: {}, cost: 0.1}"
    world.set_sheet(SHEET.replace("{same_label: shop, cost: 0}", anywhere))
    world.add("depot", labels={"shop": "depot"})
    world.add("a", "b", labels={"shop": "pier"})
    world.start(holders=["depot"])
    entries = world.children("depot")
    assert sum(world.orders(node).gate.rate("").limit_mbps for node in entries) == 20
    before = from_origin(world)
    failures = (Failure("depot", "NotFound", "lacks"),)
    world.report(entries[0], State.FETCHING, source="", failures=failures)
    world.settle()
    assert from_origin(world) == before


def test_rollouts_share_equally_whatever_their_sizes_until_one_is_done_or_held(shop):
    shop.apply("fix", images=[shop.registry.push("fix:1", [b"small"]).name])
    shop.settle()
    for node in shop.nodes:
        shop.report(node, missing=GB // 1000, rollout="fix")
    shop.settle()
    assert [max(from_origin(shop, each).values()) for each in ("till", "fix")] == [10, 10]
    shop.apply(planOnly=True)
    shop.settle()
    assert max(from_origin(shop, "fix").values()) == 20
    for node in shop.nodes:
        shop.report(node, State.DONE, 0, rollout="fix")
    shop.apply()
    shop.settle()
    assert max(from_origin(shop).values()) == 20


def test_uploads_are_kept_without_a_cap_and_end_with_the_spec(world):
    world.set_sheet("pricing: {default_cloud_cost: 1}")
    world.add("a", "b")
    world.start(capacity={"cloudUploadMbps": 2, "defaultUploadMbps": 5})
    assert from_origin(world) == {"a": 1, "b": 1}
    assert world.orders("a").gate.upload_mbps == 5
    world.apply()
    world.settle()
    assert not any(world.orders("a").gate)


def test_a_limit_that_the_uplink_cannot_meet_is_a_problem_and_no_queue(world):
    world.set_sheet(SHEET.replace("link_rules", "# link_rules"))
    world.add("a", "b", labels={"shop": "pier"})
    world.start(limit={"maxLatencyMs": 500_000})
    assert (world.reason("Planned"), world.status().nodes.waiting) == ("LimitTooTight", 0)


def test_a_bad_uplink_is_a_fault_of_the_price_sheet(world):
    world.set_sheet(SHEET.replace("20", "-1"))
    world.add("a")
    world.start()
    assert world.reason("Planned") == "InvalidPriceSheet"


def test_a_hop_whose_latency_is_not_stated_takes_time(shop):
    request = shop.requests[-1]
    assert (request.options.cut_through, request.latency.default_link_latency_ms) == (True, 100)
