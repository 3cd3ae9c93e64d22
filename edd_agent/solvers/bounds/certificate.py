"""A lower bound with the figures that prove it, and what those figures say of each arc."""

from typing import NamedTuple

import numpy as np

from edd_agent.model.problem import Floats, frozen
from edd_agent.solvers.bounds.layers import Layered
from edd_agent.solvers.graph.reach import delays_to_go, earliest_arrivals

_RESOLUTION = 2.0**40


class Certificate(NamedTuple):
    """A plan on `graph` costs at least `shares.sum()` plus the `reduced` prices of its arcs.

    `shares` has an entry for each original node, and the same holds for each component alone.
    """

    graph: Layered
    shares: Floats
    reduced: Floats


def arc_bounds(certificate: Certificate, ceiling: float) -> Floats:
    """Return how far above the shares a plan must be to use each arc, exact up to `ceiling`.

    An arc brings with it a path from the root and a path on to a destination.
    """
    problem, unit = certificate.graph.problem, max(ceiling, 1e-290) / _RESOLUTION
    lengths = (np.minimum(certificate.reduced, 2 * ceiling) / unit).astype(np.int64)
    by_price = frozen(problem._replace(delay=lengths))
    before, after = earliest_arrivals(by_price), delays_to_go(by_price)
    with np.errstate(over="ignore"):
        return (before[problem.tail] + lengths + after[problem.head]) * unit
