"""The bill and the windows, against the bytes that really cross the links."""

import time
from datetime import UTC, datetime

import pytest
import yaml

from deploy.tests.cluster.prometheus import PORT, ClusterPrometheus
from deploy.tests.cluster.rollouts.rollouts import MB, seconds_of
from deploy.tests.rollout.contents import Image
from deploy.tests.rollout.fleet import ORIGIN
from deploy.tests.sites.testbed import FROM_ORIGIN, PRICES, Sites
from deploy.tests.testbed.namespaces import wait_for
from deploy.tests.tools import TOOLS

NODES = [f"{site}-{number}" for site in ("pier", "mall") for number in (1, 2, 3)]
CONTROLLERS = "127.0.0.1:9101", "127.0.0.1:9102"


class SitesPrometheus(ClusterPrometheus):
    """It runs beside the controllers, and scrapes them each second."""

    def __init__(self, host, folder):
        self._host = host
        group = {"targets": list(CONTROLLERS), "labels": {"namespace": "edge"}}
        job = {"job_name": "edd-agent-controller", "scrape_interval": "1s"}
        settings = {"scrape_configs": [job | {"static_configs": [group]}]}
        (folder / "prometheus.yml").write_text(yaml.safe_dump(settings))
        flags = f"--config.file={folder}/prometheus.yml", f"--storage.tsdb.path={folder}/data"
        program = TOOLS / "bin/prometheus"
        host.start("prometheus", program, *flags, f"--web.listen-address=127.0.0.1:{PORT}")


@pytest.fixture(scope="module")
def _sites():
    with Sites(NODES) as built:
        built.build()
        built.start_cluster(PRICES | {"pricing": PRICES["pricing"] | {"currency": "EUR"}})
        built.join(*NODES)
        yield built


@pytest.fixture
def sites(_sites):
    _sites.start_counting()
    yield _sites
    _sites.plane.delete_all()
    _sites.origin.limit_upload(1000)


def from_origin(sites):
    return sum(count for (sender, _), count in sites.bytes_sent().items() if sender == ORIGIN)


def wait_for_bytes(sites, count):
    wait_for(lambda: from_origin(sites) > count, f"{count} bytes", interval=0.2)


def test_the_dashboard_has_the_measured_bill_across_releases_leavers_and_leaders(sites, tmp_path):
    plane, slowly = sites.plane, {"cloudUploadMbps": 16}
    sites.leader.stop()
    prices = f"--price-sheet={sites.folder}/prices.json", f"--registry-ca={sites.tls[0]}"
    first = plane.start_controller(*prices, f"--metrics-listen={CONTROLLERS[0]}")
    first.wait_for_log("leading")
    sites.leader = plane.start_controller(*prices, f"--metrics-listen={CONTROLLERS[1]}")
    began = time.time()
    with SitesPrometheus(plane.host, tmp_path) as prometheus:
        old, new, video = (Image(sites.registry, size * MB) for size in (10, 30, 20))
        plane.apply("till", [old])
        plane.wait_until_ready("till")
        first_release, sent = sites.measured_bill(), from_origin(sites)
        time.sleep(3)
        between = time.time()

        plane.apply("till", [new], capacity=slowly)
        wait_for_bytes(sites, sent + 10 * MB)
        leaves = next(n for n in NODES if n not in plane.sources("till").values())
        plane.apply("till", [new], set(NODES) - {leaves}, capacity=slowly)
        wait_for_bytes(sites, sent + 15 * MB)
        first.process.kill()
        plane.wait_until_ready("till")
        plane.apply("till", [old])
        status, till = plane.wait_until_ready("till"), sites.measured_bill()

        plane.apply("video", [video])
        plane.wait_until_ready("video")
        plane.cluster.kubectl("delete", "imagerollout", "video")
        time.sleep(3)
        now, whole = time.time(), sites.measured_bill()
        figures, rows = prometheus.bill(now, window=f"{now - began:.0f}s")
        later, _ = prometheus.bill(now, window=f"{now - between:.0f}s")
    sent = sites.bytes_sent().items()
    pulls = sum(count for (_, to), count in sent if to != ORIGIN) * FROM_ORIGIN / 1e9
    print(f"\n{figures}\n{rows}\nFrom {began:.0f} to {now:.0f}. Measured: {whole:.6f}, {pulls:.6f}")
    assert len(status["history"]) == 3
    assert float(status["totalCost"]) == pytest.approx(till, rel=0.02)
    spent = {name: row["Spent"] for name, row in rows.items()}
    assert spent == pytest.approx({"till": till, "video": whole - till}, rel=0.02)
    assert figures["Spent"] == pytest.approx(whole, rel=0.02)
    assert figures["Saved"] == pytest.approx(pulls - whole, rel=0.02)
    assert later["Spent"] == pytest.approx(whole - first_release, rel=0.02)


def test_nodes_open_and_close_their_window_while_the_api_server_is_away(sites):
    plane, image = sites.plane, Image(sites.registry, 40 * MB)
    opens = (time.time() + 20) // 60 * 60 + 60
    start, end = (f"{datetime.fromtimestamp(opens + each, UTC):%H:%M}" for each in (0, 60))
    window = {"start": start, "end": end, "timeZone": "UTC"}
    plane.apply("till", [image], windows=[window], capacity={"cloudUploadMbps": 3})
    plane.wait_for_reason("till", "Ready", "OutsideWindow")
    time.sleep(3)
    plane.host.stop_api_server()
    try:
        sent = []
        for seconds in (-1, 62, 72):
            time.sleep(opens + seconds - time.time())
            sent.append(from_origin(sites))
    finally:
        plane.host.start_api_server()
    print(f"\nBytes before the window, 2 s after its end and 10 s later: {sent}")
    assert sent[0] < 0.1 * MB
    assert sent[1] == pytest.approx(60 * 3 * MB / 8, rel=0.1)
    assert sent[2] - sent[1] < 0.01 * MB
    plane.apply("till", [image])
    status = plane.wait_until_ready("till")
    assert from_origin(sites) < 1.02 * image.size
    assert float(status["totalCost"]) == pytest.approx(sites.measured_bill(), rel=0.02)


def test_halfway_the_finish_is_known_although_no_rate_is_stated(sites):
    image = Image(sites.registry, 40 * MB)
    sites.origin.limit_upload(6)
    sites.plane.apply("till", [image])
    wait_for_bytes(sites, image.size / 2)
    now, status = time.time(), sites.plane.status("till")
    print(sites.plane.cluster.kubectl("get", "imagerollouts,nodedeliveries"))
    sites.plane.wait_until_ready("till")
    left, estimated = time.time() - now, seconds_of(status["estimatedCompletionTime"]) - now
    print(f"Halfway, the estimate left {estimated:.1f} s, and it took {left:.1f} s")
    assert estimated == pytest.approx(left, rel=0.2)
