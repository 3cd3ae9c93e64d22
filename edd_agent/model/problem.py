"""The problem as solvers see it: a rooted directed graph with prices, delays and a budget."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

ROOT = 0
NONE = -1
# Later than any arrival, and small enough that a few of them add up without overflow.
NEVER = 2**61


class Problem(NamedTuple):
    """Find the cheapest tree from `ROOT` that reaches every wanted node within `budget`.

    The root is the cloud, and a holder is a free, instant arc from it. A delay is a count of
    hops or of microseconds; with no limit, every delay and the budget are 0. Arcs are grouped by
    head: those into `v` are `in_start[v]:in_start[v + 1]`, and those out of it are listed in
    `out_arcs[out_start[v]:out_start[v + 1]]`. `origin` maps an arc to the one it was made from.
    """

    tail: Ints
    head: Ints
    cost: Floats
    delay: Ints
    origin: Ints
    in_start: Ints
    out_start: Ints
    out_arcs: Ints
    wanted: Flags
    budget: int


def make_problem(
    tail: Ints, head: Ints, cost: Floats, delay: Ints, *, wanted: Flags, budget: int
) -> Problem:
    """Index the arcs, in read-only arrays. Arcs into one node keep their order.

    `wanted` has an entry for every node, the root included.
    """
    origin = group_order(head)
    tail, head = tail[origin], head[origin]
    problem = Problem(
        tail=tail,
        head=head,
        cost=cost[origin].astype(np.float64, copy=False),
        delay=delay[origin],
        origin=origin,
        in_start=group_starts(head, len(wanted)),
        out_start=group_starts(tail, len(wanted)),
        out_arcs=group_order(tail),
        wanted=wanted.astype(np.bool_),
        budget=int(budget),
    )
    return frozen(problem)


def frozen(problem: Problem) -> Problem:
    """Make the arrays read-only, which is also the type that the kernels are compiled for."""
    for field in problem:
        if isinstance(field, np.ndarray):
            field.flags.writeable = False
    return problem


def repriced(problem: Problem, prices: Floats) -> Problem:
    return frozen(problem._replace(cost=prices.copy()))


def unlimited(problem: Problem) -> Problem:
    return frozen(problem._replace(delay=np.zeros_like(problem.delay), budget=0))


def group_order(groups: Ints) -> Ints:
    """A stable argsort of small numbers. NumPy sorts plain integers several times as fast."""
    return np.sort(groups << 32 | np.arange(len(groups))) & (2**32 - 1)


def group_starts(groups: Ints, count: int) -> Ints:
    """Return where each of `count` groups starts once sorted, and where the last one ends."""
    starts = np.zeros(count + 1, np.int64)
    np.cumsum(np.bincount(groups, minlength=count), out=starts[1:])
    return starts


def runs(firsts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """List each index `counts[index]` times, beside numbers that run up from `firsts[index]`."""
    index = np.repeat(np.arange(len(counts)), counts)
    return index, np.arange(len(index)) - (np.cumsum(counts) - counts - firsts)[index]
