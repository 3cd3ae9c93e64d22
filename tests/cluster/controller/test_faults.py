"""A bad day: the bill holds, every node that can be served is, and the status says how it is."""

import threading

import pytest

from edd_agent.cluster.controller.decisions import reach
from edd_agent.model.errors import EddError
from edd_agent.transfer.orders import ORIGIN, Failure, Received, State
from tests.cluster.controller.world import GB

BASE, TOP = "1", "2"  # The bits of two layers.
SHOPS = "pricing: {default_cloud_cost: 1}\nlink_rules: [{same_label: shop, cost: 0}]"


def unreachable(*sources):
    return tuple(Failure(source, "Unreachable", "timed out") for source in sources)


def entries(world, zone=""):
    return [node for node in world.children("") if node.startswith(zone)]


def across_zones(world):
    """Return the node that is fed from the other zone."""
    (node,) = (each for each in world.nodes if (world.source(each) or "")[:1] not in ("", each[0]))
    return node


def cut_off(world, node):
    tried = [each.node for each in world.orders(node).route.sources][:2]
    world.report(node, State.FETCHING, failures=unreachable(*tried))
    world.settle()


def finish_zone(world, zone):
    world.finish(*(node for node in world.nodes if node[0] == zone))
    world.settle()


class TestLinksThatFail:
    @pytest.fixture
    def stranded(self, zones):
        zones.start(holders=[f"a{number}" for number in range(6)])
        cut_off(zones, across_zones(zones))
        return zones

    def test_a_site_that_is_cut_off_takes_one_copy_from_the_registry(self, stranded):
        assert len(entries(stranded, "b")) == 1
        for number in range(6):
            assert {each.node[:1] for each in stranded.orders(f"b{number}").route.sources} <= {
                "",
                "b",
            }
        planned = stranded.condition("Planned")
        assert (planned.reason, stranded.status().planned_cost) == ("LinksAvoided", "0.09")
        assert "link_rules[1] ('region')" in planned.message
        stranded.restart()
        assert not stranded.settle()

    @pytest.mark.parametrize("feeds_another", [True, False])
    def test_a_cut_off_site_feeds_others_only_if_its_sources_may_be_at_fault(
        self, world, feeds_another
    ):
        for zone in "abc":
            world.add(*(f"{zone}{number}" for number in range(3)), zone=zone)
        world.start()
        (entry,) = entries(world)
        crossing = [node for node in world.nodes if (world.source(node) or node)[0] != node[0]]
        stranded, other = sorted(crossing, key=lambda node: world.source(node)[0] != entry[0])
        near = [node for node in world.nodes if node[0] == entry[0]]
        if feeds_another:
            world.report(other, State.FETCHING, source=entry, received=(Received(entry, 9),))
        world.report(stranded, State.FETCHING, failures=unreachable(*near[:2]))
        world.settle()
        fed_by_it = {
            node[0]
            for node in world.nodes
            for source in world.orders(node).route.sources
            if source.node[:1] == stranded[0]
        }
        assert len(entries(world, stranded[0])) == 1
        assert (fed_by_it == {stranded[0]}) == feeds_another
        assert len(entries(world)) == 1 + feeds_another

    def test_the_links_are_tried_again_later(self, stranded):
        def let_pass(seconds):
            for node in (f"b{number}" for number in range(6)):
                stranded.report_again(node, at=stranded.now + seconds)
            stranded.settle(seconds)

        let_pass(reach.CUT_SECONDS + 1)
        assert not entries(stranded)
        let_pass(reach.TRIAL_SECONDS)
        assert len(entries(stranded)) == 1

    def test_the_cut_ends_when_the_site_is_served(self, stranded):
        finish_zone(stranded, "b")
        assert stranded.reason("Planned") == "ExamplePrices"

    def test_a_site_with_no_other_way_keeps_trying(self, zones):
        zones.start(holders=["a0", "a1"], capacity={"cloudMaxFanOut": 0})
        cut_off(zones, across_zones(zones))
        assert all(zones.source(f"b{number}") for number in range(6))

    def test_two_sources_that_are_down_are_no_cut(self, zones):
        zones.start(holders=[f"a{number}" for number in range(6)])
        node = across_zones(zones)
        for source in zones.orders(node).route.sources[:2]:
            zones.report(source.node, State.DONE, 0, address="")
        cut_off(zones, node)
        assert not entries(zones)

    @pytest.mark.parametrize("sign", ["had bytes", "neighbour"])
    def test_two_sources_that_died_unnoticed_are_no_cut(self, zones, sign):
        zones.start(holders=[f"a{number}" for number in range(5)])
        node = across_zones(zones)
        tried = [each.node for each in zones.orders(node).route.sources][:2]
        received = (Received(tried[0], 1000),) if sign == "had bytes" else ()
        zones.report(node, State.FETCHING, failures=unreachable(*tried), received=received)
        if sign == "neighbour":
            zones.blame("a5", tried[0])
        zones.settle()
        assert not entries(zones)
        assert zones.source(node) not in tried

    def test_of_the_children_that_fall_back_to_the_origin_only_one_stays(self, zones):
        zones.start()
        (relay,) = entries(zones)
        orphans = zones.children(relay)
        for node in orphans:
            zones.report(node, State.FETCHING, source="", failures=unreachable(relay))
        zones.settle()
        may_stay = [node for node in orphans if ORIGIN in zones.orders(node).route.sources]
        assert len(orphans) > 1
        assert set(may_stay) <= set(entries(zones))
        assert len(entries(zones)) == 1
        # One whose new source fails too is given another.
        node = next(each for each in orphans if each not in may_stay)
        second = zones.source(node)
        zones.report(node, State.STUCK, failures=unreachable(relay, second))
        zones.settle()
        assert zones.source(node) not in (relay, second, None)

    def test_a_relay_that_feeds_others_well_is_not_planned_around(self, world):
        world.add("a0", "a1", "a2")
        world.start()
        (entry,) = entries(world)
        fed, failed = world.children(entry)[0], world.children(entry)[-1]
        assert fed != failed
        world.report(fed, State.FETCHING, source=entry, received=(Received(entry, 1000),))
        world.blame(failed, entry)
        assert not world.settle()
        world.report(failed, State.STUCK, failures=unreachable(entry))
        world.settle()
        assert world.source(failed) != entry

    def test_if_peers_fail_altogether_each_node_ends_with_a_plain_pull(self, zones):
        zones.start()
        failed = {node: [] for node in zones.nodes}
        for _ in range(4):  # Each round takes a node one stall.
            for node, sources in failed.items():
                untried = (
                    e.node for e in zones.orders(node).route.sources if e.node not in sources
                )
                sources += filter(None, [next(untried)])
                zones.report(node, State.FETCHING, failures=unreachable(*sources))
            zones.settle(30)
        assert len(entries(zones)) == 12
        assert zones.status().planned_cost == zones.status().direct_cost


