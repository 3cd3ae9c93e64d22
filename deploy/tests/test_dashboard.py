"""Every query, on a real Prometheus that scrapes two real agents."""

import itertools
import math
import re
import time
from types import SimpleNamespace

import pytest
import yaml
from pytest import approx  # noqa: PT013

from benchmarks.graphs import paper_request
from deploy.tests.prometheus import DASHBOARD, PANELS, Prometheus, fill
from deploy.tests.tools import run
from edd_agent import Algorithm, InvalidRequestError, PlanRequest, PlanStatus
from tests.agent_process import AgentProcess
from tests.instances import design_example


def send_load(clients, seeds, served):
    """Deal requests out to the replicas, and note each with its response."""
    for seed, client in zip(seeds, itertools.cycle(clients)):
        request = paper_request(nodes=40 + seed, density=2, ratio=0.6, hops=2, seed=seed)
        request.pricing.currency = "JPY" if seed % 5 == 4 else "EUR"
        request.data.name = f"model-{seed % 3}"
        request.options.algorithm = Algorithm.ALGORITHM_EDD_A
        if seed % 7 < 2:
            request.options.algorithm = Algorithm.ALGORITHM_EDD_IP
            request.options.refine_timeout.FromSeconds(5)
        served.append((request, client.plan(request)))

    offline = design_example()  # It has no direct cost.
    offline.pricing.currency, offline.data.name = "EUR", "offline"
    offline.unavailable.append("a")
    offline.options.allow_partial = True
    offline.previous_plan.transfers.add(target="a")
    served.append((offline, list(clients[0].stream_plans(offline))[-1]))
    with pytest.raises(InvalidRequestError):
        clients[1].plan(PlanRequest(destinations=["nowhere"]))


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    """Two rounds of load. One agent is also scraped as if it were in another namespace."""
    with AgentProcess() as one, AgentProcess() as other, one.client() as a, other.client() as b:
        replicas = [one.metrics_address, other.metrics_address]
        targets = {"edge": replicas, "elsewhere": replicas[:1]}
        with Prometheus(tmp_path_factory.mktemp("prometheus"), targets) as prometheus:
            early, late = [], []
            prometheus.wait_for_scrapes()
            send_load([a, b], range(10), early)
            middle = prometheus.wait_for_scrapes()
            time.sleep(5)  # Flat margins, so that `rate` has little to extrapolate.
            send_load([b, a], range(10, 24), late)
            time.sleep(5)
            end = prometheus.wait_for_scrapes()
            yield SimpleNamespace(
                prometheus=prometheus,
                end=end,
                replicas=replicas,
                served={"1h": early + late, f"{round(1000 * (end - middle))}ms": late},
            )


def responses(served, currency):
    return [response for _, response in served if response.plan.currency == currency]


def costs(served, currency):
    plans = responses(served, currency)
    comparable = [each for each in plans if each.HasField("direct_cost")]
    return {
        "cloud": sum(each.plan.cloud_cost for each in plans),
        "edge": sum(each.plan.edge_cost for each in plans),
        "direct": sum(each.direct_cost for each in comparable),
        "planned": sum(each.plan.total_cost for each in comparable),
        "gain": sum(
            each.stages[0].cost - each.plan.total_cost
            for each in plans
            if each.stages[-1].name == "edd-ip"
        ),
    }


@pytest.mark.parametrize("title", PANELS)
def test_every_query_returns_numbers(scene, title):
    for target, namespace in itertools.product(PANELS[title]["targets"], ["edge", ".*"]):
        query = fill(target["expr"], namespace=namespace)
        result = scene.prometheus.get("query", query=query, time=scene.end)["result"]
        assert result, query
        assert all(math.isfinite(float(series["value"][1])) for series in result), query


