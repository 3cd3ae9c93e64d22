"""Runs inside the image: print the CPU's name and a plan's cost, but stop at any compilation."""

import sys

import llvmlite.binding
from numba.core import event


class Refuse(event.Listener):
    def on_start(self, _):
        sys.exit("a kernel is being compiled")

    def on_end(self, _):
        pass


with event.install_listener("numba:compile", Refuse()):
    from google.protobuf.json_format import Parse

    import edd_agent
    from edd_agent.solvers.warm_up import warm_up

    warm_up()
    response = edd_agent.plan(Parse(sys.stdin.read(), edd_agent.PlanRequest()))
print(llvmlite.binding.get_host_cpu_name(), response.plan.total_cost)
