"""Who can fetch from a node pod, and what a node pod can do to the cluster."""

import base64
import json
from pathlib import Path

import pytest

from deploy.tests.cluster.harness import VERSION
from deploy.tests.cluster.rollouts.installation import NAMESPACE, NODE_NAMESPACE, PULL_SECRET
from deploy.tests.cluster.rollouts.rollouts import layer, new_image
from deploy.tests.testbed.registry import PASSWORD

OWN_CERTIFICATE = ("/var/lib/edd-agent/node.crt", "/var/lib/edd-agent/node.key")
# Takes a node pod's address, a path, and optionally a certificate and its key.
FETCH = """
import http.client, ssl, sys
context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
if sys.argv[3:]:
    context.load_cert_chain(*sys.argv[3:])
connection = http.client.HTTPSConnection(sys.argv[1], 7643, context=context, timeout=60)
connection.connect()
try:
    connection.request("GET", sys.argv[2])
    answer = connection.getresponse()
    print(len(answer.read()) if answer.status == 200 else "nothing")
except (ssl.SSLError, ConnectionError):
    print("nothing")
"""
# Takes a Python expression over `api`, and prints the API server's verdict on it.
CALL = """
import asyncio, sys
from edd_agent.cluster.api_server import *
async def main():
    api = ApiServer()
    try:
        await eval(sys.argv[1])
        print("allowed")
    except ApiServerError as error:
        print(error.code, error)
asyncio.run(main())
"""


def python_in(cluster, namespace, pod, *arguments):
    return cluster.kubectl("exec", "-n", namespace, pod, "--", "python", "-c", *arguments).strip()


@pytest.fixture
def stranger(cluster, node_image):
    cluster.create_namespace("strangers", "baseline")
    cluster.kubectl(
        *("run", "stranger", "-n", "strangers", f"--image={node_image}:{VERSION}"),
        *("--command", "--", "sleep", "600"),
    )
    cluster.kubectl(
        "wait", "-n", "strangers", "--for=condition=Ready", "pod/stranger", "--timeout=4m"
    )
    yield "strangers", "stranger"
    cluster.kubectl("delete", "pod", "-n", "strangers", "stranger", "--grace-period=1")
    cluster.kubectl("delete", "namespace", "strangers")


def test_only_a_node_of_the_rollout_gets_only_its_content(cluster, installed, stranger):
    ordered, other = (new_image(cluster.registry, layer(1)) for _ in range(2))
    installed.apply("till", [ordered], ["node-1", "node-2"])
    installed.apply("camera", [other])
    for name in ("till", "camera"):
        installed.wait_until_ready(name)
    child, relay = next(each for each in installed.sources("till").items() if each[1] != "origin")
    address = installed.deliveries()[relay]["status"]["address"]
    blob, other_blob = (list(image.blobs)[-1] for image in (ordered, other))

    def fetch_as(node, digest):
        pod = installed.node_pod(node)["metadata"]["name"]
        path = f"/till/{digest}"
        return python_in(cluster, NODE_NAMESPACE, pod, FETCH, address, path, *OWN_CERTIFICATE)

    assert fetch_as(child, blob) == str(ordered.blobs[blob])
    assert fetch_as(child, other_blob) == "nothing"
    assert fetch_as("node-3", blob) == "nothing"
    assert python_in(cluster, *stranger, FETCH, address, f"/till/{blob}") == "nothing"


@pytest.mark.core
def test_a_node_pod_can_write_only_its_own_report_and_read_no_bare_login(cluster, installed):
    installed.apply("till", [new_image(cluster.registry, layer(1))])
    installed.wait_until_ready("till")
    deliveries, pod = installed.deliveries(), installed.node_pod("node-2")

    def verdict(call):
        return python_in(cluster, NODE_NAMESPACE, pod["metadata"]["name"], CALL, call)

    def rewriting(node, field):
        uid, value = deliveries[node]["metadata"]["uid"], deliveries[node][field]
        return f"api.set_field(NODE_DELIVERY, {node!r}, {uid!r}, {field!r}, {value!r})"

    assert verdict(rewriting("node-2", "status")) == "allowed"
    assert "may report only for its own node" in verdict(rewriting("node-3", "status"))
    assert verdict(rewriting("node-2", "spec")).startswith("403")
    assert verdict(f"api.get(SECRET, 'edd-agent-registries', {NAMESPACE!r})") == "allowed"
    (shared,) = cluster.get("secret", "edd-agent-registries", "-n", NAMESPACE)["data"].values()
    assert PASSWORD not in base64.b64decode(shared).decode() + json.dumps(deliveries)
    for secret in ("edd-agent-authority", PULL_SECRET):
        assert verdict(f"api.get(SECRET, {secret!r}, {NAMESPACE!r})").startswith("403")

    process = installed.process_of("node", "node-2")
    status = Path(f"/proc/{process.pid}/status").read_text()
    assert "CapEff:\t0000000000000000" in status
