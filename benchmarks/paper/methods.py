"""Run any method on a request, from the request to a verified plan."""

import random
import time
from collections.abc import Callable
from datetime import timedelta
from typing import NamedTuple

from benchmarks.paper import baselines
from edd_agent.planning.planner import Planner
from edd_agent.v1 import service_pb2
from edd_agent.v1.plan_pb2 import PLAN_STATUS_OPTIMAL
from edd_agent.v1.service_pb2 import EvaluatePlanRequest, PlanRequest

Baseline = Callable[[baselines.Instance, random.Random], baselines.Tree]

BASELINES: dict[str, Baseline] = {
    "Random": baselines.random_entries,
    "Greedy": baselines.greedy,
    "MMR": baselines.mmr,
}
_ALGORITHMS = {
    "EDD-A": service_pb2.ALGORITHM_EDD_A,
    "AUTO": service_pb2.ALGORITHM_AUTO,
    "AUTO refined": service_pb2.ALGORITHM_AUTO,
    "EDD-IP": service_pb2.ALGORITHM_EDD_IP,
}
METHODS = (*BASELINES, *_ALGORITHMS)
TIMED = ("AUTO refined", "EDD-IP")


class Outcome(NamedTuple):
    """One method's result on one request. A baseline proves no bound."""

    cost: float
    seconds: float
    lower_bound: float = 0.0
    optimal: bool = False


def run(planner: Planner, method: str, request: PlanRequest, seed: int, refine: float) -> Outcome:
    """Run one of `METHODS`. Those in `TIMED` get `refine` seconds."""
    if method in BASELINES:
        return run_baseline(planner, BASELINES[method], request, seed)
    asked = PlanRequest()
    asked.CopyFrom(request)
    asked.options.algorithm, asked.options.seed = _ALGORITHMS[method], seed
    if method in TIMED:
        asked.options.refine_timeout.FromTimedelta(timedelta(seconds=refine))
    began = time.perf_counter()
    response = planner.plan(asked)
    seconds, optimal = time.perf_counter() - began, response.status == PLAN_STATUS_OPTIMAL
    return Outcome(response.plan.total_cost, seconds, response.lower_bound, optimal)


def run_baseline(planner: Planner, baseline: Baseline, request: PlanRequest, seed: int) -> Outcome:
    """Run a baseline, and have the product's verifier check and price its plan."""
    began = time.perf_counter()
    # The graph came from the plain seed. The same stream would tie the choices to its shape.
    tree = baseline(baselines.read_instance(request), random.Random(f"baseline {seed}"))
    plan = baselines.as_plan(request, tree)
    verdict = planner.evaluate_plan(EvaluatePlanRequest(request=request, plan=plan))
    if not verdict.valid:
        raise RuntimeError(f"a baseline's plan is invalid: {verdict.violations[0].message}")
    return Outcome(verdict.plan.total_cost, time.perf_counter() - began)
