"""`deploy/check memory`: the default memory settings, against what the real processes use."""

import re
from pathlib import Path

import pytest

from benchmarks.graphs import paper_request
from deploy.tests.pods import RunningPod, agent_container
from deploy.tests.tools import kustomize
from edd_agent.cli.serve import FLAGS
from edd_agent.resources import Resources


def in_bytes(quantity):
    return int(quantity[:-2]) * {"Mi": 2**20, "Gi": 2**30}[quantity[-2:]]


def peak_memory(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", status)[1])


@pytest.mark.parametrize("folder", ["deploy/kubernetes", "deploy/kubernetes/sidecar"])
def test_the_limit_holds_the_largest_requests_a_full_queue_and_full_workers(folder):
    pod = kustomize(folder).agent_pod
    container = agent_container(pod)
    requests, limits = (container["resources"][key] for key in ("requests", "limits"))
    flags = {flag.name: flag.default for flag in FLAGS}
    flags |= dict(argument.split("=") for argument in container["args"][1:])
    nodes, links = int(flags["--max-nodes"]), int(flags["--max-links"])
    largest = paper_request(nodes, density=links / nodes, ratio=0.6, hops=2, seed=1)

    with RunningPod(pod) as agent, agent.client() as client:
        idle_server, *idle_workers = map(peak_memory, [agent.process, *agent.workers()])
        client.plan(largest)
        per_request = peak_memory(agent.process) - idle_server
    print(f"The largest request takes {per_request >> 20} MiB")

    size = Resources(int(limits["cpu"]), in_bytes(limits["memory"]))
    workers = int(flags["--workers"])
    server = idle_server + (size.concurrency + workers) * per_request
    queue = size.memory // 8
    assert idle_server + sum(idle_workers) < in_bytes(requests["memory"])
    assert server + queue + workers * in_bytes(flags["--worker-memory"]) < size.memory
