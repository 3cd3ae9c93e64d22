import random
from itertools import permutations, product

import pytest
import yaml

from tests.formats.files import REGION, ZONE, cluster, imported, node, refusal, rule_between

OTHER_SPELLING = {"costList": "costs", "topologyList": "costList", "originList": "originCosts"}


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


def costs(request):
    pairs = permutations(request.topology.nodes, 2)
    rules = request.topology.link_rules
    found = {(a.id, b.id): rule_between(rules, dict(a.labels), dict(b.labels)) for a, b in pairs}
    return {pair: rule.cost for pair, rule in found.items() if rule}


def entries(table):
    return [
        (start, {"destination": end, "networkCost": cost}) for (start, end), cost in table.items()
    ]


@pytest.mark.parametrize("seed", range(30))
def test_each_pair_costs_what_the_scheduler_would_count(tmp_path, seed):
    rng = random.Random(seed)
    zones, regions = "123", rng.choice(["e", "ew", "ew "])
    places = {f"n{n}": (rng.choice(regions).strip(), rng.choice(zones)) for n in range(6)}
    by_zone = {pair: rng.randint(1, 9) for pair in permutations(zones, 2) if rng.random() < 0.7}
    by_region = {pair: rng.randint(10, 99) for pair in product("ew", "ew") if rng.random() < 0.8}
    nodes = [
        node(name, labels={ZONE: zone} | ({REGION: region} if region else {}))
        for name, (region, zone) in places.items()
    ]
    expected = {}
    for (a, (region, zone)), (b, (far_region, far_zone)) in permutations(places.items(), 2):
        same = region == far_region
        if cost := by_zone.get((zone, far_zone)) if same else by_region.get((region, far_region)):
            expected[a, b] = cost
    text = network_topology("x", regions=entries(by_region), zones=entries(by_zone))
    for key in OTHER_SPELLING if seed % 2 else ():
        text = text.replace(key, OTHER_SPELLING[key])
    assert costs(imported(tmp_path, cluster(*nodes), text)) == expected


def test_chosen_weights_are_scaled_and_a_barred_pair_gets_no_link(tmp_path):
    regions = {"z1": "west", "z2": "west", "z3": "east", "z4": "east"}
    nodes = [node(zone, labels={ZONE: zone, REGION: region}) for zone, region in regions.items()]
    text = network_topology(
        "measured",
        "chosen",
        regions=entries({("west", " east "): 20}),
        zones=[("z2", {"destination": "z4", "networkCost": 1, "isAllowed": False})],
    )
    sheet = "networkTopology: {weights: chosen, pricePerUnit: 0.5}"
    assert costs(imported(tmp_path, text, cluster(*nodes), sheet)) == dict.fromkeys(
        [("z1", "z3"), ("z1", "z4"), ("z2", "z3")], 10
    )


def test_a_cost_for_no_nodes_and_a_zone_with_no_link_inside_are_said(tmp_path, caplog):
    nodes = cluster(*(node(name, labels={ZONE: name[0]}) for name in ("a1", "a2", "b1")))
    text = network_topology("x", zones=entries({("a", "b"): 1, ("a", "bb"): 1}))
    imported(tmp_path, nodes, text)
    assert "'a to bb' of file1 links nothing" in caplog.text
    assert "nothing links the nodes inside 'a', so" in caplog.text
    caplog.clear()
    imported(tmp_path, nodes, text, f"link_rules: [{{same_label: {ZONE}}}]")
    assert "nothing links" not in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (network_topology("x", "y"), "name one of 'x', 'y'"),
        (network_topology("x"), "topologyList: is missing"),
        (
            network_topology("x", zones=entries({("a", "b"): 1})).replace("originList", "origins"),
            "it may also be spelt originCosts, but found 'origins'",
        ),
        (
            network_topology("x", zones=entries({("a", "b"): None})),
            "networkCost: expected a number",
        ),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, text, message):
    assert message in refusal(imported, tmp_path, text, cluster(node("a")))
