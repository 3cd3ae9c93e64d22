"""`deploy/check image`: both images, really built and really run."""

import shutil
import tempfile
import time
from pathlib import Path

import psutil
import pytest
from google.protobuf.json_format import MessageToJson

from deploy.tests.emulator import emulating
from deploy.tests.image import Image
from deploy.tests.pods import environment
from deploy.tests.tools import ROOT, attempt, render, run
from edd_agent import Algorithm, PlanStatus
from harness import agent_process
from harness.calls import assert_valid
from harness.requests.fleet_requests import cluster_request, limited
from harness.requests.graphs import paper_request
from harness.requests.instances import design_example

SCRIPT = Path(__file__).with_name("plan_without_compiling.py").read_text()
GRAPH = paper_request(nodes=200, density=2, ratio=0.6, hops=2, seed=1)
FLEET = limited(cluster_request(200, seed=1), hops=3, cap=4)
FLEET.options.standbys = 1
FLEET.previous_plan.transfers.add(target="n0")
REQUESTS = "\n".join(MessageToJson(request, indent=None) for request in (GRAPH, FLEET))


@pytest.fixture(scope="module")
def image():
    with tempfile.TemporaryDirectory() as folder:  # Gigabytes, which pytest would keep.
        yield Image(Path(folder))


@pytest.fixture(scope="module")
def node_image():
    with tempfile.TemporaryDirectory() as folder:
        yield Image(Path(folder), "node")


@pytest.fixture
def container(image, monkeypatch):
    """The image's default command, on free ports."""
    words = image.config["Entrypoint"] + image.config["Cmd"]
    monkeypatch.setattr(agent_process, "SERVE", image.command(*words, **agent_process.FREE_PORTS))
    began = time.monotonic()
    with agent_process.AgentProcess() as agent:
        seconds = time.monotonic() - began
        processes = [psutil.Process(agent.process.pid), *agent.workers()]
        cpu_seconds = sum(sum(each.cpu_times()[:2]) for each in processes)
        print(f"\nReady in {seconds:.1f} s, having used {cpu_seconds:.1f} s of CPU")
        yield agent


def test_it_runs_as_the_charts_user_and_cannot_write(image):
    user = render({}).agent_pod["spec"]["securityContext"]["runAsUser"]
    assert int(run(*image.command("id", "-u"))) == user != 0
    assert "Read-only file system" in attempt(*image.command("touch", "/tmp/file")).stderr


def test_it_serves_refines_and_stops_cleanly(container):
    request = design_example()
    request.options.algorithm = Algorithm.ALGORITHM_EDD_IP
    with container.client() as client:
        response = client.plan(request)
        assert_valid(client, request, response)
    assert (response.plan.total_cost, response.status) == (28, PlanStatus.PLAN_STATUS_OPTIMAL)
    assert container.metric("edd_worker_restarts_total") == 0
    assert not any("compiling" in entry["event"] for entry in container.logs())
    container.process.terminate()
    assert container.process.wait(30) == 0


def test_it_has_all_that_helm_test_needs(image, container):
    (tester,) = render({}).one("Pod")["spec"]["containers"]
    *shell, script = tester["command"]
    script = script.replace("edd-agent.edge.svc:50051", container.address)
    assert "costs 21" in run(*image.command(*shell, script, **environment(tester)))


def test_nothing_compiles_here_or_on_another_cpu_model(image):
    shutil.copy(shutil.which("qemu-x86_64-static"), f"{image.root}/qemu")
    python = run(*image.command("sh", "-c", "command -v python")).strip()
    native, emulated = (
        run(*image.command(*cpu, python, "-c", SCRIPT), input=REQUESTS, timeout=900).split()
        for cpu in ([], ["/qemu", "-cpu", "Nehalem"])  # It has no AVX.
    )
    print(f"\nBuilt on {native[0]}, run on {emulated[0]}")
    assert native[0] != emulated[0]
    assert native[1:] == emulated[1:]


def test_a_user_that_the_platform_assigns_can_read_the_kernels(image):
    run(*image.command("python", "-c", SCRIPT, user="1000680000:0"), input=REQUESTS)


def test_the_script_notices_when_the_cache_does_not_fit(image):
    command = image.command("python", "-c", SCRIPT, NUMBA_CPU_FEATURES="+avx")
    assert "a kernel is being compiled" in attempt(*command, input=REQUESTS).stderr


def test_the_node_image_adds_under_30_mb_to_its_base(node_image):
    size = node_image.compressed_bytes_over_base()
    print(f"\nThe node pod's image adds {size / 1e6:.1f} MB, compressed, to its base")
    assert 5e6 < size < 30e6


def check_node_image(node_image, machine):
    assert int(run(*node_image.command("id", "-u"))) == 10001
    assert " 1.7." in run(*node_image.command("ctr", "--version"))
    words = node_image.config["Entrypoint"] + node_image.config["Cmd"]
    assert "usage: edd-agent node" in run(*node_image.command(*words, "--help"))
    assert "No module named" in attempt(*node_image.command("python", "-c", "import numpy")).stderr
    shutil.copytree(ROOT / "harness", node_image.root / "checks/harness")
    script = Path(__file__).with_name("deliver_in_image.py").read_text()
    command = node_image.command("python", "-c", script, PYTHONPATH="/checks", PYTHONTZPATH="")
    assert run(*command, timeout=900).split() == [machine, "Europe/Berlin"]


def test_the_node_image_delivers_without_the_solvers(node_image):
    check_node_image(node_image, "x86_64")


@pytest.mark.parametrize(("architecture", "machine"), [("arm64", "aarch64"), ("armhf", "armv7l")])
def test_the_node_image_is_built_and_delivers_under_emulation(architecture, machine):
    with emulating(architecture) as emulator, tempfile.TemporaryDirectory() as folder:
        check_node_image(Image(Path(folder), "node", architecture, emulator), machine)
