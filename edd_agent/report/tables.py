"""Responses as terminal tables. The summary comes last, where a long plan leaves it in view."""

from collections.abc import Sequence
from itertools import pairwise

from edd_agent.report.text import (
    counted,
    milliseconds,
    money,
    money_column,
    percent,
    printable,
    table,
)
from edd_agent.v1 import plan_pb2
from edd_agent.v1.latency_pb2 import Limit
from edd_agent.v1.plan_pb2 import Plan, Stage, Unserved
from edd_agent.v1.service_pb2 import (
    EvaluatePlanResponse,
    PlanRequest,
    PlanResponse,
    SweepLimitsResponse,
    SweepPoint,
)

_CLOUD = "(cloud)"
_STOPS = {
    plan_pb2.STOP_REASON_UNSPECIFIED: "was still running",
    plan_pb2.STOP_REASON_COMPLETED: "completed",
    plan_pb2.STOP_REASON_OPTIMAL: "proved optimal",
    plan_pb2.STOP_REASON_TARGET_GAP: "reached the target gap",
    plan_pb2.STOP_REASON_TIMEOUT: "used its time",
    plan_pb2.STOP_REASON_DEADLINE: "met the deadline",
    plan_pb2.STOP_REASON_INTERRUPTED: "interrupted",
    plan_pb2.STOP_REASON_WORKERS_BUSY: "no worker was free",
    plan_pb2.STOP_REASON_WORKER_FAILED: "its worker failed",
    plan_pb2.STOP_REASON_MEMORY_LIMIT: "passed the memory cap",
}


def plan_report(request: PlanRequest, response: PlanResponse) -> str:
    return _sections(
        _transfers(response.plan),
        _stages(response.stages),
        _unserved(response.unserved),
        _summary({**_costs(request, response), "Gap": _gap(response)}),
    )


def evaluation_report(request: PlanRequest, verdict: EvaluatePlanResponse) -> str:
    violations = verdict.violations
    places = [str(each.transfer_index) * each.HasField("transfer_index") for each in violations]
    facts = _costs(request, verdict)
    if verdict.valid:
        facts["Verdict"] = "valid"
    else:
        facts.pop("Saving", None)  # A plan that fails saves nothing.
        facts["Verdict"] = f"not valid: {counted(len(violations), 'violation')}"
    return _sections(
        _transfers(verdict.plan),
        table([(">Transfer", places), ("Violation", [each.message for each in violations])]),
        _unserved(verdict.unserved),
        _summary(facts),
    )


def sweep_report(sweep: SweepLimitsResponse) -> str:
    tight = [point for point in sweep.points if not point.HasField("result")]
    solved = [point for point in sweep.points if point.HasField("result")]
    results = [point.result for point in solved]
    costs = [result.plan.total_cost for result in results]
    currency = printable(results[0].plan.currency) if results else ""
    blank = [""] * len(tight)
    columns = [
        ("Limit", [_limit(point.limit) for point in tight + solved]),
        (f">Cost {currency}".rstrip(), blank + money_column(costs)),
        (">Step saves", blank + _gains(costs)),
        (">Against direct", blank + [_saved_share(result) for result in results]),
        (">Cloud-fed", blank + [f"{_cloud_fed(result.plan):,}" for result in results]),
        (">Gap", blank + [_short_gap(result) for result in results]),
        ("", [_too_tight(point) for point in tight] + [""] * len(solved)),
    ]
    return _sections(table(columns), _unserved(results[-1].unserved if results else []))


def progress_line(response: PlanResponse) -> str:
    cost = money(response.plan.total_cost, response.plan.currency)
    gap = f", gap {percent(response.gap)}" if response.lower_bound else ""
    return f"best {cost}{gap}; Ctrl-C takes it"


def _sections(*sections: str) -> str:
    return "\n".join(filter(None, sections))


def _summary(facts: dict[str, str]) -> str:
    width = max(map(len, facts))
    return "".join(f"{name:{width}}  {fact}\n" for name, fact in facts.items())


def _transfers(plan: Plan) -> str:
    transfers = list(plan.transfers)
    arrivals = [each.arrival_ms if each.HasField("arrival_ms") else None for each in transfers]
    if not any(arrivals):
        arrivals = []
    return table(
        [
            (">Wave", [str(each.wave) for each in transfers]),
            ("From", [each.source or _CLOUD for each in transfers]),
            ("To", [each.target for each in transfers]),
            ("Link", [each.link.name for each in transfers]),
            (">Hops", [str(each.hops) for each in transfers]),
            (">Arrives", ["" if time is None else milliseconds(time) for time in arrivals]),
            (">Cost", money_column([each.cost for each in transfers])),
        ]
    )


