import pytest

from tests.formats.files import cluster, imported, node

DIGEST = "sha256:" + "ab" * 32
ARCH, OS = "kubernetes.io/arch", "kubernetes.io/os"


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


def test_a_full_image_list_is_said(tmp_path, caplog):
    crowded = node("c", images=[[f"other:{number}"] for number in range(50)])
    imported(tmp_path, cluster(crowded), image="shop:1")
    assert "1 of the nodes list just their 50 largest" in caplog.text


def test_a_tag_on_one_node_finds_holders_by_digest_in_any_file(tmp_path):
    tagged = cluster(node("a", images=[[f"shop@{DIGEST}", "shop:1"]]))
    others = cluster(
        node("b", images=[[f"mirror.test/shop@{DIGEST}", "shop:stable"]]),
        node("c", images=[["shop@sha256:cc"]]),
    )
    request = imported(tmp_path, others, tagged, image="shop:1")
    assert (request.holders, request.data.size_bytes) == (["b", "a"], 100)


@pytest.mark.parametrize("in_one_file", [True, False])
def test_a_tag_with_two_digests_has_no_holder_until_one_is_named(tmp_path, caplog, in_one_file):
    nodes = [node(name, images=[["shop:1", f"shop@sha256:{name}"]]) for name in "ab"]
    files = [cluster(*nodes)] if in_one_file else list(map(cluster, nodes))
    assert not imported(tmp_path, *files, image="shop:1").holders
    assert "sha256:a on 'a', sha256:b on 'b'" in caplog.text
    assert imported(tmp_path, *files, image="shop:1@sha256:b").holders == ["b"]


def test_the_platforms_of_one_index_are_one_build(tmp_path):
    nodes = [node(n, images=[["shop:1", f"shop@{DIGEST}", f"shop@sha256:{n}"]]) for n in "ab"]
    assert imported(tmp_path, cluster(*nodes), image="shop:1").holders == ["a", "b"]


def test_an_image_varies_by_platform_wherever_a_node_states_that(tmp_path, caplog):
    nodes = cluster(
        node("a", labels={ARCH: "amd64", OS: "linux"}),
        node("b", labels={f"beta.{ARCH}": "arm64", f"beta.{OS}": "linux"}),
        node("c", status={"nodeInfo": {"architecture": "amd64", "operatingSystem": "windows"}}),
    )
    request = imported(tmp_path, f"data: {{varies_by: [model, {OS}]}}", nodes, image="shop")
    assert request.data.varies_by == ["model", OS, ARCH]
    platforms = [(each.labels[ARCH], each.labels[OS]) for each in request.topology.nodes]
    assert platforms == [("amd64", "linux"), ("arm64", "linux"), ("amd64", "windows")]
    assert "never feed each other" in caplog.text
    assert not imported(tmp_path, nodes).data.varies_by
