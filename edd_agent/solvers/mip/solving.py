"""Solve an integer program until the incumbent is proven, in spite of the solver's tolerances."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from edd_agent.model.problem import Floats, Ints
from edd_agent.solvers.incumbent import Incumbent
from edd_agent.solvers.mip.linear_model import LinearModel

# Up to this many price steps, a cost is exact in the solver's doubles.
_MOST_STEPS = 1e9
# Prices are scaled by the plan's cost. If that falls to this share, a new solve proves more.
_WORTH_RESCALING = 0.5
# The plan in hand is a solution, so a bound that is this many times its cost is the solver's error.
IMPOSSIBLE_BOUND = 1 + 1e-6


def solve_until_proven(
    best: Incumbent[Any],
    model: LinearModel,
    prices: Floats,
    adopt: Callable[[Floats], tuple[Ints, int] | None],
    deadline: float,
    start: Callable[[], Floats | None] = lambda: None,
) -> Iterator[None]:
    """`adopt` offers the incumbent a solution's plan, and `start` gives the solver a first one.

    The solver can accept a path that is a microsecond late. Then `adopt` returns that path's
    variables and its length, and the program is solved again with the path forbidden.
    """
    while not best.optimal and time.monotonic() < deadline:
        before = best.cost
        values, bound = solve_below(best, model, prices, start(), deadline)
        faulty = None if values is None else adopt(values)
        best.offer_total_bound(bound)
        yield
        if faulty:
            path, length = faulty
            model.add_rows(1, (np.zeros_like(path), path, 1), most=length - 1)
        elif best.cost > _WORTH_RESCALING * before:
            return


def solve_below(
    best: Incumbent[Any],
    model: LinearModel,
    prices: Floats,
    start: Floats | None,
    deadline: float,
    *,
    relaxed: bool = False,
) -> tuple[Floats | None, float]:
    """Return the priced variables' values, and a bound that holds in spite of the tolerances."""
    cost, step = best.cost, best.price_step
    # With whole numbers, the solver can round its bound up. Otherwise, its absolute tolerances
    # should be far below anything that tells two plans apart.
    whole = cost <= _MOST_STEPS * step
    unit = step if whole else cost / 1e7
    prices = np.minimum(prices, 2 * cost) / unit
    prices = np.rint(prices) if whole else prices
    values, bound, optimal = model.solve(prices, start, deadline, relaxed=relaxed)
    safe = float(np.ceil(bound - 0.01)) if whole else bound - (1e-6 if optimal else 1.0)
    return values, safe * unit if safe * unit <= cost * IMPOSSIBLE_BOUND else -np.inf