def _stages(stages: Sequence[Stage]) -> str:
    costs = [stage.cost for stage in stages]
    return table(
        [
            ("Stage", [stage.name for stage in stages]),
            (">Cost", money_column(costs)),
            (">Gained", _gains(costs)),
            (">Bound", money_column([stage.lower_bound for stage in stages])),
            (">Time", [f"{stage.time.ToNanoseconds() / 1e6:,.1f} ms" for stage in stages]),
            ("Ended", [_ending(stage) for stage in stages]),
        ]
    )


def _gains(costs: Sequence[float]) -> list[str]:
    """What each cost saves on the one before it."""
    shares = [1 - after / before if before else 0 for before, after in pairwise(costs)]
    return [percent(share) if share > 1e-12 else "" for share in [0, *shares]][: len(costs)]


def _ending(stage: Stage) -> str:
    return ": ".join(filter(None, (_STOPS.get(stage.stop_reason), stage.detail)))


def _unserved(unserved: Sequence[Unserved]) -> str:
    nodes = [each.node for each in unserved]
    return table([("Not served", nodes), ("Why", [_why_unserved(each) for each in unserved])])


def _why_unserved(unserved: Unserved) -> str:
    if unserved.reason == plan_pb2.UNSERVED_REASON_PAST_LIMIT:
        return f"needs a limit of {_limit(unserved.least_limit)}"
    return "unavailable" if unserved.reason == plan_pb2.UNSERVED_REASON_UNAVAILABLE else "no route"


def _too_tight(point: SweepPoint) -> str:
    return f"too tight for {counted(len(point.unserved), 'destination')}"


def _limit(limit: Limit) -> str:
    if limit.HasField("max_hops"):
        return counted(limit.max_hops, "hop")
    return milliseconds(limit.max_latency_ms) if limit.HasField("max_latency_ms") else "none"


def _cloud_fed(plan: Plan) -> int:
    return sum(not transfer.source for transfer in plan.transfers)


def _costs(request: PlanRequest, response: PlanResponse | EvaluatePlanResponse) -> dict[str, str]:
    plan, size = response.plan, request.data.size_bytes
    total, cloud, edge = money_column([plan.total_cost, plan.cloud_cost, plan.edge_cost])
    unit = f" {printable(plan.currency)}".rstrip()
    volume = f"{size / 1e9:.4g} GB" if size else "size unknown, priced as 1 GB"
    return {
        "Data": ", ".join(filter(None, (printable(request.data.name), volume))),
        "Limit": _limit(request.limit),
        "Transfers": f"{len(plan.transfers):,}, of which {_cloud_fed(plan):,} from the cloud",
        "Cost": f"{total}{unit} (cloud {cloud}, edge {edge})",
        "Saving": _saving(response),
    }


def _saving(response: PlanResponse | EvaluatePlanResponse) -> str:
    if not response.HasField("direct_cost"):
        return "no direct delivery to compare with: a destination has no cloud access"
    direct, plan = response.direct_cost, response.plan
    saved = direct - plan.total_cost if abs(direct - plan.total_cost) > direct * 1e-12 else 0.0
    share = f" ({_saved_share(response)})" if direct else ""
    against = f"{money(direct, plan.currency)} to feed each destination from the cloud"
    return f"{money(saved, plan.currency)}{share} against {against}"


def _saved_share(response: PlanResponse | EvaluatePlanResponse) -> str:
    if not response.direct_cost:
        return ""
    return percent(round(1 - response.plan.total_cost / response.direct_cost, 12) or 0.0)


def _short_gap(response: PlanResponse) -> str:
    if response.status == plan_pb2.PLAN_STATUS_OPTIMAL:
        return "optimal"
    return percent(response.gap) if response.lower_bound else "unknown"


def _gap(response: PlanResponse) -> str:
    if response.status == plan_pb2.PLAN_STATUS_OPTIMAL:
        return "0%: proven optimal"
    if not response.lower_bound:
        return "unknown: no lower bound was found"
    bound = money(response.lower_bound, response.plan.currency)
    return f"{percent(response.gap)}: no plan costs less than {bound}"
