"""One suite for every solver: a valid plan, no worse than its start, and a true bound."""

import math
import time

import pytest

from edd_agent.planning.progress import Control
from edd_agent.solvers.kernel.rng import make_rng
from edd_agent.solvers.mip.decomposition import solve_as_given, solve_reduced
from edd_agent.solvers.pipeline.capped.easier import first_capped_plan
from edd_agent.solvers.pipeline.capped.order import CappedSteps
from edd_agent.solvers.pipeline.uncapped import UncappedStart
from edd_agent.solvers.search.uncapped.guidance import Guidance
from edd_agent.solvers.search.uncapped.improvement import Improver
from harness import brute_force
from harness.requests.instances import random_fleet
from tests.solvers.problems import (
    check_tree,
    cost_if_valid,
    fleet_of,
    from_edd_a,
    optimum,
    random_problem,
    run,
)

SEEDS = range(150)


def bound(best, work):
    guidance = Guidance(best)
    run(guidance.find(work))
    return guidance


def search(best):
    improver = Improver(best, bound(best, 20_000), make_rng(1))
    for work in (200_000, 100):
        run(improver.rebuild(work))
    run(improver.search(1_500_000))


def program_alone(best):
    run(solve_as_given(best, time.monotonic() + 60))


def program_on_what_the_bound_leaves(best):
    run(solve_reduced(best, bound(best, 0).certificate, time.monotonic() + 60))


HEURISTICS = {
    "starved bound": lambda best: bound(best, 2000),
    "ample bound": lambda best: bound(best, 2_000_000),
    "search": search,
}
EXACT = {"program": program_alone, "reduced program": program_on_what_the_bound_leaves}


@pytest.mark.parametrize("name", HEURISTICS | EXACT)
def test_plans_are_valid_and_bounds_are_true(name):
    tried = 0
    for seed in SEEDS:
        best = from_edd_a(random_problem(seed))
        start, least = best.cost, optimum(seed)
        if not best.optimal:
            (HEURISTICS | EXACT)[name](best)
            tried += 1
        assert cost_if_valid(best.problem, best.plan) == pytest.approx(
            best.cost, rel=1e-12, abs=0
        ), seed
        assert least * (1 - 1e-12) <= best.cost <= start * (1 + 1e-12), seed
        assert best.lower_bound <= least * (1 + 2e-12), seed
        if name in EXACT:
            assert best.optimal, seed
    assert tried > len(SEEDS) / 2


@pytest.mark.parametrize("seed", range(35))
def test_on_larger_problems_no_bound_passes_any_solvers_plan(seed):
    results = [from_edd_a(random_problem(seed, nodes=18)) for _ in HEURISTICS | EXACT]
    for best, solver in zip(results, (HEURISTICS | EXACT).values(), strict=True):
        if not best.optimal:
            solver(best)
    cheapest = min(cost_if_valid(best.problem, best.plan) for best in results)
    assert max(best.lower_bound for best in results) == pytest.approx(cheapest, rel=1e-9, abs=0)


def capped_steps(best):
    return CappedSteps(best, 1, Control())


CAPPED = {
    "bounds": lambda best: run(capped_steps(best).bound()),
    "searches": lambda best: run(capped_steps(best).improve()),
    "a round of refinement": lambda best: run(capped_steps(best).search_round(0, 10**6)),
    "program": lambda best: run(capped_steps(best).edd_ip(time.monotonic() + 60)),
}


@pytest.mark.parametrize("name", CAPPED)
def test_under_caps_too_plans_are_valid_and_bounds_are_true(name):
    tried = 0
    for seed in range(56):
        request = random_fleet(seed, capped=True)
        request.ClearField("data")
        fleet, least = fleet_of(request), brute_force.optimum(request)
        best = first_capped_plan(fleet, UncappedStart(fleet))
        if max(least, best.cost) == math.inf or best.optimal:
            continue
        start, tried = best.cost, tried + 1
        CAPPED[name](best)
        check_tree(fleet, best.plan)
        assert least * (1 - 1e-9) <= best.cost <= start, seed
        assert best.lower_bound <= least * (1 + 1e-9), seed
        assert best.optimal or name != "program", seed
    assert tried > 10