@pytest.mark.parametrize("currency", ["EUR", "JPY"])
def test_totals_equal_the_plans_served(scene, currency):
    for window, served in scene.served.items():
        cost, everything = costs(served, currency), [response for _, response in served]
        optimal = [each.status == PlanStatus.PLAN_STATUS_OPTIMAL for each in everything]
        expected = {
            "Cost of all plans": cost["cloud"] + cost["edge"],
            "Saving of all plans": cost["direct"] - cost["planned"],
            "Saving of all plans as a share": 1 - cost["planned"] / cost["direct"],
            "Refinement gain": cost["gain"],
            "Mean proven gap": sum(each.gap for each in everything) / len(everything),
            "Proven optimal": sum(optimal) / len(optimal),
            "cloud": cost["cloud"],
            "edge": cost["edge"],
        }
        shown = {}
        for title in {*expected, "Cloud against edge"} & set(PANELS):
            shown |= scene.prometheus.panel(title, scene.end, window=window, currency=currency)
        assert shown == approx(expected)


def test_hourly_rates_agree_with_the_plans_served(scene):
    window, served = list(scene.served.items())[-1]
    hours = int(window.removesuffix("ms")) / 3_600_000
    shown = {}
    for title in (
        "Cost of all plans, per hour",
        "Planned against direct, per hour",
        "Refinement gain per hour",
    ):
        shown |= scene.prometheus.panel(title, scene.end, window=window)
    expected = {key: cost / hours for key, cost in costs(served, "EUR").items()}
    assert shown == approx(expected, rel=0.15)
    assert expected["gain"] > 0


def test_saturation_covers_both_replicas(scene):
    assert sum(scene.prometheus.panel("Ready replicas", scene.end).values()) == 2
    for title in ("Queue", "Server CPU", "Server memory"):
        assert set(scene.prometheus.panel(title, scene.end)) == set(scene.replicas)


def test_the_variables_offer_what_was_seen(scene):
    source, *others = DASHBOARD["templating"]["list"]
    offered = {}
    for variable in others:
        series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        match = {"match[]": fill(series)}
        offered[variable["name"]] = scene.prometheus.get(f"label/{label}/values", **match)
    assert offered == {"namespace": ["edge", "elsewhere"], "currency": ["EUR", "JPY"]}
    assert {panel["datasource"]["uid"] for panel in PANELS.values()} == {f"${{{source['name']}}}"}


def test_money_is_never_added_across_currencies():
    currency = DASHBOARD["templating"]["list"][-1]
    assert (currency["multi"], currency["includeAll"]) == (False, False)
    queries = "".join(target["expr"] for panel in PANELS.values() for target in panel["targets"])
    matchers = re.findall(r"edd_\w*(?:cost|gain)\w*(\{.*?\})?", queries)
    assert matchers
    assert all('currency="$currency"' in each for each in matchers)


def test_panels_have_their_own_ids_and_places():
    panels = DASHBOARD["panels"]
    cells = [
        (place["x"] + across, place["y"] + down)
        for place in (panel["gridPos"] for panel in panels)
        for across, down in itertools.product(range(place["w"]), range(place["h"]))
    ]
    assert len({panel["id"] for panel in panels}) == len(panels)
    assert sorted(cells) == list(itertools.product(range(24), range(len(cells) // 24)))


def test_spend_survives_restarts_replacements_and_missed_scrapes(tmp_path):
    samples = {  # One a minute. The window is the last ten.
        "steady": ("100x10 110x9", 10),
        "restarted": ("100x10 107 0 0 0 3x5", 10),
        "replaced": ("100x10 110 110 stale", 10),
        "new": ("_x14 4 10x5", 10),
        "missed": ("100x3 stale _x8 110x7", 10),
    }
    spend = fill(PANELS["Cost of all plans"]["targets"][0]["expr"], window="10m")
    tests = [
        {
            "name": name,
            "interval": "1m",
            "input_series": [
                {"series": 'edd_plan_cost_total{namespace="edge",currency="EUR"}', "values": values}
            ],
            "promql_expr_test": [
                {"expr": f"round({spend})", "eval_time": "20m", "exp_samples": [{"value": total}]}
            ],
        }
        for name, (values, total) in samples.items()
    ]
    (tmp_path / "spend.yaml").write_text(yaml.safe_dump({"tests": tests}))
    run("promtool", "test", "rules", tmp_path / "spend.yaml")
