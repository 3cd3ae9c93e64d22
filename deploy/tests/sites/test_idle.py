"""What a node that has finished its rollout costs on a metered link."""

import json
import time

from deploy.tests.rollout.contents import Image
from deploy.tests.sites.testbed import PRICES, Sites

NODES = ["pier-1", "pier-2"]
MINUTES_IN_A_MONTH = 31 * 24 * 60


def log_in_by_token(sites):
    """A pod sends its token with each call, which is longer than any other part of one."""
    cluster, host = sites.plane.cluster, sites.plane.host
    cluster.kubectl("create", "serviceaccount", "node")
    admin = ("--clusterrole=cluster-admin", "--serviceaccount=default:node")
    cluster.kubectl("create", "clusterrolebinding", "node", *admin)
    settings = json.loads(host.kubeconfig.read_text())
    token = cluster.kubectl("create", "token", "node", "--duration=48h").strip()
    settings["users"][0]["user"] = {"token": token}
    host.kubeconfig.write_text(json.dumps(settings))


def test_an_idle_node_uses_under_20_mb_a_month(pytestconfig):
    """Over 60 minutes, the run includes the API server's ending of a watch."""
    minutes = pytestconfig.getoption("minutes")
    with Sites(NODES) as sites:
        sites.build()
        sites.start_cluster(PRICES)
        log_in_by_token(sites)
        sites.join(*NODES)
        sites.plane.apply("till", [Image(sites.registry, 10**6)])
        sites.plane.wait_until_ready("till")
        time.sleep(30)
        hosts = [sites.plane.host, sites.registry.host, *sites.nodes.values()]
        for host in hosts:
            host.start_counting(hosts)
        time.sleep(60 * minutes)
        for name, node in sites.nodes.items():
            sent = sum(host.received()[node.number] for host in hosts)
            total = sent + sum(node.received().values())
            monthly = total / minutes * MINUTES_IN_A_MONTH
            print(f"\n{name}: {total} bytes in {minutes} minutes, {monthly / 1e6:.1f} MB a month")
            assert 0 < monthly < 20e6
