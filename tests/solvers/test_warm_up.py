import subprocess
import sys
from pathlib import Path

import pytest

# In a process of its own, since other tests would have loaded the kernels already.
SCRIPT = """
import gc, time
from harness.requests.fleet_requests import irregular_request, limited
from edd_agent import Planner
from harness.requests.instances import random_cut_through, random_fleet
from edd_agent.solvers.mip.decomposition import solve_as_given
from edd_agent.solvers.pipeline.uncapped import UncappedSteps
from edd_agent.solvers.kernel.dispatchers import Kernel
from edd_agent.solvers.warm_up import warm_up
from tests.solvers.problems import from_edd_a, random_problem, run

def loaded():
    kernels = [each for each in gc.get_objects() if type(each) is Kernel]
    return sorted((each.__name__, len(each.signatures)) for each in kernels if each.signatures)

warm_up()
before = loaded()
for seed in range(10):
    best = from_edd_a(random_problem(seed, 15))
    if not best.optimal:
        fast = UncappedSteps(best, seed, 100_000)
        run(fast.bound()), run(fast.improve())
        run(solve_as_given(from_edd_a(random_problem(seed, 15)), time.monotonic() + 1))
planner = Planner(workers=0)
for seed in range(30):
    request = random_fleet(seed, 20, change_tolerance=0, target_gap=0.2)
    request.previous_plan.CopyFrom(planner.plan(request).plan)
    request.holders.append(request.destinations[0])
    planner.plan(request)
for seed in range(20):
    planner.plan(random_cut_through(seed))
for cap in (None, 3):
    planner.plan(limited(irregular_request(400, 1, links=40), 2, cap))
assert len(before) > 10 and loaded() == before, set(loaded()) - set(before)
"""


@pytest.mark.slow
def test_no_request_needs_a_kernel_that_warming_up_left_out():
    subprocess.run([sys.executable, "-c", SCRIPT], cwd=Path(__file__).parents[2], check=True)
