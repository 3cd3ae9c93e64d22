import pytest

from edd_agent.report.grouping import grouping_for
from edd_agent.v1.service_pb2 import PlanRequest


def chosen(values, *, shared=(), links=()):
    """Label 240 nodes in blocks. `values` tells how many values each label has."""
    request = PlanRequest()
    for node in range(240):
        labels = {key: str(node * count // 240) for key, count in values.items()}
        request.topology.nodes.add(id=str(node), labels=labels)
    for key in shared:
        request.topology.link_rules.add(same_label=key)
    for source, target in links:
        request.topology.links.add(source=str(source), target=str(target))
    grouping = grouping_for(request, None, items=240)
    return grouping and grouping.key


@pytest.mark.parametrize(
    ("values", "shared", "key"),
    [
        ({"arch": 2, "k8s.io/region": 2, "k8s.io/zone": 6, "host": 240}, [], "k8s.io/zone"),
        ({"zone": 1, "rack": 12}, ["zone"], "rack"),
        ({"zone": 60, "region": 5}, ["zone"], "region"),
        ({"shop": 80, "district": 8, "arch": 2}, ["shop", "district"], "district"),
        ({"shop": 80, "arch": 2}, ["shop"], "shop"),
        ({"arch": 2, "site": 240}, [], None),
    ],
)
def test_the_default_label_tells_where_nodes_are(values, shared, key):
    assert chosen(values, shared=shared) == key


def test_a_label_counts_as_a_place_if_listed_links_follow_it():
    assert chosen({"standort": 4}, links=[(n, n + 1) for n in range(239)]) == "standort"
    assert chosen({"team": 4}, links=[(n, n * 77 % 240) for n in range(240)]) is None
