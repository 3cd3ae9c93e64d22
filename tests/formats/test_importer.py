import pytest

from tests.formats.files import ends, ids, imported, refusal

SITES = "id,lat,lon,tier\na,0,0,1\nb,0,1,2\nc,0,3,2\nd,,,\n"


def test_sites_are_linked_to_their_nearest_whatever_the_order_of_rows(tmp_path, caplog):
    header, *rows = SITES.splitlines()
    for text in (SITES, "\n".join([header, *reversed(rows)])):
        assert ends(imported(tmp_path, text, nearest=1)) == [("a", "b"), ("b", "c")]
    assert "no nearest neighbours: 'd'" in caplog.text


def test_nearest_links_are_the_default_only_where_nothing_else_links(tmp_path):
    links = "source,target\nb,a"
    assert len(ends(imported(tmp_path, SITES))) == 3
    assert ends(imported(tmp_path, SITES, nearest=0)) == []
    assert ends(imported(tmp_path, SITES, "link_rules: [{same_label: tier}]")) == []
    assert ends(imported(tmp_path, SITES, links)) == [("b", "a")]
    assert ends(imported(tmp_path, SITES, links, nearest=1)) == [("b", "a"), ("b", "c")]


def test_latencies_are_estimated_only_when_asked_and_only_where_missing(tmp_path):
    def latencies(**options):
        request = imported(tmp_path, SITES, "from,to,latency_ms\na,b,\nb,c,7\nc,d,", **options)
        return [e.latency_ms if e.HasField("latency_ms") else None for e in request.topology.links]

    assert latencies() == [None, 7, None]
    assert latencies(latency_per_km=0.01) == [1.112, 7, None]  # A degree is 111.2 km.


def test_a_later_file_adds_to_a_node_and_overrides_it(tmp_path):
    request = imported(tmp_path, SITES, "id,lat,lon,cloud_cost\nb,5,0,2\ne,,,")
    assert ids(request) == list("abcde")
    node = request.topology.nodes[1]
    assert (node.location.latitude, node.location.longitude) == (5, 0)
    assert (node.cloud_cost, node.labels) == (2, {"tier": "2"})


def test_a_nodes_own_value_comes_first_and_then_the_first_rule(tmp_path):
    sheet = """nodeRules:
    - {selector: {match_labels: {tier: 2}}, cloud_cost: 0}
    - {selector: {}, cloudCost: 9, cloud_latency_ms: 30}
    - {selector: {match_expressions: [{key: tier, operator: DoesNotExist}]}, no_relay: true}
    """
    nodes = imported(tmp_path, sheet, SITES, "id,cloud_cost\nc,4").topology.nodes
    assert [node.cloud_cost for node in nodes] == [9, 0, 4, 9]
    assert [node.cloud_latency_ms for node in nodes] == [30] * 4
    assert [node.no_relay for node in nodes] == [False, False, False, True]


def test_rules_that_can_match_nothing_are_said(tmp_path, caplog):
    sheet = "link_rules: [{same_label: Tier}]\nnode_rules: [{selector: {match_labels: {a: b}}}]"
    imported(tmp_path, SITES, sheet)
    assert "no node has the label 'Tier'; did you mean 'tier'?" in caplog.text
    assert "node_rules[0] matches no node" in caplog.text


@pytest.mark.parametrize(
    ("other", "options", "message"),
    [
        ("link_rule: []", {}, "file1: link_rule: unknown key; did you mean 'link_rules'?"),
        ("link_rules: []\nlinkRules: []", {}, "linkRules: is given twice"),
        ("link_rules: [{cots: 1}]", {}, "link_rules[0].cots: unknown key; did you mean 'cost'?"),
        ("node_rules: [{cloud_cost: 1}]", {}, "node_rules[0].selector: is missing"),
        ("node_rules: [{selector: {}, id: a}]", {}, "node_rules[0].id: unknown key"),
        (
            "node_rules: [{selector: {match_expressions: [{key: a, operator: Is}]}}]",
            {},
            "node_rules[0].selector.match_expressions[0].operator: must be",
        ),
        ("topology: {nodes: [{id: x}, {id: x}]}", {}, "ids are repeated: 'x'"),
        ("source,target\nnorth,nrth", {}, "'nrth', which is no node; did you mean 'north'?"),
        ("limit: {}", {"image": "shop"}, "--image needs"),
        ("limit: {}", {"nearest": 2}, "--nearest needs"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, other, options, message):
    assert message in refusal(imported, tmp_path, "id\nnorth", other, **options)
