"""The one way from a fleet to a plan: reduce, construct, bound, improve, and then polish.

A fleet whose caps could bind gets `CappedSteps`, and any other `UncappedSteps`. The caller runs
the steps and so decides when to stop. `effort` says how much work each one gets.
"""

import time
from typing import Any, Self

from edd_agent.model.fleet import Fleet, Tree
from edd_agent.model.problem import ROOT, Ints, repriced
from edd_agent.solvers.fleet.ancestry import fan_outs, trimmed, without
from edd_agent.solvers.graph.trees import parents_of
from edd_agent.solvers.incumbent import Incumbent, UncappedIncumbent
from edd_agent.solvers.pipeline.capped import CappedSteps, first_capped_plan
from edd_agent.solvers.pipeline.effort import uncapped_work
from edd_agent.solvers.pipeline.steps import NO_REDUCTIONS, Reductions, Steps
from edd_agent.solvers.pipeline.uncapped import UncappedStart, UncappedSteps
from edd_agent.solvers.reduce.uncapped import loses_nothing
from edd_agent.solvers.search.capped.incumbent import CappedIncumbent
from edd_agent.solvers.work import Stopping


class Pipeline:
    """Constructs EDD-A's plan at once. Every wanted node must have a route within the limit.

    Under caps that plan may still leave a node over, and then costs infinity.
    """

    def __init__(self, fleet: Fleet, reductions: Reductions = NO_REDUCTIONS) -> None:
        self.began, self.fleet, self._reductions = time.monotonic(), fleet, reductions
        self._start = UncappedStart(fleet)
        self.capped = None if loses_nothing(fleet) else first_capped_plan(fleet, self._start)
        self.carried: tuple[Tree | None, Ints | None] | None = None

    @classmethod
    def feasibility_phase(cls, fleet: Fleet, start: Tree, price_scale: float = 0.0) -> Self:
        """Return a pipeline that looks for the plan that leaves the fewest nodes over.

        Each of those costs 1, and a transfer its price times `price_scale`.
        """
        scaled = repriced(fleet.graph, fleet.graph.cost * price_scale)
        fleet = fleet._replace(graph=scaled, entry_price=fleet.entry_price * price_scale)
        pipeline = cls(fleet)
        pipeline.capped = best = CappedIncumbent(fleet, feasibility_phase=True)
        best.offer_plan(start._replace(price=start.price * price_scale))
        best.offer_mended(without(start, ~fleet.holder[fleet.group]))
        return pipeline

    @property
    def best(self) -> Incumbent[Any]:
        return self.capped or self._start.best

    @property
    def size(self) -> int:
        """The number of arcs and nodes, with which the longest step between pauses grows."""
        return len(self.fleet.graph.tail) + len(self.fleet.group)

    def offer_feasible(self, tree: Tree) -> None:
        """Take a plan that ignored prices, and try links for the leaves that the cloud feeds."""
        best, fleet = self.capped, self.fleet
        if best is None:
            return
        best.offer_plan(tree := trimmed(fleet, tree))
        lone = (tree.parent == ROOT) & (fan_outs(tree) == 0) & ~fleet.holder[fleet.group]
        best.offer_mended(without(tree, lone))

    def offer_carried(self) -> None:
        """Take the `carried` plan of a tighter limit: its tree under caps, or else its arcs."""
        tree, arcs = self.carried or (None, None)
        if self.capped:
            self.capped.offer_plan(tree)
        elif arcs is not None:
            self._start.best.offer_plan(parents_of(self._start.best.problem, arcs))

    def steps(self, seed: int, stopping: Stopping) -> Steps:
        if self.capped:
            return CappedSteps(self.capped, seed, stopping, self._start, self._reductions)
        return self._start.steps(seed, self._reductions)

    def plan(self) -> tuple[Tree, Ints | None]:
        """Return the best plan. Without caps, also return its arcs, for a looser limit's sake."""
        return (self.capped.plan, None) if self.capped else (self._start.tree(), self._start.arcs())


def steps_to_refine(best: Incumbent[Any], seed: int, stopping: Stopping) -> Steps:
    if isinstance(best, CappedIncumbent):
        return CappedSteps(best, seed, stopping)
    assert isinstance(best, UncappedIncumbent)
    return UncappedSteps(best, seed, uncapped_work(best.problem))