class TestDiscardedLayers:
    @pytest.fixture
    def updating(self, zones):
        """A 10 GB base is unpacked and dropped everywhere, and the update is 1 GB."""
        zones.apply()
        zones.settle()
        for node in zones.nodes:
            zones.report(node, missing=11 * GB, needed_bytes=GB, needs=TOP, discarded=BASE)
        zones.settle()
        return zones

    def test_an_update_costs_what_it_does_on_a_fleet_that_keeps_its_layers(self, updating):
        assert updating.costs() == ("0.1", "0", "1.08")
        (entry,) = entries(updating)
        updating.report(entry, State.DONE, 10 * GB, needed_bytes=0, discarded=BASE)
        assert not updating.settle()

    def test_new_nodes_add_no_more_than_one_plain_pull(self, updating):
        updating.add("a8", "a9")
        updating.settle()
        for node in ("a8", "a9"):
            updating.report(node, missing=11 * GB, needs="3")
        updating.settle()
        assert float(updating.status().planned_cost) <= 0.1 + 0.99
        for node in ("a8", "a9"):
            assert {each.node for each in updating.orders(node).route.sources} <= {"", "a8", "a9"}

    def test_a_holder_that_has_the_layers_is_still_used(self, world):
        world.add("full", "hollow", "new")
        world.start(holders=["full"])
        world.report("hollow", State.DONE, GB, needed_bytes=0, discarded="3")
        world.report("new", needs="3")
        world.settle()
        assert [each.node for each in world.orders("new").route.sources] == ["full", ""]


