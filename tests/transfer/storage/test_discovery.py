import pytest

from edd_agent.transfer.errors import NodeError
from edd_agent.transfer.storage import discovery


@pytest.fixture
def find(tmp_path, monkeypatch):
    """Docker's containerd is at the usual place, and the kubelet's is not."""
    for name in ("dockers", "kubelets"):
        (tmp_path / name).touch()
    monkeypatch.setattr(discovery, "SOCKETS", (str(tmp_path / "dockers"),))

    def find(arguments, config="", is_in_a_container=False):
        process, own = tmp_path / "proc/77", tmp_path / "proc/self"
        (process / "ns").mkdir(parents=True)
        (process / "ns/pid").touch()
        (own / "ns").mkdir(parents=True)
        (own / "ns/pid").symlink_to(tmp_path if is_in_a_container else process / "ns/pid")
        (process / "comm").write_text("kubelet\n")
        words = f"kubelet {arguments} ".replace(" ", "\0")
        (process / "cmdline").write_text(words.replace("DIR", str(tmp_path)))
        (tmp_path / "config").write_text(config.replace("DIR", str(tmp_path)))
        return discovery.find_socket("", tmp_path / "proc").rpartition("/")[2]

    return find


@pytest.mark.parametrize(
    ("kubelet", "found"),
    [
        (["--container-runtime-endpoint=unix://DIR/kubelets"], "kubelets"),
        (["--container-runtime-endpoint DIR/kubelets --v=2"], "kubelets"),
        (
            ["--config=DIR/config", "a: 1\ncontainerRuntimeEndpoint: unix://DIR/kubelets\n"],
            "kubelets",
        ),
        (
            ["--config DIR/config", '{"containerRuntimeEndpoint": "unix://DIR/kubelets"}'],
            "kubelets",
        ),
        (["--config=DIR/config", "# containerRuntimeEndpoint: DIR/kubelets"], "dockers"),
        (["--container-runtime-endpoint=DIR/kubelets", "", True], "dockers"),
    ],
)
def test_the_socket_is_the_one_that_the_kubelet_names(find, kubelet, found):
    assert find(*kubelet) == found


def test_another_containerd_never_stands_in_for_the_kubelets(find):
    with pytest.raises(NodeError, match=r"found no containerd at .*/gone$"):
        find("--container-runtime-endpoint=unix://DIR/gone")


def test_dockers_containerd_is_of_no_use_to_a_k3s_that_runs_on_docker(find, tmp_path, monkeypatch):
    monkeypatch.setattr(discovery, "_K3S_ON_DOCKER", str(tmp_path / "kubelets"))
    with pytest.raises(NodeError, match="runs its pods in Docker"):
        find("")
