"""The best plan and the best bound so far, which every step of the pipeline reads and improves."""

import abc
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from edd_agent.model.problem import NONE, ROOT, Flags, Floats, Ints, Problem, frozen
from edd_agent.solvers.bounds.certificate import Certificate, arc_bounds
from edd_agent.solvers.graph.crossover import components, merged
from edd_agent.solvers.graph.trees import is_plan

Plan = TypeVar("Plan")

# The relative error of summing doubles. A bound this close to a cost proves that cost optimal.
ROUNDING = 1e-12


class Incumbent(abc.ABC, Generic[Plan]):
    """Keeps a cost and a bound for each component. A subclass says what form a plan has."""

    def __init__(self, problem: Problem, plan: Plan, prices: Floats, bounds: Floats) -> None:
        """Every plan's cost is a sum of these `prices`."""
        self.problem, self._prices, self.bounds = problem, prices, bounds
        self._take(plan)

    @cached_property
    def price_step(self) -> float:
        return price_step(self._prices)

    @property
    def gap(self) -> float:
        return 1 - self.lower_bound / self.cost if self.cost else 0.0

    @abc.abstractmethod
    def is_valid(self, plan: Plan) -> bool: ...

    @abc.abstractmethod
    def offer_plan(self, plan: Plan | None) -> None:
        """Take over whatever is cheaper in this valid plan."""

    def offer_bounds(self, bounds: Floats | float) -> None:
        """Take a bound for each component, rounded up to a cost that a plan can have."""
        self.bounds = np.fmax(self.bounds, rounded_up(np.asarray(bounds), self.price_step))
        self._compare()

    def offer_total_bound(self, bound: float) -> None:
        """Take a bound on the total, which caps what any one component can still save."""
        saving = self.cost - bound
        self.offer_bounds(self.costs - (saving if saving > ROUNDING * self.cost else 0.0))

    @abc.abstractmethod
    def _costs_of(self, plan: Plan) -> Floats: ...

    def _take(self, plan: Plan) -> None:
        self.plan, self.costs = plan, self._costs_of(plan)
        self.cost = float(self.costs.sum())
        self._compare()

    def _compare(self) -> None:
        """Note for each component whether a cheaper plan may exist, and sum up the bounds."""
        self.unproven: Flags = self.bounds < self.costs * (1 - ROUNDING)
        self.optimal = not self.unproven.any()
        self.lower_bound = float(np.where(self.unproven, self.bounds, self.costs).sum())

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Arrays arrive in a worker writable, but the kernels are compiled for read-only ones."""
        vars(self).update(state)
        frozen(self.problem)


class UncappedIncumbent(Incumbent[Ints]):
    """A plan lists the arc into each node. Components share no link, so each has its own bound."""

    def __init__(self, problem: Problem, plan: Ints) -> None:
        self.component = components(problem, np.flatnonzero(problem.tail != ROOT))
        bounds = self.by_component(cheapest_feeds(problem))
        super().__init__(problem, plan, np.append(problem.cost, 0.0), bounds)

    def is_valid(self, plan: Ints) -> bool:
        return is_plan(self.problem, plan)

    def offer_plan(self, plan: Ints | None) -> None:
        if plan is not None and (plan != self.plan).any():
            self._take(merged(self.problem, self.plan, plan))

    def by_component(self, per_node: Floats) -> Floats:
        return np.bincount(self.component, per_node, len(per_node)).astype(np.float64, copy=False)

    def may_improve(self, certificate: Certificate) -> Flags:
        """Mark the arcs of the certificate's graph that a cheaper plan could use."""
        graph = certificate.graph
        slack = self.costs * (1 + 1e-9) - self.price_step - self.by_component(certificate.shares)
        slack = np.where(self.unproven, slack, -1.0)[self.component]
        return arc_bounds(certificate, self.cost) <= slack[graph.node[graph.problem.head]]

    def uses(self) -> Flags:
        """Mark the plan's arcs. One more entry at the end, always set, stands for NONE."""
        used = np.zeros(len(self._prices), np.bool_)
        used[self.plan] = used[NONE] = True
        return used

    def _costs_of(self, plan: Ints) -> Floats:
        return self.by_component(self._prices[plan])


def cheapest_feeds(problem: Problem) -> Floats:
    """What each node costs at the very least: if wanted, the price of its cheapest arc in."""
    least = np.full(len(problem.wanted), np.inf)
    np.minimum.at(least, problem.head, problem.cost)
    return np.where(problem.wanted, least, 0.0)


def rounded_up(bounds: Floats, step: float) -> Floats:
    return np.ceil(bounds / step * (1 - ROUNDING) - 1e-9) * step if step else bounds


def price_step(prices: Floats) -> float:
    """Return the largest decimal amount of which every price is a multiple, or 0 if none is."""
    distinct = np.unique(prices[prices > 0])
    for digits in range(10):
        if len(distinct) and distinct[-1] < 10.0 ** (12 - digits):
            units = np.rint(distinct * 10.0**digits)
            if (np.abs(units / 10.0**digits - distinct) <= 4e-16 * distinct).all():
                return float(np.gcd.reduce(units.astype(np.int64))) / 10.0**digits
    return 0.0
