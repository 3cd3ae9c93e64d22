"""Suspending, windows and budgets, and the estimate that allows for them."""

from datetime import datetime

import pytest

from edd_agent import Client
from edd_agent.cluster.controller.metrics import ControllerMetrics
from edd_agent.transfer.orders import Received, State
from tests.cluster.controller.world import GB, NOON

HOUR = 3600
ZONE = "topology.kubernetes.io/zone"


def night(time_zone, zone=None, **more):
    selector = {"nodeSelector": {"matchLabels": {ZONE: zone}}} if zone else {}
    return {"start": "22:00", "end": "05:00", "timeZone": time_zone} | selector | more


def held(world):
    return {node for node in world.deliveries if world.orders(node).gate.held}


def report_held(world):
    for node in world.nodes:
        world.report(node, State.HELD)


def finish_in(world):
    """Return the seconds from the start of the test's clock."""
    return datetime.fromisoformat(world.status().estimated_completion_time).timestamp() - NOON


class TestSuspend:
    def test_it_changes_only_the_hold_and_needs_no_agent(self, zones):
        zones.start()
        before = {node: zones.orders(node) for node in zones.nodes}
        with Client("127.0.0.1:1") as absent:
            zones.plan = absent.plan
            zones.apply(suspend=True)
            zones.run_pass()
            assert held(zones) == set(zones.nodes)
            report_held(zones)
            zones.restart()
            zones.settle()
            zones.settle(HOUR)
            status = zones.status()
            assert (zones.reason("Ready"), status.nodes.waiting) == ("Suspended", 12)
            assert (status.problems, status.estimated_completion_time) == ((), "")
            zones.apply()
            zones.settle()
        assert {node: zones.orders(node) for node in zones.nodes} == before
        assert (zones.reason("Ready"), zones.condition("Held")) == ("Delivering", None)
        assert [reason for _, reason in zones.events if reason != "ExamplePrices"] == ["Suspended"]

    def test_a_large_fleet_puts_off_its_answers(self, world):
        def quiet():
            return {
                each.spec.assignments["till"].quiet_seconds for each in world.deliveries.values()
            }

        world.add(*(f"n{number}" for number in range(400)))
        world.start()
        world.apply(suspend=True)
        world.run_pass()
        assert quiet() == {2}
        world.apply()
        world.settle()
        assert quiet() == {0}

    def test_a_fault_in_the_spec_does_not_keep_it_from_the_nodes(self, zones):
        zones.start()
        zones.apply(suspend=True, windows=[night("Berlin")])
        zones.run_pass()
        assert held(zones) == set(zones.nodes)

    def test_a_new_release_is_planned_but_never_let_go(self, zones):
        zones.start(suspend=True)
        assert (held(zones), zones.costs()[0]) == (set(zones.nodes), "0.1")

    def test_a_pod_that_died_while_it_was_held_is_missed_after_the_release(self, world):
        world.add("a")
        world.start(suspend=True)
        report_held(world)
        world.settle(HOUR)
        world.apply()
        world.settle()
        assert not world.status().problems
        world.settle(200)
        assert world.reason("Ready") == "NoNodePod"