class TestQuotes:
    @pytest.fixture
    def halfway(self, zones):
        zones.start()
        (entry,) = entries(zones)
        zones.report(entry, State.FETCHING, GB // 2, received=(Received("", GB // 2),))
        zones.settle()
        return zones

    def test_plan_only_holds_the_nodes_and_keeps_their_orders_and_the_bill(self, halfway):
        before, costs = {node: halfway.orders(node) for node in halfway.nodes}, halfway.costs()
        halfway.apply(planOnly=True)
        halfway.settle()
        for node, orders in before.items():
            assert halfway.orders(node) == orders._replace(gate=orders.gate._replace(held=True))
        assert (halfway.reason("Ready"), halfway.costs()) == ("PlanOnly", costs)
        halfway.apply()
        halfway.settle()
        assert {node: halfway.orders(node) for node in halfway.nodes} == before

    def test_held_nodes_wait_and_have_no_problem(self, halfway):
        halfway.apply(planOnly=True)
        for _ in range(4):
            for node in halfway.nodes:
                halfway.report(node, State.HELD)
            halfway.settle(60)
        assert (halfway.status().nodes.waiting, halfway.status().problems) == (12, ())

    @pytest.mark.parametrize("change", ["images", "nodeSelector", "typo"])
    def test_a_quote_of_another_spec_touches_nothing_either(self, halfway, change):
        before = {node: halfway.orders(node)[:2] for node in halfway.nodes}
        spec = {
            "images": {"images": [halfway.registry.push("till:2", [b"newer"]).name]},
            "nodeSelector": {"nodeSelector": {"kubernetes.io/hostname": "b0"}},
            "typo": {"images": [f"{halfway.image.name}.5"]},
        }[change]
        halfway.apply(planOnly=True, **spec)
        halfway.settle()
        assert {node: halfway.orders(node)[:2] for node in halfway.nodes} == before
        assert all(halfway.orders(node).gate.held for node in halfway.nodes)
        assert halfway.status().delivered_cost == "0.045"
        quoted = {"images": 12, "nodeSelector": 1, "typo": 0}[change]
        assert halfway.status().plan.transfer_count == quoted

    def test_a_quota_is_not_taken_for_an_earlier_version_with_no_layers(self, world):
        old, serve = world.image, world.registry.serve
        new = world.registry.push("till:2", [b"base", b"another top"], ["linux/amd64"])
        world.set_sheet("pricing: {default_cloud_cost: 1000000000}")
        world.add("behind", images=[[f"{old.name.rpartition(':')[0]}@{old.digest}"]])
        world.registry.answer = lambda call: (
            call.reply(status=429, Retry_After=60) if old.digest in call.path else serve(call)
        )
        world.apply(images=[new.name], planOnly=True)
        world.settle()
        assert (world.reason("Planned"), world.costs()[0]) == ("RegistryUnavailable", "")
        world.registry.answer = serve
        world.settle(5)
        assert int(world.costs()[0]) == sum(blob.size for blob in set(new.blobs) - set(old.blobs))


class TestEdits:
    def test_a_tag_keeps_its_digest_until_its_entry_changes(self, zones):
        zones.start(nodeSelector={"kubernetes.io/hostname": "a0"})
        moved = zones.registry.push("till:1", [b"newer"])
        other = zones.registry.push("camera:1", [b"lens"])
        zones.restart()
        for images in ([other.name, "127.0.0.1:1/Typo", moved.name], [other.name, moved.name]):
            zones.apply(images=images)
            zones.settle()
        assert zones.orders("b0").content.images[1].digest == zones.image.digest
        zones.apply(images=[f"{moved.name}@{moved.digest}"])
        zones.settle()
        assert zones.orders("b0").content.images[0].digest == moved.digest

    def test_images_that_are_added_on_the_way_keep_the_routes_and_the_bill(self, zones):
        zones.start()
        (entry,) = entries(zones)
        zones.report(entry, State.FETCHING, GB // 2, received=(Received("", GB // 2),))
        before, images = zones.orders(entry), [zones.image.name]
        for name in ("camera:1", "scanner:1"):
            images.append(zones.registry.push(name, [b"more"]).name)
            zones.apply(images=images)
            zones.settle()
            assert zones.orders(entry).route == before.route
            assert zones.orders(entry).content.tally == before.content.tally
            assert zones.status().delivered_cost == "0.045"

    def test_the_first_answer_to_an_added_image_does_not_become_a_second_entry(self, zones):
        zones.start()
        before = entries(zones)
        zones.apply(images=[zones.image.name, zones.registry.push("camera:1", [b"lens"]).name])
        zones.settle()
        for node in [*zones.children(*before), *zones.nodes]:
            zones.report(node)
            zones.settle()
            assert entries(zones) == before

    @pytest.mark.parametrize(("was_shown", "cost"), [(False, "0.09"), (True, "0")])
    def test_a_bill_that_was_never_shown_whole_outlasts_an_added_image(
        self, world, was_shown, cost
    ):
        world.add("a")
        world.start()
        world.finish("a")
        if was_shown:
            world.settle()
        world.restart()
        world.apply(images=[world.image.name, world.registry.push("camera:1", [b"lens"]).name])
        world.settle()
        assert world.status().delivered_cost == cost

    def test_the_next_release_has_a_bill_of_its_own(self, world):
        world.add("a")
        world.start()
        world.finish("a")
        before = world.orders("a").content.tally
        world.apply(images=[world.registry.push("till:2", [b"newer"]).name])
        world.settle()
        assert world.orders("a").content.tally != before
        assert (world.source("a"), world.status().delivered_cost) == (None, "0")

    def test_a_typo_in_the_older_rollout_does_not_end_a_tag_conflict(self, world):
        world.add("shared")
        world.apply("old")
        world.settle()
        world.registry.push("till:1", [b"newer"])
        world.apply()
        world.apply("old", images=[f"{world.image.name}.5"])
        world.settle()
        assert list(world.deliveries["shared"].spec.assignments) == ["old"]
        assert world.reason("Ready") == "TagConflict"

    @pytest.mark.parametrize("restarts", [False, True])
    def test_a_label_that_arrives_late_is_followed(self, world, restarts):
        world.set_sheet(SHOPS)
        world.add("holder", labels={"shop": "pier"})
        world.add("late")
        world.add(*(f"far{number}" for number in range(1 if restarts else 30)))
        world.start(holders=["holder"])
        assert world.source("late") == ""
        if restarts:
            world.restart()
        world.change("late", labels={"shop": "pier"})
        world.settle()
        assert world.source("late") == "holder"

    def test_a_selector_written_as_in_a_pod_selects_as_in_a_pod(self, zones):
        zones.start(nodeSelector={"topology.kubernetes.io/zone": "b"})
        assert sorted(zones.deliveries) == [f"b{number}" for number in range(6)]

    @pytest.mark.parametrize(
        "spec",
        [
            {"selector": {"tier": "gpu"}},
            {"planonly": True},
            {"nodeSelector": {"matchLabel": {"tier": "gpu"}}},
            {"nodeSelector": {"gpu": True}},
            {"capacity": {"cloudUploadMBps": 2}},
            {"limit": {"maxHop": 1}},
        ],
    )
    def test_a_misspelt_field_is_refused_and_nothing_moves(self, zones, spec):
        zones.start(**spec)
        assert zones.reason("Planned") == "InvalidSpec"
        assert next(iter(spec)) in zones.condition("Planned").message
        assert not any(zones.source(node) is not None for node in zones.deliveries)


class TestRegistries:
    def test_a_new_node_is_served_by_its_neighbours_after_the_registry_drops_the_image(self, world):
        world.add("holder")
        world.start(holders=["holder"])
        world.registry.blobs.clear()
        world.restart()
        world.add("new")
        world.settle()
        world.report("new", missing=None)
        world.settle()
        assert (world.source("new"), world.condition("Planned").status) == ("holder", "True")

    def test_a_platform_with_no_build_is_asked_about_once(self, world):
        world.add("good")
        world.add("odd", architecture="s390x")
        world.start()
        asked = len(world.registry.paths)
        world.apply(limit={"maxHops": 3})
        for _ in range(5):
            world.settle(3600)
        assert len(world.registry.paths) == asked

    def test_a_retry_asks_only_for_what_failed(self, world):
        world.add("a")
        world.apply(images=[world.image.name, f"{world.image.name}.5"])
        for _ in range(5):
            world.settle(3600)
        assert world.registry.paths.count("/v2/till/manifests/1") == 1

    def test_the_lists_of_blobs_leave_all_orders_with_the_first_plan(self, zones):
        zones.start(holders=["a0"])
        assert not any(zones.orders(node).content.images[0].blobs for node in zones.nodes)


class TestWaiting:
    def test_nodes_that_keep_joining_do_not_put_the_first_plan_off(self, world):
        world.add("n0")
        world.apply()
        world.settle()
        world.add("n1")
        world.settle(20)
        world.report("n0")
        world.settle(5)
        assert world.source("n0") == ""

    def test_nodes_in_the_queue_for_the_origin_wait_and_are_priced(self, world):
        world.set_sheet(SHOPS)
        for shop in range(10):
            world.add(f"s{shop}a", f"s{shop}b", labels={"shop": str(shop)})
        world.start(capacity={"cloudMaxFanOut": 2})
        for served in range(0, 20, 4):
            counts = world.status().nodes
            assert (counts.ready, counts.failed, counts.waiting) == (served, 0, 16 - served)
            assert (world.reason("Ready"), world.status().planned_cost) == ("Delivering", "10")
            fed = (node for node in world.nodes if world.source(node) is not None)
            world.finish(*fed)
            world.settle()
        assert world.reason("Ready") == "Delivered"

    def test_a_node_that_gets_nowhere_is_a_problem_but_one_behind_progress_is_not(self, world):
        world.add("a", "b", "c")
        world.start(capacity={"defaultMaxFanOut": 1})
        (first,) = entries(world)
        (second,) = world.children(first)
        (third,) = world.children(second)
        for step in range(1, 8):
            world.report(first, State.FETCHING, received=(Received("", step),))
            world.report(second, State.WAITING, source=first)
            world.report(third, State.FETCHING, source=second)
            world.settle(15)
        assert [(each.reason, each.nodes) for each in world.status().problems] == [
            ("NoProgress", (third,))
        ]

    def test_one_slow_rollout_delays_no_other(self, zones):
        plan, go_on = zones.plan, threading.Event()
        zones.plan = lambda request: (request.data.name != "slow" or go_on.wait()) and plan(request)
        zones.apply("slow", planOnly=True)
        zones.apply(planOnly=True)
        try:
            zones.run_until(lambda: zones.reason("Ready") == "PlanOnly")
            zones.run_until(lambda: zones.reason("Planned", "slow") == "Planning")
        finally:
            go_on.set()
        zones.settle()
        assert zones.reason("Ready", "slow") == "PlanOnly"

    def test_an_agent_that_fails_is_asked_less_and_less_often(self, zones):
        def fail(_):
            raise EddError("it is overloaded")

        zones.plan = fail
        zones.start()
        for _ in range(60):
            zones.settle(1)
        assert (zones.reason("Planned"), len(zones.requests)) == ("AgentUnavailable", 4)
