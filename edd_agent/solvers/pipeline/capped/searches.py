"""Steps that search for a cheaper plan within the caps."""

import itertools
from collections.abc import Generator, Iterable, Iterator

import numpy as np

from edd_agent.model.fleet import Fleet, Tree, is_plain
from edd_agent.solvers.fleet.clusters import cheapest_prices
from edd_agent.solvers.parameters import CAPPED_SEARCH, REWIRING, Cooling
from edd_agent.solvers.pipeline.capped.run import Run, Solving
from edd_agent.solvers.pipeline.steps import until_proven
from edd_agent.solvers.pipeline.uncapped import UncappedStart
from edd_agent.solvers.reduce.banding import banded_states
from edd_agent.solvers.reduce.cores import core_of
from edd_agent.solvers.search.capped.annealing import annealed
from edd_agent.solvers.search.rewiring.annealing import late_plan, rewired
from edd_agent.solvers.search.skeleton.annealing import search_skeletons
from edd_agent.solvers.work import in_proportion


def search_classes(run: Run, fleet: Fleet, work: int) -> Solving:
    """Search the skeletons of the run's fleet, or of a restriction of it."""
    states = banded_states(fleet, run.effort.capped.most_moves, safe=True)[1]
    if states.timed and len(states.arc):
        yield from _offer(run, search_skeletons(fleet, states, work, run.rng))
    return None


def search_core(run: Run, most_work: int) -> Solving:
    core = core_of(run.best.fleet)
    work = run.boost * run.effort.capped.core_work_per_pair * len(core.cap) ** 2
    return search_classes(run, core, min(int(work), most_work))


def search_nodes(run: Run, work: int) -> Solving:
    """Anneal in rounds of this much work, for as long as they pay.

    On single nodes a round begins with penalties, until annealing without them gains more.
    """
    best, effort = run.best, run.effort.capped
    penalized = is_plain(best.fleet) and len(best.fleet.group) <= effort.most_penalized_nodes
    for _ in range(effort.most_rounds):
        before, left = best.cost, in_proportion(work, best.gap / effort.gap_worth_more)
        if penalized:
            part = int(effort.penalized_share * left)
            yield from _anneal(run, part, CAPPED_SEARCH.penalized)
            left -= part
        between = best.cost
        yield from _anneal(run, left, CAPPED_SEARCH.plain)
        penalized &= run.refining or between - best.cost <= before - between
        paid = best.cost < (1 - effort.gain_worth_more) * before
        if not paid or best.gap < effort.gap_worth_more:
            break
    return None


def search_nodes_at_length(run: Run, work: int) -> Solving:
    """Anneal at several temperatures, with penalties where few transfers make up the cost."""
    best, effort = run.best, run.effort.capped
    dear = best.plan.price > cheapest_prices(best.fleet)[best.fleet.group]
    if np.count_nonzero(dear) > effort.most_dear_transfers:
        yield from _anneal(run, work, CAPPED_SEARCH.plain)
        return None
    each = work // effort.long_rounds
    for cooling in itertools.islice(itertools.cycle(CAPPED_SEARCH.varied), effort.long_rounds):
        yield from _anneal(run, int(effort.penalized_share * each), cooling)
        yield from _anneal(run, int((1 - effort.penalized_share) * each), CAPPED_SEARCH.quench)
        if not run.need:
            break
    return None


def rewire_nodes(run: Run, work: int) -> Solving:
    """Search among plans that may be late, in rounds of each kind in turn."""
    best, fleet = run.best, run.best.fleet
    count = max(work // run.effort.capped.rewiring_round_work, 2)
    for schedule in itertools.islice(itertools.cycle(REWIRING.rounds), count):
        start = best.plan
        if schedule.afresh and is_plain(fleet):
            start = yield from _fresh_start(run)
        yield from _offer(run, rewired(fleet, best.plan, start, work // count, run.rng, schedule))
        if not (run.need or run.refining):
            break
    return None


def _fresh_start(run: Run) -> Generator[int, None, Tree]:
    """Return a new plan without caps, mended into the caps however late that makes it."""
    start = UncappedStart(run.best.fleet)
    steps = start.steps(int(run.rng[0] % 2**30), effort=run.effort.brief())
    yield from until_proven(steps.best, steps.bound(), steps.improve())
    return late_plan(run.best.fleet, start.tree()) or run.best.plan


def _anneal(run: Run, work: int, cooling: Cooling) -> Iterator[int]:
    return _offer(run, annealed(run.best.mender, run.best.plan, work, run.rng, cooling))


def _offer(run: Run, plans: Iterable[tuple[Tree | None, int]]) -> Iterator[int]:
    for tree, done in plans:
        run.best.offer_plan(tree)
        yield done
