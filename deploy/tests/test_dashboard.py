"""Every query, on a real Prometheus that holds what two real agents served each minute."""

import itertools
import math
import re
import time
from types import SimpleNamespace

import pytest
from pytest import approx  # noqa: PT013

from deploy.tests.load import send_load
from deploy.tests.prometheus import COST_GRAPH, DASHBOARD, PANELS, Prometheus, fill, store_history
from edd_agent import PlanStatus
from harness.agent_process import AgentProcess, eventually
from harness.requests.graphs import paper_request
from harness.requests.instances import design_example

MINUTES = 7
START = int(time.time()) // 3600 * 3600 - 3600
GRAPHS = [title for title, panel in PANELS.items() if panel["type"] == "timeseries"]


def plan_a_growing_fleet(client, minute):
    request = paper_request(nodes=20 + 10 * minute, density=2, ratio=0.6, hops=2, seed=1)
    request.pricing.currency, request.data.name = "USD", "growing"
    return request, client.plan(request)


def controller_page(minute, leads):
    """One rollout gains ten nodes a minute for five minutes. Another is only planned."""
    page = f"""
        edd_controller_leader {int(leads)}
        edd_controller_writes_total{{kind="NodeDelivery"}} {120 * minute * leads}
        edd_controller_reconcile_errors_total{{reason="ApiServer"}} {6 * minute}
    """
    done = min(minute, 5)
    rollouts = f"""
        edd_rollout_nodes{{rollout="till",state="wanted"}} 80
        edd_rollout_nodes{{rollout="till",state="ready"}} {10 * done}
        edd_rollout_nodes{{rollout="till",state="failed"}} 1
        edd_rollout_nodes{{rollout="till",state="waiting"}} 20
        edd_rollout_cost{{rollout="till",kind="planned",currency="EUR"}} 8
        edd_rollout_cost{{rollout="till",kind="delivered",currency="EUR"}} {done}
        edd_rollout_cost{{rollout="till",kind="direct",currency="EUR"}} 160
        edd_rollout_delivered_bytes{{rollout="till",source="origin"}} {100 * done}
        edd_rollout_delivered_bytes{{rollout="till",source="peer"}} {900 * done}
        edd_rollout_ready{{rollout="till"}} 0
        edd_rollout_last_progress_timestamp_seconds{{rollout="till"}} {time_of(done)}
        edd_rollout_nodes{{rollout="what-if",state="wanted"}} 9
        edd_rollout_cost{{rollout="what-if",kind="planned",currency="JPY"}} 300
    """
    rollouts += totals("till", "1", made=-999, spent=100 + done)
    rollouts += totals("till", "1", made=-999, spent=7, currency="JPY", dated=False)
    # This one spends before it is first scraped, and is then deleted and made again.
    if minute in (1, 2):
        rollouts += totals("fix", "2", made=0.5, spent=3)
    if minute >= 6:
        rollouts += totals("till", "1", made=-999, spent=9, currency="USD", dated=False)
        rollouts += totals("fix", "3", made=5.5, spent=4)
    return page + rollouts * leads


def totals(rollout, uid, made, spent, currency="EUR", dated=True):
    labels = f'rollout="{rollout}",uid="{uid}"'
    return (
        f"""
        edd_rollout_delivered_cost_total{{{labels},currency="{currency}"}} {spent}
        edd_rollout_direct_cost_total{{{labels},currency="{currency}"}} {10 * spent}
    """
        + dated * f"edd_rollout_created_timestamp_seconds{{{labels}}} {time_of(made)}\n"
    )


def dated(page, minute, first_seen):
    """Move the times of the page's plans back to that minute, unless an earlier page had them."""

    def move(found):
        return f"{found[1]} {first_seen.setdefault(found[0], time_of(minute))}"

    return re.sub(r"(?m)^(edd_plan_\w+_timestamp_seconds\S+) .*", move, page)


def time_of(minute):
    return START + 60 * minute


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    """The same load each minute, which is how often Prometheus scrapes by default.

    One agent is also scraped as if it were in another namespace. The first controller loses the
    lead after two minutes, but its last samples stay in sight for a while.
    """
    scrapes, served, growing, first_seen = [], [], {}, {}
    with AgentProcess() as one, AgentProcess() as other, one.client() as a, other.client() as b:
        helm_test = design_example()
        helm_test.pricing.currency = "helm-test"
        controllers = design_example()  # Its rollout has a bill of its own, in the second row.
        controllers.pricing.currency, controllers.data.name = "USD", "till"
        agents = [("edge", "one", one), ("edge", "other", other), ("elsewhere", "one", one)]
        for minute in range(MINUTES + 1):
            served.append([])
            if minute:
                send_load([a, b], served[-1])
                growing[minute] = plan_a_growing_fleet([a, b][minute % 2], minute)
                served[-1] += [growing[minute], (helm_test, a.plan(helm_test))]
                served[-1].append((controllers, b.plan(controllers)))
            for namespace, name, agent in agents:
                labels = {"namespace": namespace, "job": "edd-agent", "instance": name}
                page = dated(agent.get("/metrics")[1], minute, first_seen)
                scrapes.append((time_of(minute), labels, page))
            for name, leads in (("first", minute <= 2), ("second", minute > 2)):
                labels = {"namespace": "edge", "job": "edd-agent-controller", "instance": name}
                scrapes.append((time_of(minute), labels, controller_page(minute, leads)))
    folder = tmp_path_factory.mktemp("prometheus")
    store_history(folder, scrapes)
    with Prometheus(folder, {}) as prometheus:
        eventually(lambda: prometheus.get("query", query="1"), seconds=120)
        yield SimpleNamespace(
            prometheus=prometheus,
            end=time_of(MINUTES),
            growing={time_of(minute): response for minute, (_, response) in growing.items()},
            served={
                window: [*itertools.chain(*served[-minutes:])]
                for window, minutes in (("1h", MINUTES), ("3m", 3), ("1m", 1))
            },
        )


