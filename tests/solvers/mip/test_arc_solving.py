import re
import time

import numpy as np
import pytest
from ortools.math_opt.python import mathopt

from edd_agent.planning.planner import Planner
from edd_agent.solvers.mip.decomposition import solve_as_given
from edd_agent.solvers.mip.linear_model import LinearModel
from edd_agent.v1.plan_pb2 import PLAN_STATUS_OPTIMAL
from edd_agent.v1.service_pb2 import PlanRequest
from tests.solvers.problems import from_edd_a, problem_of, run

CLOUD_COSTS = [20, 20, 15, 20, 10, 20, 20, 20, 20, 30, 20, 20]
# Ends, price, whether the link takes the whole limit, and whether a microsecond more.
LINKS = """
6-9:2:0:1 5-3:3:0:1 6-5:6:1:1 4-6:5:1:1 4-6:0:1:0 2-0:1:1:1 10-6:3:0:1 10-3:0:0:0 8-10:3:1:1
11-2:3:1:1 4-5:6:1:1 11-3:0:1:0 10-1:6:1:0 6-10:3:1:1 10-4:2:1:0 1-3:6:1:1 4-6:5:1:1 0-5:2:1:1
6-4:2:1:0 6-1:3:1:0 1-3:4:1:1 6-2:6:1:1 1-3:0:1:1 11-5:6:0:1 3-7:2:0:1 8-1:3:1:0
"""
Reason = mathopt.TerminationReason


def nearly_late(limit_ms):
    """Many paths are a microsecond late. The optimum is 46, and EDD-A finds 73."""
    request = PlanRequest(
        destinations=[f"n{node}" for node in (4, 1, 10, 6, 2, 9, 5)],
        limit={"max_latency_ms": limit_ms},
        options={"algorithm": "ALGORITHM_EDD_IP", "refine_timeout": {"seconds": 60}},
    )
    for node, cost in enumerate(CLOUD_COSTS):
        request.topology.nodes.add(id=f"n{node}", cloud_cost=cost)
    for link in LINKS.split():
        one, other, cost, slow, late = map(int, re.split("[-:]", link))
        latency = slow * limit_ms + late / 1000
        request.topology.links.add(
            source=f"n{one}", target=f"n{other}", cost=cost, latency_ms=latency
        )
    return request


def test_a_worker_proves_the_optimum_near_the_solvers_tolerance(capfd):
    with Planner() as planner:
        for limit_ms in (10**power for power in range(2, 7)):
            response = planner.plan(nearly_late(limit_ms))
            assert (response.plan.total_cost, response.status) == (46, PLAN_STATUS_OPTIMAL)
    assert "Traceback" not in capfd.readouterr().err


def claim(reason, bound):
    bounds = mathopt.ObjectiveBounds(primal_bound=np.inf, dual_bound=bound)
    return mathopt.SolveResult(mathopt.Termination(reason=reason, objective_bounds=bounds))


def solved_with(monkeypatch, solve):
    best = from_edd_a(problem_of(nearly_late(100)))
    monkeypatch.setattr(mathopt, "solve", solve)
    run(solve_as_given(best, time.monotonic() + 60))
    return best


@pytest.mark.parametrize(
    "answer",
    [
        claim(Reason.INFEASIBLE, np.inf),
        claim(Reason.NUMERICAL_ERROR, 60),
        claim(Reason.IMPRECISE, 60),
        claim(Reason.NO_SOLUTION_FOUND, 500),
    ],
)
def test_a_solver_that_is_always_wrong_proves_nothing(monkeypatch, answer):
    best = solved_with(monkeypatch, lambda *_, **__: answer)
    assert best.lower_bound <= 46 < best.cost


@pytest.mark.parametrize("fault", [None, RuntimeError, AttributeError])
def test_a_fault_in_presolve_is_got_round(monkeypatch, fault):
    solve = mathopt.solve

    def faulty(*args, params, **named):
        if params.highs.string_options["presolve"] == "off":
            return solve(*args, params=params, **named)
        if fault:
            raise fault
        return claim(Reason.INFEASIBLE, np.inf)

    best = solved_with(monkeypatch, faulty)
    assert (best.cost, best.optimal) == (46, True)


@pytest.mark.parametrize(("needed", "counts"), [(15, [3, 5]), (24, None)])
def test_counts_are_whole_and_bounded_or_else_missing(needed, counts):
    model = LinearModel()
    variables = model.add_variables(2, most=np.array([4, 5]), integer=True)
    sizes = np.array([2.0, 2.0])
    model.add_rows(1, (np.zeros(2, np.int64), variables, sizes), least=needed)
    solution = model.solve(np.array([3.0, 1.0]), None, time.monotonic() + 60)
    assert counts == (None if solution.values is None else solution.values.round().tolist())
