import json

import pytest

from tests.formats.files import ends, ids, imported, ways

DIRECTIONS = [
    ("none", "none", ["a b", "b a"]),
    ("standard", "delta", ["a b", "b a"]),
    ("none", "standard", ["a b"]),
    ("standard", "none", ["b a"]),
]


def graphml(body, shared=""):
    return f"""<graphml xmlns:y="urn:y" xmlns:x="urn:x" xmlns:yjs="urn:yjs">
      <data key="s"><y:SharedData>{shared}</y:SharedData></data>
      <graph edgedefault="directed">{body}</graph></graphml>"""


def shape(node, label, inside=""):
    labels = f'<y:NodeLabel hasText="false"/><y:NodeLabel>{label}<y:LabelModel/></y:NodeLabel>'
    return (
        f'<node id="{node}"><data key="d"><y:ShapeNode>{labels}</y:ShapeNode></data>{inside}</node>'
    )


def desktop(source, target):
    line = f'<y:PolyLineEdge><y:Arrows source="{source}" target="{target}"/></y:PolyLineEdge>'
    edge = f'<edge source="n0" target="n1"><data key="e">{line}</data></edge>'
    return graphml(shape("n0", "a") + shape("n1", " b ") + edge)


def live(source, target):
    body = """<node id="n0"><data key="l"><x:List><y:Label Text="a"/></x:List></data></node>
      <node id="n1"><data key="l"><y:Label><y:Label.Text>b</y:Label.Text></y:Label></data></node>
      <edge source="n0" target="n1"><data key="e">{y:GraphMLReference 1}</data></edge>"""
    shared = f"""<yjs:Arrow x:Key="2" type="{source.upper()}"/>
      <yjs:PolylineEdgeStyle x:Key="1" sourceArrow="{{y:GraphMLReference 2}}">
        <yjs:PolylineEdgeStyle.targetArrow><yjs:Arrow type="{target.upper()}"/>
        </yjs:PolylineEdgeStyle.targetArrow></yjs:PolylineEdgeStyle>"""
    return graphml(body, shared)


def gml(source, target):
    heads = {"sourceArrow": source, "targetArrow": target}
    arrows = " ".join(f'{end} "{head}"' for end, head in heads.items() if head != "none")
    return f"""Creator "yFiles"
    graph [ directed 1 node [ id 0 label "a" ] node [ id 1 label "b " ]
      edge [ source 0 target 1 graphics [ fill "#000000" {arrows} ] ] ]"""


@pytest.mark.parametrize("save", [desktop, live, gml])
@pytest.mark.parametrize(("source", "target", "expected"), DIRECTIONS)
def test_a_line_leads_where_its_arrowheads_point(tmp_path, save, source, target, expected):
    assert list(ways(imported(tmp_path, save(source, target)))) == expected


def test_the_flag_overrules_the_arrowheads(tmp_path):
    assert len(ways(imported(tmp_path, desktop("none", "standard"), direction=["two-way"]))) == 2
    assert len(ways(imported(tmp_path, desktop("none", "none"), direction=["one-way"]))) == 1


def test_nodes_in_groups_have_their_drawn_names(tmp_path, caplog):
    inner = shape("n1::n1", "Row", f"<graph>{shape('n1::n1::n0', 'shop-2')}</graph>")
    group = shape("n1", "Town", f"<graph>{shape('n1::n0', 'shop-1')}{inner}</graph>")
    nodes = shape("n0", "hub") + group + '<node id="n2" yfiles.foldertype="group"/>'
    request = imported(tmp_path, graphml(nodes + '<edge source="n0" target="n1::n1::n0"/>'))
    assert (ids(request), ends(request)) == (["hub", "shop-1", "shop-2"], [("hub", "shop-2")])
    assert "Town" in ids(imported(tmp_path, graphml(nodes + '<edge source="n0" target="n1"/>')))
    assert "a line ends at a group" in caplog.text


def test_a_group_in_gml_is_no_node(tmp_path):
    text = 'graph [ node [ id 0 label "Town" isGroup 1 ] node [ id 1 label "shop" gid 0 ] ]'
    assert ids(imported(tmp_path, text)) == ["shop"]


def test_coordinates_in_a_plane_are_dropped_whole(tmp_path, caplog):
    text = """graph [ node [ id 0 lon 210.5 lat 140 ]
      node [ id 1 lon 4 lat 3 ] node [ id 2 lon 1 lat 1 ] ]"""
    assert not any(node.HasField("location") for node in imported(tmp_path, text).topology.nodes)
    assert "cannot be on Earth" in caplog.text


def test_attributes_are_read_and_mapped_as_columns_are(tmp_path):
    nodes = [{"id": "x ", "host": "a", "max_fan_out": 2, "upload_mbps": 50, "address": "fd00::1"}]
    links = [{"source": " x", "target": "y", "weight": "$0.5", "rtt": 8}]
    graph = json.dumps({"nodes": [*nodes, {"id": "y", "host": "b"}], "links": links})
    request = imported(tmp_path, graph, column=["cost=weight", "id=host"], cluster=["c"])
    first, link = request.topology.nodes[0], request.topology.links[0]
    assert (first.max_fan_out, first.upload_mbps, first.address) == (2, 50, "fd00::1")
    assert (ends(request), link.cost, link.latency_ms) == ([("c/a", "c/b")], 0.5, 4)
    assert first.labels == {"cluster": "c"}
