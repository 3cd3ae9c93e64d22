import pytest

from edd_agent.report.tables import plan_report, sweep_report
from edd_agent.report.text import money_column, percent, table
from edd_agent.v1.service_pb2 import PlanRequest, PlanResponse, SweepLimitsResponse

RESPONSE = PlanResponse(
    plan={
        "transfers": [
            {"target": "a", "cost": 20, "arrival_ms": 30},
            {"source": "a", "target": "b", "cost": 4, "hops": 1, "wave": 1, "arrival_ms": 32.5},
        ],
        "total_cost": 24,
        "cloud_cost": 20,
        "edge_cost": 4,
        "currency": "EUR",
    },
    status="PLAN_STATUS_FEASIBLE",
    lower_bound=18,
    gap=0.25,
    direct_cost=40,
    unserved=[
        {"node": "c", "reason": "UNSERVED_REASON_PAST_LIMIT", "least_limit": {"max_hops": 2}}
    ],
    stages=[
        {"name": "edd-a", "cost": 30, "stop_reason": "STOP_REASON_COMPLETED"},
        {"name": "refine", "cost": 24, "lower_bound": 18, "stop_reason": "STOP_REASON_TIMEOUT"},
    ],
)


def test_a_plan_shows_transfers_stages_cost_saving_and_gap():
    request = PlanRequest(limit={"max_hops": 1}, data={"name": "map", "size_bytes": 2_500_000})
    assert plan_report(request, RESPONSE).splitlines() == [
        "Wave  From     To  Hops  Arrives  Cost",
        "   0  (cloud)  a      0    30 ms    20",
        "   1  a        b      1  32.5 ms     4",
        "",
        "Stage   Cost  Gained  Bound    Time  Ended",
        "edd-a     30              0  0.0 ms  completed",
        "refine    24   20.0%     18  0.0 ms  used its time",
        "",
        "Not served  Why",
        "c           needs a limit of 2 hops",
        "",
        "Data       map, 0.0025 GB",
        "Limit      1 hop",
        "Transfers  2, of which 1 from the cloud",
        "Cost       24 EUR (cloud 20, edge 4)",
        "Saving     16 EUR (40.0%) against 40 EUR to feed each destination from the cloud",
        "Gap        25.0%: no plan costs less than 18 EUR",
    ]


def test_a_sweep_shows_what_each_step_saves():
    cheaper = {"plan": {"total_cost": 18}, "status": "PLAN_STATUS_OPTIMAL"}
    points = [
        {"limit": {"max_latency_ms": 5}, "unserved": [{"node": "c"}]},
        {"limit": {"max_latency_ms": 40}, "result": RESPONSE},
        {"result": cheaper},
    ]
    lines = sweep_report(SweepLimitsResponse(points=points)).splitlines()
    assert [" ".join(line.split()) for line in lines] == [
        "Limit Cost EUR Step saves Against direct Cloud-fed Gap",
        "5 ms too tight for 1 destination",
        "40 ms 24 40.0% 1 25.0%",
        "none 18 25.0% 0 optimal",
    ]


def test_users_text_cannot_steer_the_terminal():
    text = "[red]\x1b[2J\n\x9b\u202e"
    response = PlanResponse(
        plan={"transfers": [{"source": text, "target": text}], "currency": text},
        unserved=[{"node": text}],
    )
    report = plan_report(PlanRequest(data={"name": text}), response)
    assert report.count(r"[red]\x1b[2J\n\x9b\u202e") == 5
    assert report.replace("\n", "").isprintable()


@pytest.mark.parametrize(
    ("amounts", "shown"),
    [
        ([45, 0], ["45", "0"]),
        ([1234.5], ["1,234.50"]),
        ([0.1 + 0.2], ["0.30"]),
        ([0.00001234, 2], ["0.00001234", "2.00000000"]),
        ([1.5e-20, 1e30], ["1.5e-20", "1e+30"]),
    ],
)
def test_money_keeps_its_significant_digits(amounts, shown):
    assert money_column(amounts) == shown


def test_a_small_gap_is_not_shown_as_none():
    assert percent(1e-6) == "<0.1%"


def test_columns_line_up_under_wide_characters():
    assert table([("To", ["東京", "abc"]), (">N", ["1", "2"])]) == "To    N\n東京  1\nabc   2\n"
