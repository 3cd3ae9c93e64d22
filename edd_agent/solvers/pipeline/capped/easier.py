"""Steps that solve an easier problem, and take over its plans and its bound."""

import math
from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np

from edd_agent.model.fleet import UNCAPPED, Fleet, is_plain
from edd_agent.model.problem import ROOT
from edd_agent.solvers.fleet.ancestry import left_over
from edd_agent.solvers.parameters import CHEAPER
from edd_agent.solvers.pipeline.capped.run import Easier, Run, Solving
from edd_agent.solvers.pipeline.steps import (
    NO_REDUCTIONS,
    Reduced,
    Reductions,
    Steps,
    until_proven,
)
from edd_agent.solvers.pipeline.uncapped import UncappedStart
from edd_agent.solvers.search.capped.incumbent import CappedIncumbent, feasibility_incumbent
from edd_agent.solvers.search.capped.scheduling import scheduled

StepsFor = Callable[[Run, CappedIncumbent, Easier], Steps]


def first_capped_plan(fleet: Fleet, start: UncappedStart) -> CappedIncumbent:
    """Mend the plan that ignores caps. The cost is infinite if that leaves a node over."""
    best = CappedIncumbent(fleet)
    best.offer_mended(start.tree())
    best.offer_bounds(start.lower_bound)
    return best


def solve_without_caps(run: Run) -> Solving:
    """The bound holds, and the plan often fits the caps at equal prices."""
    best, effort, scale = run.best, run.effort.capped, run.easier.price_scale
    start = run.easier.start or UncappedStart(best.fleet)
    mended_cost = start.cost if run.easier.start else math.inf
    # Where nodes have caps, a hard-won plan without them seldom survives mending.
    capped_nodes = not np.isin(best.fleet.cap[ROOT + 1 :], [0, UNCAPPED]).all()
    brief = capped_nodes and not run.caps_add_little(start)
    steps = start.steps(run.seed, effort=run.effort.brief() if brief else run.effort)
    for step in (steps.bound(), steps.improve()):
        for done in until_proven(steps.best, step):
            run.adopt_bound(start.lower_bound)
            yield done
        run.adopt_bound(start.lower_bound)
        if start.cost < mended_cost * CHEAPER:
            run.adopt(start.tree())
            mended_cost = start.cost
        if best.cost > scale * start.cost and not is_plain(best.fleet):
            run.adopt(scheduled(start.fleet, start.tree()))
        yield 0
        prohibitive = best.cost > start.cost * (1 + effort.prohibitive_cap_cost)
        if best.optimal or (prohibitive and not best.feasibility_phase):
            break
    return run.caps_add_little(start)


def solve_reduced(run: Run, reduced: Reduced | None, steps_for: StepsFor) -> Solving:
    """Solve a fleet with fewer classes, by the steps that `steps_for` gives it."""
    return (yield from _solved(run, reduced, steps_for)).fits


def solve_with_best_links(run: Run, steps_for: StepsFor) -> Solving:
    """Solve the coarse fleet with a few listed links, and with more if those were used up."""
    start, fits, groups = run.easier.start, False, 0
    for links in run.effort.capped.links_kept:
        plans = [run.best.plan, *([start.tree()] if start else [])]
        reduced = run.easier.reductions.coarsen(plans, links)
        if reduced is None or len(reduced.restriction.cap) <= groups:
            break
        groups = len(reduced.restriction.cap)
        outcome = yield from _solved(run, reduced, steps_for)
        fits |= outcome.fits
        if not (outcome.is_proven and run.need):
            break
        # The real fleet has the last searches ahead of it, so the larger coarse one goes without.
        run = run._replace(effort=run.effort.with_capped(last_work=0))
    return fits


class _Outcome(NamedTuple):
    """Whether a restriction's plan fits the real fleet, and whether it has no cheaper one."""

    fits: bool
    is_proven: bool


def _solved(
    run: Run, reduced: Reduced | None, steps_for: StepsFor
) -> Generator[int, None, _Outcome]:
    yield 0
    if reduced is None:
        return _Outcome(False, False)
    best, adopted = run.best, math.inf
    steps = relaxed = yield from _begun(run, reduced.restriction, reduced.reductions, steps_for)
    if steps.best.cost == math.inf:
        run.adopt(reduced.adopted(steps.best.plan))
    if reduced.relaxation is not reduced.restriction:
        start = UncappedStart(reduced.relaxation)
        relaxed = steps_for(run, first_capped_plan(reduced.relaxation, start), Easier(start))
    if relaxed is not steps and relaxed.best.cost < math.inf:
        yield from until_proven(relaxed.best, relaxed.bound())
        run.adopt_bound(reduced.real_cost(relaxed.best.lower_bound))
        run.adopt(reduced.adopted(relaxed.best.plan))
    for step in (steps.bound(), steps.improve()) if steps.best.cost < math.inf else ():
        yield from until_proven(steps.best, step)
        run.adopt_bound(reduced.real_cost(relaxed.best.lower_bound))
        if steps.best.cost < adopted:
            run.adopt(reduced.adopted(steps.best.plan))
            adopted = steps.best.cost
        yield 0
    hoped = run.easier.price_scale * reduced.real_cost(adopted)
    fits = abs(best.cost - hoped) <= run.effort.capped.negligible_merging_cost * best.cost
    return _Outcome(fits, steps.best.optimal)


def solve_with_an_entry_less(run: Run, steps_for: StepsFor) -> Solving:
    """Cap the cloud below what the best plan takes. Searches seldom get there step by step."""
    fleet, cap = run.best.fleet, run.best.fleet.cap.copy()
    cap[ROOT] = np.count_nonzero(run.best.plan.parent == ROOT) - 1
    inner = run._replace(effort=run.effort.with_capped(gap_worth_an_entry_less=math.inf))
    steps = yield from _begun(inner, fleet._replace(cap=cap), NO_REDUCTIONS, steps_for)
    if steps.best.cost < math.inf:
        yield from until_proven(steps.best, steps.bound(), steps.improve())
        run.adopt(steps.best.plan)
    return None


def _begun(
    run: Run, fleet: Fleet, reductions: Reductions, steps_for: StepsFor
) -> Generator[int, None, Steps]:
    """Return a fleet's steps, after a feasibility phase if its first plan leaves a node over."""
    best = first_capped_plan(fleet, start := UncappedStart(fleet))
    if best.cost == math.inf:
        # No plan costs as much as one node left over. A power of two can be undone exactly.
        scale = math.ldexp(1.0, -math.frexp(best.mender.big_m)[1])
        phase = feasibility_incumbent(fleet, best.plan, scale)
        steps = steps_for(
            run._replace(effort=run.effort.brief()), phase, Easier(start, price_scale=scale)
        )
        for done in until_proven(phase, steps.bound(), steps.improve()):
            yield done
            if not left_over(fleet, phase.plan).any():
                break
        best.offer_plan(phase.plan._replace(price=phase.plan.price / scale))
    return steps_for(run, best, Easier(start, reductions))
