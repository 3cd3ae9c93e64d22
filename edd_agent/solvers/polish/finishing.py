"""Among the plans that cost no more than a given one, find one that is carried out soon."""

from typing import Protocol

import numpy as np

from edd_agent.model.fleet import UNCAPPED, Fleet, Tree, is_plain
from edd_agent.model.problem import NEVER, NONE, ROOT, Flags, Floats, Ints, frozen
from edd_agent.solvers.fleet.ancestry import (
    is_feasible,
    left_over,
    path_sums,
    reassigned,
    subtree_sums,
    trimmed,
)
from edd_agent.solvers.parameters import POLISHING
from edd_agent.solvers.polish.spreading import overloads, spread
from edd_agent.solvers.search.capped.scheduling import Timing, scheduled


class Timer(Protocol):
    """Says how long transfers take: in microseconds where all times are known, or else in hops."""

    def durations(self) -> Ints:
        """By arc of the fleet."""

    def durations_of(self, tree: Tree) -> Ints:
        """By node of the tree."""

    def sending_rates(self) -> Floats:
        """By node. Unless the limit is on time, the members of one class may differ in this."""


def finished_sooner(
    fleet: Fleet, tree: Tree, timer: Timer | None, movable: Flags | None = None
) -> Tree:
    """Give the `movable` nodes, or all, other sources at the same prices.

    With no `timer`, the fleet's own delays are the times. A sender with no cap is spared even if
    that seems slower, since its port would be shared by all whom it feeds.
    """

    def timing_of(plan: Tree) -> Timing:
        if timer is None:
            return Timing(fleet.graph.delay, plan.delay)
        return Timing(timer.durations(), timer.durations_of(plan))

    def sooner(plan: Tree, other: Tree) -> Tree:
        differs = (other.parent != plan.parent).any()
        return other if differs and finish(other) < finish(plan) else plan

    def finish(plan: Tree) -> int:
        return int(path_sums(plan.parent, timing_of(plan).node).max())

    latest, budget = path_sums(tree.parent, tree.delay).max(), fleet.graph.budget
    tight = is_plain(fleet) and latest >= POLISHING.tight_limit_share * budget > 0
    if tight or len(fleet.graph.tail) > POLISHING.most_arcs_scanned:
        return spread(fleet, tree, movable) if overloads(fleet, tree) else tree
    caps = fleet.cap[ROOT + 1 :]
    if ((caps > 0) & (caps < UNCAPPED)).any() and not is_plain(fleet):
        other = scheduled(fleet, tree, timing_of(tree), movable)
        if is_feasible(fleet, other) and (left_over(fleet, other) == left_over(fleet, tree)).all():
            tree = sooner(tree, trimmed(fleet, other))
    if timer is None or budget or fleet.graph.delay.any():
        other = spread(fleet, tree, movable)
    else:  # With no limit every delay is 0, so the times stand in for them.
        timing = timing_of(tree)
        graph = frozen(fleet.graph._replace(delay=timing.arc, budget=NEVER // 2))
        other = spread(fleet._replace(graph=graph), tree._replace(delay=timing.node), movable)
        other = other._replace(delay=tree.delay)
    tree = other if overloads(fleet, tree) else sooner(tree, other)
    if timer is None or movable is not None or is_plain(fleet):
        return tree
    return sooner(tree, _fastest_relaying(fleet, tree, timer.sending_rates()))


def _fastest_relaying(fleet: Fleet, tree: Tree, rates: Floats) -> Tree:
    """Among interchangeable nodes, give the largest subtrees to those that send fastest."""
    alike = fleet.entry_price, fleet.group
    if (rates == rates[fleet.first[fleet.group]]).all():
        return tree
    below = subtree_sums(tree.parent, 1 * (tree.parent != NONE))
    return reassigned(tree, np.arange(len(below)), (-below, *alike), (-rates, *alike))
