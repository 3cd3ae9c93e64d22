"""The two ways to search, as the stages see them: on a plain problem, or within caps."""

import itertools
import time
from collections.abc import Iterator
from typing import NamedTuple

from edd_agent.model.fleet import Fleet, Tree
from edd_agent.model.network import Limit
from edd_agent.model.plan import Draft
from edd_agent.model.problem import Ints
from edd_agent.planning.transfer_graph import TransferGraph
from edd_agent.solvers.capped.incumbent import CappedIncumbent
from edd_agent.solvers.edd_a.mending import edd_a
from edd_agent.solvers.fast_path import FastPath, fast_effort
from edd_agent.solvers.fleet.uncapped import Uncapped
from edd_agent.solvers.graph.locality import renumbered
from edd_agent.solvers.graph.merge import merged
from edd_agent.solvers.graph.shrink import shrunk
from edd_agent.solvers.graph.trees import arcs_of, carried_over, cost_of, parents_of
from edd_agent.solvers.incumbent import Incumbent, cheapest_feeds

_NODES_THAT_FIT_IN_CACHE = 2000


class Carried(NamedTuple):
    """A tighter limit's plan, with its arcs if it was a plain problem's."""

    draft: Draft
    arcs: Ints | None


class FirstPlan(NamedTuple):
    """A plan that is made without pausing, and the name of its stage."""

    stage: str
    tree: Tree
    arcs: Ints | None
    cost: float


class Path(NamedTuple):
    """The work of AUTO without refinement, not yet begun."""

    bound: Iterator[int]
    improve: Iterator[int]


class PlainSearch:
    """Every wanted node must be reachable in time. No plan costs more than the `carried` arcs."""

    def __init__(self, fleet: Fleet, carried: Ints | None) -> None:
        self.began, self.fleet, self._carried = time.monotonic(), fleet, carried
        self._uncapped = Uncapped(fleet)
        self._problem = self._uncapped.problem
        self.size = len(self._problem.tail)

    def plain_bound(self) -> float:
        """Each destination needs an arc in."""
        return float(cheapest_feeds(self._problem).sum())

    def first_plans(self) -> Iterator[FirstPlan]:
        problem = self._problem
        parents = edd_a(problem)
        yield self._first("edd-a", parents)
        if self._carried is not None:
            yield self._first("carry", merged(problem, parents, parents_of(problem, self._carried)))

    def begin(self) -> Incumbent:
        """The later stages work on the shrunk problem."""
        small = shrunk(self._problem, self._arcs)
        if len(small.wanted) > _NODES_THAT_FIT_IN_CACHE:
            small = renumbered(small)
        self._best = Incumbent(small, carried_over(small, self._arcs))
        return self._best

    def fast_path(self, seed: int, deadline: float) -> Path:
        path = FastPath(self._best, fast_effort(self._problem), seed)
        return Path(path.bound(), path.improve())

    def plan(self) -> tuple[Tree, Ints | None]:
        arcs = self._best.problem.origin[arcs_of(self._best.parents)]
        return self._uncapped.tree(arcs), arcs

    def _first(self, stage: str, parents: Ints) -> FirstPlan:
        arcs = self._arcs = arcs_of(parents)
        return FirstPlan(stage, self._uncapped.tree(arcs), arcs, cost_of(self._problem, parents))


class CappedSearch:
    """Starts from a plan that was made at `began`, or from the `carried` one if cheaper."""

    def __init__(
        self,
        best: CappedIncumbent,
        began: float,
        graph: TransferGraph,
        limit: Limit,
        carried: Tree | None = None,
    ) -> None:
        self._graph, self._limit = graph, limit
        self.began, self.fleet, self._best, self._carried = began, best.fleet, best, carried
        self.size = len(best.fleet.graph.tail) + len(best.fleet.group)

    def plain_bound(self) -> float:
        return self._best.lower_bound

    def first_plans(self) -> Iterator[FirstPlan]:
        best = self._best
        yield FirstPlan("edd-a", best.parents, None, best.cost)
        if self._carried is not None:
            best.offer_plan(self._carried)
            yield FirstPlan("carry", best.parents, None, best.cost)

    def begin(self) -> CappedIncumbent:
        return self._best

    def fast_path(self, seed: int, deadline: float) -> Path:
        # Only requests with caps wait for OR-Tools to load.
        from edd_agent.planning.coarsening import by_way_of_regular_fleets
        from edd_agent.solvers.capped.fast_path import CappedPath

        path = CappedPath(self._best, seed, deadline)
        detour = by_way_of_regular_fleets(self._best, self._graph, self._limit, seed, deadline)
        return Path(
            itertools.chain(() if self._best.placing else detour, path.bound()), path.improve()
        )

    def plan(self) -> tuple[Tree, Ints | None]:
        return self._best.parents, None


Search = PlainSearch | CappedSearch
