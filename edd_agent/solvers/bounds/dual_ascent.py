"""A lower bound by dual ascent (Wong, 1984), with cuts that respect the limit.

A destination's region is the nodes that reach it in time over arcs already paid for. Any plan
enters the region by some arc of the cut around it, so the cut's least remaining price can be
added to the bound and taken off all of its arcs.
"""

from typing import NamedTuple

import numpy as np

from edd_agent.model.problem import ROOT, Flags, Floats, Ints, Problem
from edd_agent.solvers.graph.heap import Heap, make_heap, pop, push
from edd_agent.solvers.graph.reach import earliest_arrivals
from edd_agent.solvers.kernel import Records, kernel, record_type, step
from edd_agent.solvers.parameters import BOUNDING

_OUTSIDE = -1
_WORK_PER_STEP = 6
_NEARLY_PAID = 1e-13
_COUNTS = record_type(ints="members cut front back steps logged cuts")


class _Region(NamedTuple):
    """`due[v]` is the latest that `v` may have the data. `queue` is a ring of nodes to scan."""

    due: Ints
    members: Ints
    queue: Ints
    queued: Flags
    cut: Ints
    in_cut: Flags
    earliest: Ints
    active: Flags
    counts: Records
    logged_cut: Ints
    logged_arc: Ints


class DualAscent:
    """Every plan costs at least `shares.sum()` plus the `reduced` prices of its arcs."""

    def __init__(self, problem: Problem, log_size: int = 0) -> None:
        """Keep the first cuts, as many as have `log_size` arcs in all."""
        nodes, arcs = len(problem.wanted), len(problem.tail)
        self._problem = problem
        self.reduced = problem.cost.copy()
        self.shares = np.zeros(nodes)
        self.earliest = earliest_arrivals(problem)
        self._waiting = make_heap(nodes)
        self._region = _Region(
            due=np.full(nodes, _OUTSIDE),
            members=np.empty(nodes, np.int64),
            queue=np.empty(nodes + 1, np.int64),
            queued=np.zeros(nodes, np.bool_),
            cut=np.empty(arcs, np.int64),
            in_cut=np.zeros(arcs, np.bool_),
            earliest=self.earliest,
            active=problem.wanted.copy(),
            counts=np.zeros(1, _COUNTS),
            logged_cut=np.empty(log_size, np.int64),
            logged_arc=np.empty(log_size, np.int64),
        )

    @property
    def finished(self) -> bool:
        return not self._region.active.any()

    def cuts(self) -> tuple[Ints, Ints]:
        """Return the arcs of the cuts that were kept, each beside the number of its cut."""
        logged = self._region.counts[0]["logged"]
        return self._region.logged_cut[:logged], self._region.logged_arc[:logged]

    def advance(self, work: int) -> int:
        """Raise the bound with about this much work, and return the work done."""
        steps = 1 + work // _WORK_PER_STEP
        _ascend(self._problem, self.reduced, self.shares, self._region, self._waiting, steps)
        return _WORK_PER_STEP * int(self._region.counts[0]["steps"])


@kernel
def _ascend(
    problem: Problem, reduced: Floats, shares: Floats, region: _Region, waiting: Heap, steps: int
) -> None:
    # Small cuts go first, since they raise the bound while lowering the fewest reduced prices.
    counts, active = region.counts[0], region.active
    if waiting.size[0] == 0:
        for node in range(len(shares)):
            if active[node]:
                push(waiting, node, 0.0)
    counts["steps"] = 0
    while waiting.size[0] and counts["steps"] < steps:
        destination = pop(waiting)
        largest_cut = BOUNDING.cut_growth * waiting.keys[0] if waiting.size[0] else np.inf
        _admit(region, destination, problem.budget)
        while True:
            _grow(problem, reduced, region, destination)
            least = _trim_cut(problem, reduced, region)
            active[destination] &= counts["cut"] > 0
            if not active[destination] or counts["cut"] > largest_cut:
                break
            shares[destination] += least
            _pay(problem, reduced, region, least)
            if counts["steps"] >= steps:
                break
        if active[destination]:
            push(waiting, destination, float(counts["cut"]))
        _forget(region)


@step
def _admit(region: _Region, node: int, due: int) -> None:
    counts = region.counts[0]
    if region.due[node] == _OUTSIDE:
        region.members[counts["members"]] = node
        counts["members"] += 1
    region.due[node] = max(region.due[node], due)
    if not region.queued[node]:
        region.queue[counts["back"]], region.queued[node] = node, True
        counts["back"] = counts["back"] + 1 if counts["back"] + 1 < len(region.queue) else 0


@step
def _grow(problem: Problem, reduced: Floats, region: _Region, destination: int) -> None:
    """Grow the region over paid arcs. It ends at the root, or an active destination."""
    counts, due, active = region.counts[0], region.due, region.active
    while counts["front"] != counts["back"]:
        node = region.queue[counts["front"]]
        counts["front"] = counts["front"] + 1 if counts["front"] + 1 < len(region.queue) else 0
        region.queued[node] = False
        if node == ROOT or (node != destination and active[node] and due[node] == problem.budget):
            active[destination] = False
        if not active[destination]:
            continue
        counts["steps"] += 6 + problem.in_start[node + 1] - problem.in_start[node]
        for arc in range(problem.in_start[node], problem.in_start[node + 1]):
            tail, tail_due = problem.tail[arc], due[node] - problem.delay[arc]
            if tail_due <= due[tail] or tail_due < region.earliest[tail]:
                continue
            if reduced[arc] == 0:
                _admit(region, tail, tail_due)
            elif not region.in_cut[arc]:
                region.cut[counts["cut"]], region.in_cut[arc] = arc, True
                counts["cut"] += 1


@step
def _trim_cut(problem: Problem, reduced: Floats, region: _Region) -> float:
    """Drop the arcs whose tails have joined the region, and return the least price left."""
    counts, due = region.counts[0], region.due
    kept, least = 0, np.inf
    for arc in region.cut[: counts["cut"]]:
        region.in_cut[arc] = due[problem.head[arc]] - problem.delay[arc] > due[problem.tail[arc]]
        if region.in_cut[arc]:
            region.cut[kept], least = arc, min(least, reduced[arc])
            kept += 1
    counts["steps"] += 10 + counts["cut"]
    counts["cut"] = kept
    return least


@step
def _pay(problem: Problem, reduced: Floats, region: _Region, amount: float) -> None:
    counts = region.counts[0]
    logs = counts["logged"] + counts["cut"] <= len(region.logged_arc)
    counts["cuts"] += logs
    for arc in region.cut[: counts["cut"]]:
        if logs:
            place = counts["logged"]
            region.logged_cut[place], region.logged_arc[place] = counts["cuts"] - 1, arc
            counts["logged"] += 1
        reduced[arc] -= amount
        if reduced[arc] <= _NEARLY_PAID * problem.cost[arc]:
            reduced[arc] = 0.0
            _admit(region, problem.tail[arc], region.due[problem.head[arc]] - problem.delay[arc])


@step
def _forget(region: _Region) -> None:
    counts = region.counts[0]
    for node in region.members[: counts["members"]]:
        region.due[node], region.queued[node] = _OUTSIDE, False
    for arc in region.cut[: counts["cut"]]:
        region.in_cut[arc] = False
    counts["members"] = counts["cut"] = counts["front"] = counts["back"] = 0
