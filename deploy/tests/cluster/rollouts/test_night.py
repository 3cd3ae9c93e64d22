"""The walk-through in docs/night-rollout.md, on real kubelets and by the real clock."""

import json
import time
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from deploy.tests.cluster.rollouts.installation import FROM_ORIGIN, NAMESPACE
from deploy.tests.cluster.rollouts.rollouts import MB, layer, new_image, seconds_of
from deploy.tests.guide import examples
from deploy.tests.testbed.namespaces import wait_for
from deploy.tests.tools import ROOT

GUIDE = (ROOT / "docs/night-rollout.md").read_text()
SITES = {"berlin": ("node-1", "node-3"), "chicago": ("node-2", "node-4")}
UPDATE_MB, UPLINK_MBPS, HOUR = 60, 10, 3600
COPY_SECONDS = UPDATE_MB * 8 / UPLINK_MBPS


def clock(seconds, zone):
    return f"{datetime.fromtimestamp(seconds, ZoneInfo(zone)):%H:%M}"


def hours(opens, zone):
    return f'start: "{clock(opens, zone)}", end: "{clock(opens + 7 * HOUR, zone)}"'


class Operator:
    def __init__(self, cluster, folder):
        self.cluster, self.folder = cluster, folder
        (folder / "deploy").symlink_to(ROOT / "deploy")

    def follow(self, heading):
        (script,) = examples("sh", heading, GUIDE)
        script = script.replace("--namespace edge", f"--namespace {NAMESPACE}")
        shell = ("env", f"--chdir={self.folder}", "bash", "-eo", "pipefail", "-c", script)
        return self.cluster.workstation.run(*shell, timeout=600)

    def write_rollout(self, image, chicago_opens):
        """Move the nights to the time of the test: Berlin's has begun."""
        (text,) = examples("yaml", "Get a quote", GUIDE)
        for old, new in [
            ("registry.example/till:2.1]", f"{image.name}]\n  pullSecrets: [private-registry]"),
            ('start: "22:00", end: "05:00"', hours(time.time() - HOUR, "Europe/Berlin")),
            ('start: "23:00", end: "06:00"', hours(chicago_opens, "America/Chicago")),
        ]:
            assert old in text
            text = text.replace(old, new)
        (self.folder / "rollout.yaml").write_text(text)


@pytest.fixture
def operator(cluster, installed, tmp_path):
    for site, nodes in SITES.items():
        cluster.kubectl("label", "nodes", *nodes, f"site={site}")
    (tmp_path / "prices.yaml").write_text(*examples("yaml", "Describe the sites", GUIDE))
    yield Operator(cluster, tmp_path)
    cluster.kubectl("label", "nodes", "--all", "site-")
    installed.install("--reset-values")
    installed.apply("till", [new_image(cluster.registry, layer(0.1))], planOnly=True)
    installed.wait_for_reason("till", "Planned", "ExamplePrices")


def from_origin(cluster, site):
    sent = cluster.bytes_sent()
    return sum(sent["origin", node] for node in SITES[site])


def test_quote_trial_widening_pause_and_bill(cluster, installed, operator):
    operator.follow("Describe the sites")
    base = layer(5)
    installed.apply("till", [new_image(cluster.registry, base)])
    installed.wait("till", lambda status: status.get("currency") == "EUR", "have the new prices")
    first = installed.wait_until_ready("till")
    update = new_image(cluster.registry, base, layer(UPDATE_MB))
    copy = UPDATE_MB * MB * FROM_ORIGIN / 1e9
    cluster.start_counting()

    tonight = (time.time() + 3 * HOUR) // 60 * 60
    operator.write_rollout(update, tonight)
    print(operator.follow("Get a quote"))
    quote = installed.wait_for_reason("till", "Ready", "PlanOnly")
    assert 2 * copy <= float(quote["plannedCost"]) <= 2.3 * copy

    operator.follow("Try it in one shop")
    installed.assert_held([update], SITES["berlin"])

    operator.follow("Widen it")
    status = installed.wait_for_reason("till", "Ready", "OutsideWindow")
    wait_for(lambda: installed.status("till")["nodes"]["waiting"] == 2, "Chicago to wait")
    print(shown := operator.follow("See what each node is doing"))
    (sample,) = examples("text", "See what each node is doing", GUIDE)
    assert [line.split() for line in shown.splitlines() if line.startswith("NAME")] == [
        line.split() for line in sample.splitlines() if line.startswith("NAME")
    ]
    assert shown.count("OutsideWindow") == 3
    finish = seconds_of(status["estimatedCompletionTime"])
    assert finish - tonight == pytest.approx(COPY_SECONDS, rel=0.2)

    opens = (time.time() + 20) // 60 * 60 + 60
    earlier = {
        "op": "add",
        "path": "/spec/windows/1/start",
        "value": clock(opens, "America/Chicago"),
    }
    cluster.kubectl("patch", "imagerollout/till", "--type=json", f"--patch={json.dumps([earlier])}")
    time.sleep(opens - 2 - time.time())
    before = installed.generations()
    assert from_origin(cluster, "chicago") < MB
    wait_for(lambda: from_origin(cluster, "chicago") > 8 * MB, "Chicago to begin", interval=0.5)
    assert installed.generations() == before

    asked = time.time()
    operator.follow("Suspend it")
    installed.wait("till", lambda status: status["nodes"]["waiting"] == 2, "hold the nodes")
    print(f"Both nodes had reported the hold after {time.time() - asked:.1f} s")
    time.sleep(max(0, asked + 10 - time.time()))
    stopped = from_origin(cluster, "chicago")
    time.sleep(5)
    assert from_origin(cluster, "chicago") - stopped < 0.01 * MB

    operator.follow("Resume it")
    halfway = UPDATE_MB * MB / 2
    wait_for(lambda: from_origin(cluster, "chicago") > halfway, "half the bytes", interval=0.5)
    now, estimate = time.time(), seconds_of(installed.status("till")["estimatedCompletionTime"])
    wait_for(lambda: from_origin(cluster, "chicago") > 2 * halfway, "the last byte", interval=0.5)
    print(
        f"Halfway, the estimate left {estimate - now:.1f} s. Bytes took {time.time() - now:.1f} s"
    )
    installed.wait_until_ready("till")
    left = time.time() - now
    print(f"Ready came after {left:.1f} s")

    print(printed := operator.follow("Read the bill"))
    status, bill = installed.status("till"), installed.measured_bill()
    spent = float(status["totalCost"]) - float(first["totalCost"])
    print(f"The release cost {spent:.6f}, and the measured bill is {bill:.6f}")
    assert spent == pytest.approx(bill, rel=0.02)
    assert spent == pytest.approx(2 * copy, rel=0.02)
    assert [each["deliveredCost"] for each in status["history"][:2]] == [
        status["deliveredCost"],
        first["deliveredCost"],
    ]
    assert f"The release cost {status['deliveredCost']} EUR" in printed
    installed.assert_held([update])
    assert estimate - now == pytest.approx(left, rel=0.2)
