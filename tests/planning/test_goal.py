"""Whatever the solvers hand over, nothing false leaves."""

import dataclasses

import numpy as np
import pytest

from edd_agent import InvalidPlanError, SweepLimitsRequest
from edd_agent.planning import planner as planning
from edd_agent.planning import sweep as sweeping
from tests.instances import paper_example


@pytest.fixture
def tamper(monkeypatch):
    """Make the stages report their last plan with the changes that a function returns."""
    run_stages = planning.run_stages

    def install(changes):
        def tampered(problem, *others):
            *_, last = run_stages(problem, *others)
            yield dataclasses.replace(last, **changes(problem, last))

        for module in (planning, sweeping):
            monkeypatch.setattr(module, "run_stages", tampered)

    return install


BUGS = {
    "never gets the data": lambda _, last: {"arcs": last.arcs[:0]},
    "already has the data": lambda _, last: {"arcs": np.append(last.arcs, last.arcs[0])},
    "sends before it has": lambda problem, _: {"arcs": np.flatnonzero(problem.tail > 0)},
    "said to cost": lambda _, last: {"cost": last.cost - 1},
}


@pytest.mark.parametrize("complaint", BUGS)
def test_a_solvers_mistake_leaves_by_no_call(planner, tamper, complaint):
    tamper(BUGS[complaint])
    request = paper_example(1)
    for call in (
        lambda: planner.plan(request),
        lambda: next(planner.stream_plans(request)),
        lambda: planner.sweep_limits(SweepLimitsRequest(request=request)),
    ):
        with pytest.raises(InvalidPlanError, match=complaint):
            call()


def test_rounding_never_lifts_the_bound_above_the_cost(planner, tamper):
    tamper(lambda _, last: {"lower_bound": last.cost * (1 + 1e-15), "optimal": False})
    response = planner.plan(paper_example(1))
    assert (response.lower_bound, response.gap) == (response.plan.total_cost, 0)


def test_the_bound_is_scaled_by_size(planner, tamper):
    tamper(lambda _, last: {"lower_bound": last.cost / 4, "optimal": False})
    request = paper_example(0)
    request.data.size_bytes = 500_000_000
    response = planner.plan(request)
    assert (response.plan.total_cost, response.lower_bound, response.gap) == (70, 17.5, 0.75)
