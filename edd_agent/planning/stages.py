"""Run the solvers in order, and report each better plan."""

import time
from collections.abc import Iterator

from edd_agent.model.problem import Ints, Problem
from edd_agent.planning.progress import Control, Progress, Settings, StageReport, Stop
from edd_agent.planning.workers import WorkerPool
from edd_agent.solvers.edd_a import edd_a
from edd_agent.solvers.trees import arcs_of, cost_of, parents_of


def run_stages(
    problem: Problem,
    settings: Settings,
    control: Control,
    pool: WorkerPool,
    start: Ints | None = None,
) -> Iterator[Progress]:
    began = time.monotonic()
    parents = edd_a(problem)
    if start is not None and problem.cost[start].sum() < cost_of(problem, parents):
        parents = parents_of(problem, start)
    cost = cost_of(problem, parents)
    stage = StageReport("edd-a", cost, 0.0, time.monotonic() - began, Stop.COMPLETED)
    yield Progress(arcs_of(parents), cost, 0.0, cost == 0, (stage,))