class TestWindows:
    def test_the_nodes_get_their_own_and_an_opening_writes_no_orders(self, zones):
        zones.start(windows=[night("Europe/Berlin", "a"), night("America/Chicago", "b")])
        assert [each.time_zone for each in zones.assignment("b1").windows] == ["America/Chicago"]
        report_held(zones)
        zones.settle()
        assert (zones.reason("Ready"), zones.status().nodes.waiting) == ("OutsideWindow", 12)
        assert "2027-01-04T21:00:00Z" in zones.condition("Ready").message
        assert not zones.settle(9 * HOUR)
        assert (zones.reason("Ready"), zones.status().problems, held(zones)) == (
            "Delivering",
            (),
            set(),
        )

    @pytest.mark.parametrize(
        ("windows", "entries"),
        [
            ([night("Europe/Berlin", "a"), night("Europe/London", "b")], "ab"),
            ([night("Europe/Berlin", "a"), night("Europe/Paris", "b")], "b"),
            ([night("Europe/Berlin", "a"), night("Europe/Berlin", "b", days=["Sun"])], "a"),
            ([night("Europe/Berlin", "b")], "a"),
        ],
        ids=["an hour apart", "the same hours", "fewer days", "one zone is free"],
    )
    @pytest.mark.parametrize("links", ["link_rules", "links"])
    def test_no_source_or_standby_is_closed_while_its_receiver_is_open(
        self, world, windows, entries, links
    ):
        world.add("a0", "a1", zone="a")
        world.add("b0", "b1", zone="b")
        pairs = [(a, b) for a in world.nodes for b in world.nodes if a < b]
        listed = ", ".join(f"{{source: {a}, target: {b}, cost: 0.01}}" for a, b in pairs)
        rule = "{source_selector: {}, target_selector: {}, cost: 0.01}"
        world.set_sheet(
            "pricing: {default_cloud_cost: 1}\n"
            "topology: {nodes: [{id: b0, cloud_cost: 0.9}, {id: b1, cloud_cost: 0.9}], "
            f"{links}: [{listed if links == 'links' else rule}]}}"
        )
        world.start(windows=windows)
        assert "".join(node[0] for node in sorted(world.children(""))) == entries
        for node in world.nodes if entries != "b" else ():
            sources = {each.node[:1] for each in world.orders(node).route.sources}
            assert sources <= {"", node[0], "a" if entries == "a" else ""}

    def test_windows_that_are_added_on_the_way_reroute_the_nodes(self, zones):
        zones.start()
        zones.apply(windows=[night("Europe/Berlin", "a"), night("Asia/Tokyo", "b")])
        zones.settle()
        assert all(zones.source(node)[:1] in ("", node[0]) for node in zones.nodes)

    def test_a_holder_is_not_used_out_of_its_hours_even_if_nobody_else_can_send(self, world):
        world.add("holder", zone="a")
        world.add("shop", zone="b")
        spec = {"windows": [night("UTC", "a")], "capacity": {"cloudMaxFanOut": 0}}
        world.start(holders=["holder"], **spec)
        assert (world.source("shop"), world.reason("Planned")) == (None, "NoRoute")

    @pytest.mark.parametrize(("other", "mbps"), [("Australia/Sydney", 10), ("Europe/London", 5)])
    def test_only_nodes_that_are_ever_open_together_share_a_rate(self, zones, other, mbps):
        windows = [night("Europe/Berlin", "a"), night(other, "b")]
        zones.start(windows=windows, capacity={"cloudUploadMbps": 10})
        limits = [zones.orders(node).gate.rate("").limit_mbps for node in zones.children("")]
        assert limits == [mbps, mbps]

    @pytest.mark.parametrize(
        ("window", "field"),
        [
            (night("Berlin"), "spec.windows[1].timeZone"),
            (night("localtime"), "spec.windows[1].timeZone"),
            (night("UTC", day="Mon"), "spec.windows[1] has no field 'day'"),
            (night("UTC", nodeSelector={"matchLabel": {}}), "spec.windows[1].nodeSelector"),
        ],
    )
    def test_a_fault_names_its_field_and_leaves_the_windows_in_force(self, zones, window, field):
        zones.start(windows=[night("UTC")])
        zones.apply(windows=[night("UTC"), window])
        assert not zones.settle()
        assert zones.reason("Ready") == "InvalidSpec"
        assert field in zones.condition("Ready").message

    def test_the_clock_of_the_stall_alert_runs_only_while_a_node_could_go_on(self, zones):
        metrics = ControllerMetrics()

        def last_progress():
            zones.settle()
            metrics.show({"till": (zones.rollouts["till"], zones.decisions["till"])})
            name = "edd_rollout_last_progress_timestamp_seconds"
            return metrics.registry.get_sample_value(name, {"rollout": "till"})

        for spec, is_spared in [
            ({"windows": [night("UTC")]}, True),
            ({"windows": [night("UTC", "a")]}, False),
            ({"suspend": True}, True),
            ({"maxCost": 0}, True),
            ({}, False),
        ]:
            zones.start(**spec)
            assert (last_progress() < last_progress()) == is_spared, spec


