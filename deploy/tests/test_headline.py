"""The dashboard's row of plans, on a real Prometheus, as two replicas are called and restarted."""

import contextlib
import itertools
import time

import pytest
from pytest import approx  # noqa: PT013

from deploy.tests.prometheus import COST_GRAPH, HEADLINE, TABLE, Prometheus
from edd_agent import Algorithm, EvaluatePlanRequest, NoPlanError, PlanRequest, SweepLimitsRequest
from harness.agent_process import AgentProcess
from harness.requests.graphs import paper_request
from harness.requests.instances import design_example


class Replicas:
    """Two agents, and the Prometheus that scrapes them."""

    def __init__(self, stack, folder):
        self._stack = stack
        self.agents = [stack.enter_context(AgentProcess()) for _ in range(2)]
        targets = {"edge": [agent.metrics_address for agent in self.agents]}
        self.prometheus = stack.enter_context(Prometheus(folder, targets))
        self.prometheus.wait_for_scrapes()

    def plan(self, replica, request):
        with self.agents[replica].client() as client:
            return client.plan(request)

    def start_again(self, replica):
        again = AgentProcess("--metrics-listen", self.agents[replica].metrics_address)
        self.agents[replica] = self._stack.enter_context(again)

    def headline(self, currency, *, since=None, down=0):
        """Return the totals, and the table without its ages."""
        now = self.prometheus.wait_for_scrapes(down)
        window = f"{round(1000 * (now - since))}ms" if since else "1h"
        terms = {"at": now, "currency": currency, "window": window}
        totals, rows = {}, self.prometheus.table(**terms)
        for title in set(HEADLINE) - {TABLE, COST_GRAPH}:
            totals |= self.prometheus.panel(title, **terms)
        assert self.prometheus.panel(COST_GRAPH, **terms) == {
            f"{name}: {line}": row[column]
            for name, row in rows.items()
            for line, column in (("plan", "Cost"), ("direct", "Direct cost"))
            if column in row
        }
        assert all(0 < row.pop("Age") < 3600 for row in rows.values())
        return totals, rows

    def assert_shows(self, currency, plans, **terms):
        totals, rows = self.headline(currency, **terms)
        assert rows == {name: approx(row_of(response)) for name, response in plans.items()}
        assert totals == approx(totals_of(plans.values()))


@pytest.fixture(scope="module")
def replicas(tmp_path_factory):
    """Each test plans under names and a currency of its own."""
    with contextlib.ExitStack() as stack:
        yield Replicas(stack, tmp_path_factory.mktemp("prometheus"))


def row_of(response):
    """For a rollout in which nothing has been delivered yet."""
    row = {
        "Cost": response.plan.total_cost,
        "Gap": response.gap,
        "Largest fan-out": response.max_fan_out,
        "Unserved": len(response.unserved),
    }
    if response.HasField("direct_cost"):
        row |= {"Direct cost": response.direct_cost, "Saving": response.direct_cost - row["Cost"]}
    if response.HasField("changed_transfers"):
        row["Sources changed"] = response.changed_transfers
    return row


def totals_of(responses):
    rows = [row_of(response) for response in responses]

    def total(column):
        values = [row[column] for row in rows if column in row]
        return sum(values) if values else None

    totals = {
        "Cost": total("Cost"),
        "Direct cost": total("Direct cost"),
        "Saving": total("Saving"),
        "Saving as a share": total("Saving") and total("Saving") / total("Direct cost"),
        "Current gap": 1 - sum(each.lower_bound for each in responses) / total("Cost"),
        "Largest fan-out": max(row["Largest fan-out"] for row in rows),
        "Unserved destinations": total("Unserved"),
        "Sources changed": total("Sources changed"),
        "current": len(rows),
        "crowded out": 0,
    }
    return {title: value for title, value in totals.items() if value is not None}


def named(request, name, currency):
    request.data.name, request.pricing.currency = name, currency
    return request


def rollout(name, currency, nodes=60):
    request = paper_request(nodes, density=2, ratio=0.6, hops=2, seed=nodes)
    request.options.algorithm = Algorithm.ALGORITHM_EDD_A  # Which leaves a gap.
    return named(request, name, currency)


def test_a_hundred_identical_calls_leave_the_headline_as_one_does(replicas):
    request = rollout("model", "EUR")
    request.previous_plan.CopyFrom(replicas.plan(0, request).plan)
    request.unavailable.append(request.previous_plan.transfers[-1].source)
    request.options.allow_partial = True
    other, first = replicas.plan(1, rollout("maps", "EUR", 80)), replicas.plan(0, request)
    assert min(first.gap, first.max_fan_out, first.changed_transfers) > 0
    replicas.assert_shows("EUR", {"model": first, "maps": other})
    after_one = replicas.headline("EUR")

    for replica in itertools.islice(itertools.cycle([1, 0]), 99):
        replicas.plan(replica, request)
    assert replicas.headline("EUR") == after_one