@pytest.mark.parametrize("title", sorted(set(PANELS) - set(GRAPHS)))
def test_every_instant_query_returns_numbers(scene, title):
    for target, namespace in itertools.product(PANELS[title]["targets"], ["edge", ".*"]):
        query = fill(target["expr"], namespace=namespace)
        result = scene.prometheus.get("query", query=query, time=scene.end)["result"]
        assert result, query
        assert all(math.isfinite(float(series["value"][1])) for series in result), query


@pytest.mark.parametrize("window", ["15m", "6h"])
@pytest.mark.parametrize("title", GRAPHS)
def test_every_graph_has_lines_when_scrapes_are_a_minute_apart(scene, title, window):
    # Grafana's steps do not fall on the scrapes.
    for line in scene.prometheus.graph(title, scene.end + 7, window=window).values():
        assert math.isfinite(line[max(line)])
        assert max(line) > scene.end - 60


def test_the_cost_graph_follows_the_newest_plan_from_replica_to_replica(scene):
    lines = scene.prometheus.graph(COST_GRAPH, scene.end, currency="USD")
    assert set(lines) == {"growing: plan", "growing: direct"}
    assert len({response.plan.total_cost for response in scene.growing.values()}) == MINUTES
    for at, response in scene.growing.items():
        assert lines["growing: plan"][at] == response.plan.total_cost
        assert lines["growing: direct"][at] == response.direct_cost


def test_the_rollouts_table_has_each_rollout_once_in_its_own_currency(scene):
    assert scene.prometheus.table(scene.end, "Rollouts", "rollout") == {
        "till": {
            "Wanted": 80,
            "Ready": 50,
            "Failed": 1,
            "Waiting": 20,
            "Planned cost": 8,
            "Delivered cost": 5,
            "Direct cost": 160,
            "No progress for": 60 * (MINUTES - 5),
        },
        "what-if": {"Wanted": 9, "Planned cost": 300},
    }


@pytest.mark.parametrize(
    ("window", "minute", "spent"),
    [
        ("1h", MINUTES, {"till": 5, "fix": 7}),
        ("210s", MINUTES, {"till": 2, "fix": 4}),
        ("210s", 3.5, {"till": 3, "fix": 3}),
    ],
)
def test_the_bill_has_what_was_spent_in_the_range_and_nothing_else(scene, window, minute, spent):
    figures, rows = scene.prometheus.bill(time_of(minute), window=window)
    assert rows == {
        n: {"Spent": x, "Plain pulls": 10 * x, "Saved": 9 * x} for n, x in spent.items()
    }
    whole = sum(spent.values())
    assert figures == approx(
        {"Spent": whole, "Plain pulls": 10 * whole, "Saved": 9 * whole, "Saved as a share": 0.9}
    )


def test_an_old_rollouts_first_bytes_in_a_currency_count_whole(scene):
    assert scene.prometheus.bill(scene.end, window="210s", currency="USD")[0]["Spent"] == 9


def test_a_change_of_leader_counts_no_rollout_twice(scene):
    shown = {}
    for title in ("Nodes ready", "Delivered against planned cost", "Bytes delivered"):
        lines = scene.prometheus.graph(title, scene.end)
        shown |= {legend: line[time_of(4)] for legend, line in lines.items()}
    assert shown == {
        "till": 0.5,
        "till: delivered": 4,
        "till: planned": 8,
        "origin": 400,
        "peer": 3600,
    }
    assert scene.prometheus.panel("Leading controllers", scene.end) == {"Leading controllers": 1}


def test_the_figures_of_quality_equal_the_plans_served(scene):
    for window, served in scene.served.items():
        everything = [response for _, response in served]
        optimal = [each.status == PlanStatus.PLAN_STATUS_OPTIMAL for each in everything]
        expected = {
            "Mean proven gap": sum(each.gap for each in everything) / len(everything),
            "Proven optimal": sum(optimal) / len(optimal),
        }
        for title, value in expected.items():
            assert scene.prometheus.panel(title, scene.end, window=window) == approx({title: value})


def test_saturation_covers_both_replicas(scene):
    assert sum(scene.prometheus.panel("Ready replicas", scene.end).values()) == 2
    for title in ("Queue", "Server CPU", "Server memory"):
        assert set(scene.prometheus.panel(title, scene.end)) == {"one", "other"}


def test_the_variables_offer_what_was_seen_except_the_helm_tests_currency(scene):
    source, *others = DASHBOARD["templating"]["list"]
    offered = {}
    for variable in others:
        series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        match = {"match[]": fill(series)}
        offered[variable["name"]] = scene.prometheus.get(f"label/{label}/values", **match)
    assert offered == {"namespace": ["edge", "elsewhere"], "currency": ["EUR", "JPY", "USD"]}
    assert {panel["datasource"]["uid"] for panel in PANELS.values()} == {f"${{{source['name']}}}"}


def test_money_is_never_added_across_currencies():
    currency = DASHBOARD["templating"]["list"][-1]
    assert (currency["multi"], currency["includeAll"]) == (False, False)
    queries = [target["expr"] for panel in PANELS.values() for target in panel["targets"]]
    queries = "".join(query for query in queries if not re.match(r"max by \(.*currency\)", query))
    matchers = re.findall(r"edd_\w*cost\w*(\{.*?\})?", queries)
    assert matchers
    assert all('currency="$currency"' in each for each in matchers)
