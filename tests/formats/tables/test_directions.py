import json

import pytest

from tests.formats.files import imported, refusal, ways


@pytest.mark.parametrize(
    ("rows", "flag", "expected"),
    [
        ("a,b,15\nb,a,2", "", {"a b": 15, "b a": 2}),
        ("a,b,15\nb,a,2\nb,c,1", "", {"a b": 15, "b a": 2, "b c": 1}),
        ("a,b,2\nb,a,2\nb,c,1", "", {"a b": 2, "b a": 2, "b c": 1}),
        ("a,b,2\nb,a,n/a", "", {"a b": 2}),
        ("a,b,2\nb,a,", "", {"a b": 2, "b a": None}),
        ("a,b,2\na,a,0", "", {"a b": 2, "b a": 2, "a a": 0}),
        ("a,b,2", "one-way", {"a b": 2}),
        ("a,b,15\nb,a,2", "file0:two-way", {"a b": 2, "b a": 2}),
    ],
)
def test_a_direction_never_borrows_its_reverses_price(tmp_path, caplog, rows, flag, expected):
    request = imported(tmp_path, f"src,dst,cost\n{rows}", direction=[flag] * bool(flag))
    assert ways(request) == expected
    assert "--direction" in caplog.text or flag == "one-way"


def test_one_row_repeated_backwards_in_a_long_list_is_a_slip(tmp_path):
    rows = [f"hub,{shop},1" for shop in "abcdefgh"]
    request = imported(tmp_path, "\n".join(["from,to,cost", *rows, "a,hub,1"]))
    assert not any(link.one_way for link in request.topology.links)


@pytest.mark.parametrize(
    ("column", "one_way", "two_way"),
    [("one_way", "yes", ""), ("bidirectional", "no", "yes"), ("Type", "Directed", "Undirected")],
)
def test_rows_may_state_their_direction(tmp_path, column, one_way, two_way):
    request = imported(tmp_path, f"source,target,{column}\na,b,{one_way}\nb,c,{two_way}")
    assert list(ways(request)) == ["a b", "b c", "c b"]


def test_a_blank_direction_does_not_undercut_the_row_for_the_way_back(tmp_path):
    request = imported(tmp_path, "source,target,cost,one_way\na,b,15,yes\nb,a,2,")
    assert ways(request) == {"a b": 15, "b a": 2}


def test_a_graph_that_does_not_say_is_read_as_a_table_is(tmp_path, caplog):
    links = [{"source": "a", "target": "b", "cost": 15}, {"source": "b", "target": "a", "cost": 2}]
    graph = {"nodes": [{"id": "a"}, {"id": "b"}], "links": links}
    assert ways(imported(tmp_path, json.dumps(graph)))["a b"] == 15
    assert ways(imported(tmp_path, json.dumps(graph | {"directed": False})))["a b"] == 2
    assert "the way back has another price or latency" in caplog.text


def test_a_direction_for_no_links_is_refused(tmp_path):
    assert "no file is a table of links" in refusal(
        imported, tmp_path, "id\na", direction=["one-way"]
    )
    assert "one-way or two-way" in refusal(imported, tmp_path, "id\na", direction=["up"])
