import json

import pytest
import yaml

from edd_agent.planning.planner import plan
from tests.formats.files import ids, imported, refusal

ZONE, REGION = "topology.kubernetes.io/zone", "topology.kubernetes.io/region"
DIGEST = "sha256:" + "ab" * 32


def node(name, *, ready="True", labels=None, images=(), **spec):
    conditions = [{"type": "DiskPressure", "status": "True"}, {"type": "Ready", "status": ready}]
    listed = [{"names": names, "sizeBytes": 100 + number} for number, names in enumerate(images)]
    return {
        "kind": "Node",
        "metadata": {"name": name, "labels": labels, "creationTimestamp": None},
        "spec": spec,
        "status": {"conditions": conditions, "images": listed or None},
    }


def cluster(*items):
    return json.dumps({"apiVersion": "v1", "items": items, "kind": "List"})


def network_topology(*names, **costs):
    levels = [
        {
            "topologyKey": {"zones": ZONE, "regions": REGION}[level],
            "originList": [{"origin": origin, "costList": [entry]} for origin, entry in entries],
        }
        for level, entries in costs.items()
    ]
    weights = [{"name": name, "topologyList": levels} for name in names]
    return yaml.safe_dump({"kind": "NetworkTopology", "spec": {"weights": weights}})


@pytest.mark.parametrize(
    "save",
    [
        lambda nodes: cluster(*nodes),
        lambda nodes: yaml.safe_dump({"kind": "List", "items": nodes}),
        lambda nodes: json.dumps({"kind": "NodeList", "items": [n | {"kind": ""} for n in nodes]}),
        lambda nodes: yaml.safe_dump_all([*nodes, {"kind": "Pod"}], explicit_start=True) + "---\n",
        lambda nodes: "\n".join(map(json.dumps, nodes)),
    ],
    ids=["JSON", "YAML", "NodeList", "YAML documents", "JSON documents"],
)
def test_every_shape_of_kubectl_output(tmp_path, save):
    nodes = [
        node("a", labels={"rack": "007", "node-role.kubernetes.io/edge": ""}),
        node("b", ready="False"),
        node("c", ready="Unknown"),
        node("d", unschedulable=True),
        {"kind": "Node", "metadata": {"name": "e"}},
    ]
    request = imported(tmp_path, save(nodes))
    assert ids(request) == list("abcde")
    assert request.unavailable == ["b", "c", "e"]
    assert [each.id for each in request.topology.nodes if each.no_relay] == ["d"]
    assert request.topology.nodes[0].labels == nodes[0]["metadata"]["labels"]


@pytest.mark.parametrize(
    ("wanted", "listed", "held"),
    [
        ("shop", "docker.io/library/shop:latest", True),
        ("docker.io/library/shop:1", "shop:1", True),
        ("index.docker.io/team/shop:1", "team/shop:1", True),
        ("localhost:5000/shop", "localhost:5000/shop:latest", True),
        (f"shop:9@{DIGEST}", f"mirror.test/shop@{DIGEST}", True),
        ("shop:1", "docker.io/library/shop:1.1", False),
        ("shop", "docker.io/library/shop:1", False),
        ("shop:1", "registry.test/shop:1", False),
        (f"shop:1@{DIGEST}", "shop:1", False),
    ],
)
def test_image_names_match_as_a_runtime_matches_them(tmp_path, caplog, wanted, listed, held):
    images = [["<none>@<none>", "<none>:<none>"], [listed]]
    nodes = cluster(node("a", images=images), node("b"), node("c", images=images, ready="False"))
    request = imported(tmp_path, nodes, image=wanted)
    assert request.holders == ["a", "c"] * held
    assert (request.data.name, request.data.size_bytes) == (wanted, 101 * held)
    assert ("no node lists" in caplog.text) != held


def test_a_moved_tag_and_a_full_image_list_are_said(tmp_path, caplog):
    holders = [node(name, images=[["shop:1", f"shop@sha256:{name}"]]) for name in "ab"]
    crowded = node("c", images=[[f"other:{number}"] for number in range(50)])
    imported(tmp_path, cluster(*holders, crowded), image="shop:1")
    assert "several digests" in caplog.text
    assert "1 of the nodes list just their 50 largest" in caplog.text


@pytest.mark.parametrize(
    ("holder", "target", "cost"),
    [("z1", "z3", 1.5), ("z2", "z3", 10), ("z1", "z2", 100), ("z3", "z1", 100), ("z2", "z4", 100)],
    ids=["zone over region", "region", "no cost given", "one way", "not allowed"],
)
def test_zone_costs_become_one_way_rules(tmp_path, holder, target, cost):
    regions = {"z1": "west", "z2": "west", "z3": "east", "z4": "east"}
    nodes = [node(zone, labels={ZONE: zone, REGION: region}) for zone, region in regions.items()]
    costs = network_topology(
        "measured",
        "chosen",
        regions=[("west", {"destination": "east", "networkCost": 20})],
        zones=[
            ("z1", {"destination": "z3", "networkCost": 3}),
            ("z2", {"destination": "z4", "networkCost": 1, "isAllowed": False}),
        ],
    )
    sheet = f"""
    pricing: {{default_cloud_cost: 100}}
    networkTopology: {{weights: chosen, pricePerUnit: 0.5}}
    holders: [{holder}]
    destinations: [{target}]
    """
    assert plan(imported(tmp_path, costs, cluster(*nodes), sheet)).plan.total_cost == cost


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (cluster(), "hold no nodes"),
        (cluster(node("a"), node("a")), "items[1]: the node 'a' is listed twice"),
        (cluster({"kind": "Node"}), "items[0].metadata.name: expected text, found nothing"),
        (cluster(node("a", labels=[])), "items[0].metadata.labels: expected a mapping"),
        (f"{network_topology('x', 'y')}---\n{cluster(node('a'))}", "name one of 'x', 'y'"),
        (f"{network_topology('x')}---\n{cluster(node('a'))}", "topologyList: is missing"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, text, message):
    assert message in refusal(imported, tmp_path, text)
