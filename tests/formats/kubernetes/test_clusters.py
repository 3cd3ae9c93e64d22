import pytest

from tests.formats.files import cluster, ends, ids, imported, imported_files, node

IMAGE = [["shop:1"]]


def at(address):
    return {"addresses": [{"type": "InternalIP", "address": address}]}


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"uid": "1"}, {"uid": "2"}),
        ({"labels": {"site": "a"}}, {"labels": {"site": "b"}}),
        ({"status": at("10.0.0.1")}, {"status": at("10.0.0.2"), "uid": "2"}),
    ],
)
def test_two_machines_of_one_name_stay_two_nodes(tmp_path, caplog, first, second):
    files = {
        "a.json": cluster(node("server", images=IMAGE, **first), node("till")),
        "b.json": cluster(node("server", ready="False", **second)),
    }
    request = imported_files(tmp_path, files, image="shop:1")
    assert ids(request) == ["a/server", "till", "b/server"]
    assert (request.holders, request.unavailable) == (["a/server"], ["b/server"])
    assert "--cluster-per-file" in caplog.text


def test_two_clusters_in_one_file_are_told_apart_by_uid(tmp_path):
    text = cluster(node("server", uid="1")) + cluster(node("server", uid="2"))
    assert ids(imported(tmp_path, text)) == ["server#1", "server#2"]


def test_of_two_accounts_of_one_machine_the_later_is_kept(tmp_path):
    before = cluster(node("a", uid="1", ready="False", images=IMAGE, unschedulable=True))
    request = imported(tmp_path, before, cluster(node("a", uid="1")), image="shop:1")
    assert ids(request) == ["a"]
    assert (request.unavailable, request.holders) == ([], [])
    assert not request.topology.nodes[0].no_relay


@pytest.mark.parametrize(
    ("names", "options"),
    [
        (["a.json", "b.json"], {"cluster_per_file": True}),
        (["a/nodes.json", "b/nodes.json"], {"cluster_per_file": True}),
        (["x", "y:z"], {"cluster": ["./x:a", "y:z:b"]}),
    ],
)
def test_a_files_cluster_prefixes_its_ids_and_labels_its_nodes(tmp_path, names, options):
    request = imported_files(tmp_path, dict.fromkeys(names, cluster(node("server"))), **options)
    assert ids(request) == ["a/server", "b/server"]
    assert [each.labels["cluster"] for each in request.topology.nodes] == ["a", "b"]


def test_tables_find_the_nodes_of_a_cluster(tmp_path, caplog):
    files = {
        "a.json": cluster(node("server"), node("till")),
        "b.json": cluster(node("server")),
        "costs.csv": "cluster,hostname,cloud_cost\nb,server,2\na,server,1",
        "caps.csv": "id,max_fan_out\nserver,4",
        "links.csv": "from,to\ntill,b/server",
    }
    request = imported_files(tmp_path, files, cluster_per_file=True, cluster=["caps.csv:b"])
    found = [(each.id, each.cloud_cost, each.max_fan_out) for each in request.topology.nodes]
    assert found == [("a/server", 1, 0), ("a/till", 0, 0), ("b/server", 2, 4)]
    assert ends(request) == [("a/till", "b/server")]
    imported_files(tmp_path, files | {"links.csv": "id\nserver"}, cluster_per_file=True)
    assert "'server' (which may be 'a/server', 'b/server')" in caplog.text