def test_the_newest_plan_counts_whichever_replica_made_it(replicas):
    without_direct = named(design_example(), "image", "GBP")
    without_direct.unavailable.append("a")
    without_direct.options.allow_partial = True
    requests = [rollout("image", "GBP", nodes) for nodes in (80, 40, 60)]
    for replica, request in zip([0, 1, 0, 0], [*requests, without_direct], strict=True):
        replicas.assert_shows("GBP", {"image": replicas.plan(replica, request)})


def test_a_stream_is_its_last_plan_and_other_calls_are_no_plan(replicas):
    request = rollout("firmware", "CHF", 200)
    request.options.algorithm = Algorithm.ALGORITHM_AUTO
    other = rollout("firmware", "CHF")
    with replicas.agents[0].client() as client:
        first, *_, last = client.stream_plans(request)
        client.sweep_limits(SweepLimitsRequest(request=other))
        client.evaluate_plan(EvaluatePlanRequest(request=other))
        other.unavailable.append(other.destinations[0])
        with pytest.raises(NoPlanError):
            client.plan(other)
    assert last.plan.total_cost < first.plan.total_cost
    replicas.assert_shows("CHF", {"firmware": last})


def test_a_name_that_changes_its_currency_leaves_the_old_one(replicas):
    stays = replicas.plan(0, rollout("stays", "SEK"))
    for replica in (0, 1):
        replicas.assert_shows(
            "SEK", {"stays": stays, "moves": replicas.plan(0, rollout("moves", "SEK"))}
        )
        moved = replicas.plan(replica, rollout("moves", "NOK", 40))
        replicas.assert_shows("SEK", {"stays": stays})
        replicas.assert_shows("NOK", {"moves": moved})


def test_a_name_that_is_no_longer_planned_leaves_with_the_time_range(replicas):
    old = replicas.plan(0, rollout("v1", "PLN"))
    since = replicas.prometheus.wait_for_scrapes()
    time.sleep(1)  # Room for `increase`'s two samples.
    new = replicas.plan(1, rollout("v2", "PLN", 40))
    replicas.assert_shows("PLN", {"v2": new}, since=since)
    replicas.assert_shows("PLN", {"v1": old, "v2": new})


def test_a_plan_outlives_the_replica_that_made_it(replicas):
    replicas.plan(1, rollout("weights", "JPY", 80))
    newest = {"weights": replicas.plan(0, rollout("weights", "JPY"))}
    replicas.prometheus.wait_for_scrapes()
    replicas.agents[0].close()
    replicas.assert_shows("JPY", newest, down=1)
    replicas.start_again(0)
    replicas.assert_shows("JPY", newest)
    replicas.assert_shows("JPY", {"weights": replicas.plan(0, rollout("weights", "JPY", 40))})


def shops(name, currency, count):
    nodes = [
        {"id": f"{shop}-{till}", "labels": {"shop": str(shop)}}
        for shop in range(count)
        for till in range(8)
    ]
    return PlanRequest(
        topology={"nodes": nodes, "link_rules": [{"same_label": "shop", "cost": 0.01}]},
        pricing={"default_cloud_cost": 0.5, "currency": currency},
        capacity={"default_max_fan_out": 2},
        data={"name": name, "size_bytes": 1_500_000_000},
        destination_selector={},
        options={"allow_partial": True},
    )


def money(replicas, currency, **terms):
    totals, rows = replicas.headline(currency, **terms)
    by_name = {name: (row["Cost"], row["Saving"]) for name, row in rows.items() if "Cost" in row}
    return (totals.get("Cost"), totals.get("Saving")), by_name


def test_a_rollout_keeps_its_cost_through_the_documented_loop(replicas):
    cost, direct = 1.5 * 9 * (0.5 + 7 * 0.01), 1.5 * 72 * 0.5
    expected = approx((cost, direct - cost))
    request = shops("till-2", "DKK", 9)
    for turn in itertools.count():
        plan = replicas.plan(turn % 2, request).plan
        assert money(replicas, "DKK") == (expected, {"till-2": expected})
        if not plan.transfers:
            break
        request.holders.extend(each.target for each in plan.transfers[:20])
        request.previous_plan.CopyFrom(plan)
        if turn == 1:
            replicas.agents[0].close()
            replicas.start_again(0)
    assert turn == 4

    # The loop goes on asking, but the rollout belongs to the time in which it ran.
    since = replicas.prometheus.wait_for_scrapes()
    time.sleep(1)
    request.previous_plan.CopyFrom(plan)
    replicas.plan(1, request)
    replicas.plan(0, shops("till-3", "DKK", 3))
    third = approx((cost / 3, (direct - cost) / 3))
    assert money(replicas, "DKK", since=since) == (third, {"till-3": third})
    both = approx((cost * 4 / 3, (direct - cost) * 4 / 3))
    assert money(replicas, "DKK") == (both, {"till-2": expected, "till-3": third})