class TestBudget:
    def test_a_release_that_costs_more_never_starts_until_the_budget_is_raised(self, zones):
        zones.apply(maxCost="0.07")
        zones.settle()
        for node in zones.nodes:
            zones.report(node)
        zones.run_until(lambda: zones.children(""))
        assert held(zones) == set(zones.nodes)
        assert zones.reason("Ready") == "OverBudget"
        assert "0.1 USD, which is 0.03 more" in zones.condition("Ready").message
        assert ("Warning", "OverBudget") in zones.events
        zones.apply(maxCost="0.1")
        zones.settle()
        assert (held(zones), len(zones.requests)) == (set(), 1)

    def test_one_that_faults_push_past_it_is_held(self, zones):
        zones.start(maxCost="0.12")
        (entry,) = zones.children("")
        zones.report(entry, State.FETCHING, received=(Received("", GB // 2, GB // 2),))
        zones.run_pass()
        assert (held(zones), zones.reason("Held")) == (set(zones.nodes), "OverBudget")

    def test_a_restart_does_not_let_a_queue_that_is_over_budget_go(self, world):
        world.set_sheet("pricing: {default_cloud_cost: 1}")
        world.add("a", "b", "c")
        world.start(maxCost=2, capacity={"cloudMaxFanOut": 1})
        world.restart()
        assert (world.settle(), held(world)) == (set(), {"a", "b", "c"})

    def test_other_images_do_not_ride_on_the_routes_of_a_release_that_is_under_way(self, zones):
        zones.start(maxCost=1)
        zones.apply(maxCost=1, images=[zones.registry.push("till:2", [b"huge"]).name])
        zones.settle()
        assert not any(zones.orders(node).route.sources for node in zones.nodes)

    def test_it_is_for_each_release_and_never_holds_a_finished_one(self, world):
        world.add("a")
        world.start(maxCost="0.1")
        world.report("a", State.DONE, 0, received=(Received("", 2 * GB, GB),))
        assert (world.settle(), world.reason("Ready")) == (set(), "Delivered")
        world.start(maxCost="0.1", images=[world.registry.push("till:2", [b"newer"]).name])
        assert (held(world), world.source("a")) == (set(), "")
        assert ("Warning", "OverBudget") not in world.events

    def test_a_quote_says_that_it_would_be_held(self, world):
        world.add("a")
        world.start(planOnly=True, maxCost=0)
        assert world.reason("Ready") == "PlanOnly"
        assert "more than spec.maxCost" in world.condition("Ready").message


class TestForecast:
    @pytest.fixture
    def shop(self, world):
        """A gigabyte takes 8,000 s at 1 Mb/s."""
        world.add("a", "b")
        return world

    def test_progress_is_the_share_of_bytes_and_whole_only_when_all_is_unpacked(self, shop):
        shop.start()
        seen = [shop.status().progress]
        for state, missing in [(State.FETCHING, GB // 2), (State.FETCHING, 0), (State.DONE, 0)]:
            for node in shop.nodes:
                received = (Received(shop.source(node), 2 * GB - missing, GB),)
                shop.report(node, state, missing, received=received)
            shop.settle()
            seen.append(shop.status().progress)
        assert seen == ["0%", "50%", "99%", "100%"]

    def test_a_stated_rate_gives_the_first_estimate_and_a_measured_one_the_next(self, shop):
        shop.start(capacity={"cloudUploadMbps": 1})
        assert finish_in(shop) == pytest.approx(8000, abs=3)
        before = shop.status()
        shop.settle(14)
        assert shop.status() == before
        for node in shop.nodes:
            shop.report(node, State.FETCHING, GB // 2, mbps=None if shop.source(node) else 0.25)
        shop.settle()
        assert finish_in(shop) == pytest.approx(14 + 16_000, abs=3)

    def test_there_is_none_while_no_speed_is_known(self, shop):
        shop.start()
        assert not shop.status().estimated_completion_time

    def test_it_runs_over_as_many_nights_as_the_bytes_need(self, shop):
        shop.start(capacity={"cloudUploadMbps": 0.25}, windows=[night("UTC")])
        assert finish_in(shop) == pytest.approx(34 * HOUR + 32_000 - 7 * HOUR, abs=3)

    def test_it_allows_for_the_queue(self, shop):
        shop.set_sheet("pricing: {default_cloud_cost: 1}")
        shop.start(capacity={"cloudUploadMbps": 1, "cloudMaxFanOut": 1})
        assert finish_in(shop) == pytest.approx(16_000, abs=3)
