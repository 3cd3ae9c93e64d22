import numpy as np
import pytest

from edd_agent.solvers.graph.reach import earliest_arrivals
from edd_agent.solvers.kernel.rng import make_rng
from edd_agent.solvers.search.uncapped.annealing import Annealer
from tests.solvers.problems import cost_if_valid, cost_of, from_edd_a, random_problem


@pytest.mark.parametrize("nodes", [12, 60])
def test_however_hot_it_holds_a_valid_plan_and_remembers_the_cheapest(nodes):
    wandered = 0
    for seed in range(70):
        best = from_edd_a(random_problem(seed, nodes))
        problem = best.problem
        annealer = Annealer(problem, problem.cost / 2, earliest_arrivals(problem), make_rng(seed))
        annealer.begin(best.plan, np.flatnonzero(np.diff(problem.in_start)))
        least = best.cost
        for _ in range(8):
            annealer.anneal(20_000, share=30)
            plan = annealer.plan()
            cost = cost_if_valid(problem, plan)
            assert cost < np.inf, seed
            assert cost_of(problem, plan) >= cost * (1 - 1e-12), seed
            least = min(least, cost_of(problem, plan))
        remembered = cost_if_valid(problem, annealer.cheapest_plan())
        assert remembered <= least + 1e-9 * problem.cost.max(initial=0), seed
        wandered += remembered < cost
    assert wandered > 20
