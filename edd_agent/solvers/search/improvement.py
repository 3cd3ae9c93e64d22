"""Make a plan cheaper: choose the cloud's entries afresh, then anneal."""

from collections.abc import Generator, Iterator

import numpy as np

from edd_agent.model.problem import NONE, ROOT, Flags, Floats, Ints, Problem
from edd_agent.solvers.bounds.offers import Offers
from edd_agent.solvers.graph.shrink import restricted
from edd_agent.solvers.graph.trees import arcs_of, parents_of
from edd_agent.solvers.incumbent import Incumbent
from edd_agent.solvers.search.annealing import Annealer
from edd_agent.solvers.search.chance import Dice
from edd_agent.solvers.search.construction import greedy_plan
from edd_agent.solvers.search.entry_search import CoverSearch
from edd_agent.solvers.search.guidance import WORK_BETWEEN_PAUSES, Guidance

_SENDERS_KEPT = 12
_WORK_WORTH_TWO_RUNS = 3_000_000


def improve(best: Incumbent, guidance: Guidance, work: int, dice: Dice) -> Iterator[int]:
    """Offer the incumbent better plans for this much work, pausing often."""
    problem = best.problem
    if guidance.offers is not None:
        arcs = arcs_of(best.parents)
        from_root = problem.cost[arcs[problem.tail[arcs] == ROOT]].sum() / best.cost
        covering = int(work * np.interp(from_root, [0.2, 0.6], [0.3, 0.75]))
        cover = CoverSearch(guidance.offers, _open_entries(best, guidance.offers), dice)
        for part in _parts(covering, 1):
            cover.search(part)
            yield part
        work -= covering
        entries = guidance.offers.arc[cover.best_entries()]
        rebuilt = yield from _plan_from_entries(problem, guidance, entries)
        if work < _WORK_WORTH_TWO_RUNS:
            best.offer_plan(rebuilt)
        elif rebuilt is not None:  # It may be dearer until polished, and cheaper after.
            polishing = int(0.6 * work)
            work -= polishing
            yield from _anneal(best, rebuilt, guidance.prices, polishing, dice)
    yield from _anneal(best, best.parents, guidance.prices, work, dice)


def _open_entries(best: Incumbent, offers: Offers) -> Ints:
    return np.flatnonzero(best.uses()[offers.arc] | (offers.price == 0))


def _plan_from_entries(
    problem: Problem, guidance: Guidance, entries: Ints
) -> Generator[int, None, Ints | None]:
    """Paths should open no more entries, and pass through destinations, which are fed anyway."""
    link_prices = (guidance.prices + problem.cost / 2) * np.where(problem.wanted, 0.2, 1)[
        problem.head
    ]
    prices = np.where(problem.tail == ROOT, 3 * problem.cost, link_prices)
    start = parents_of(problem, arcs_of(entries))
    return greedy_plan(problem, prices, guidance.certificate.shares, start)


def _anneal(best: Incumbent, start: Ints, prices: Floats, work: int, dice: Dice) -> Iterator[int]:
    problem, arcs = best.problem, arcs_of(start)
    kept = _promising_arcs(problem, prices)
    kept[arcs] = True
    core = problem if kept.all() else restricted(problem, np.flatnonzero(kept))
    to_core, from_core = np.append(np.cumsum(kept) - 1, NONE), np.append(np.flatnonzero(kept), NONE)
    seeds = np.flatnonzero(best.unproven[best.component] & (np.diff(core.in_start) > 0))
    annealer = Annealer(core, to_core[start], prices[kept], seeds, dice)
    paid = problem.cost[arcs]
    hottest = 0.2 * float(np.median(paid[paid > 0])) if paid.any() else 0.0
    parts = _parts(work, 2 if work < _WORK_WORTH_TWO_RUNS else 4)
    for part, temperature in zip(parts, np.linspace(hottest, 0, len(parts)), strict=True):
        annealer.anneal(part, temperature)
        best.offer_plan(from_core[annealer.plan()])
        yield part


def _promising_arcs(problem: Problem, prices: Floats) -> Flags:
    """In a dense graph, keep the root's arc and the few lowest-priced into each node."""
    kept = np.ones(len(prices), np.bool_)
    crowded = np.flatnonzero((np.diff(problem.in_start) > 1.5 * _SENDERS_KEPT)[problem.head])
    heads = problem.head[crowded]
    ranked = crowded[np.lexsort((prices[crowded], heads))]
    kept[ranked] = crowded - problem.in_start[heads] < _SENDERS_KEPT
    kept[problem.tail == ROOT] = True
    return kept


def _parts(work: int, fewest: int) -> list[int]:
    count = max(fewest, work // (2 * WORK_BETWEEN_PAUSES))
    return [work // count] * count
