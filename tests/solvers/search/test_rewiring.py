"""Rewiring passes through late plans, but gives back only those that are in time."""

import math

import pytest

from edd_agent.solvers.fleet.ancestry import left_over
from edd_agent.solvers.kernel.rng import make_rng
from edd_agent.solvers.parameters import REWIRING
from edd_agent.solvers.pipeline.capped.easier import first_capped_plan
from edd_agent.solvers.pipeline.uncapped import UncappedStart
from edd_agent.solvers.search.rewiring.annealing import late_plan, rewired
from harness import brute_force
from harness.requests import kinds
from harness.requests.instances import random_fleet
from tests.solvers.problems import check_tree, fleet_of, random_fleets


def last_plan(fleet, best, start, seed, schedule):
    plans = [tree for tree, _ in rewired(fleet, best, start, 500_000, make_rng(seed), schedule)]
    return [best, *plans][-1]


@pytest.mark.parametrize("schedule", REWIRING.rounds[:2])
def test_from_any_start_the_plan_is_valid_and_no_dearer(schedule):
    cheaper = 0
    for seed, fleet in random_fleets(60):
        best = first_capped_plan(fleet, uncapped := UncappedStart(fleet))
        if best.cost < math.inf:
            start = late_plan(fleet, uncapped.tree()) or best.plan
            plan = last_plan(fleet, best.plan, start, seed, schedule)
            check_tree(fleet, plan)
            assert not left_over(fleet, plan).any(), seed
            assert plan.price.sum() <= best.plan.price.sum(), seed
            cheaper += plan.price.sum() < best.plan.price.sum()
    assert cheaper > 3


def test_small_fleets_mostly_get_their_optimum():
    dear = mended = 0
    for seed in range(100, 220):
        request = random_fleet(seed, 8)
        request.ClearField("data")
        fleet = fleet_of(request)
        best = first_capped_plan(fleet, UncappedStart(fleet))
        if best.cost < math.inf and best.cost > (least := brute_force.optimum(request) * 1.000001):
            plan = last_plan(fleet, best.plan, best.plan, seed, REWIRING.rounds[0])
            dear, mended = dear + 1, mended + (plan.price.sum() <= least)
    assert mended >= 0.7 * dear > 5


@pytest.mark.slow
def test_masts_that_are_hard_to_pack_take_no_entry_too_many(planner):
    """The searches that pass only through plans in time need six entries here."""
    plan = planner.plan(kinds.draw("mixed-masts", 50010)).plan
    assert sum(not each.source for each in plan.transfers) <= 5
