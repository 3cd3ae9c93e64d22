"""What runs on a node. `deploy/check rollout` runs it under Ansible, with containerd."""

import ast
import json
import sys
import time
from pathlib import Path

import pytest

from edd_agent.export.ansible import plugins
from edd_agent.export.ansible.plugins.module_utils import ctr
from edd_agent.export.ansible.plugins.module_utils.faults import NodeError, SourceError
from edd_agent.export.ansible.plugins.module_utils.file_store import FileStore
from edd_agent.export.ansible.plugins.module_utils.manifests import find_parts
from edd_agent.export.ansible.plugins.module_utils.origin import Registry, WebServer
from edd_agent.export.ansible.plugins.plugin_utils.settings import COMMON, ORIGIN, read_settings
from tests.export.ansible.origins import DATA, DIGEST, origin

LOGIN = {"origin_username": "me", "origin_password": "hush"}
BASIC = "Basic bWU6aHVzaA=="


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


def order(server, **changes):
    content = {"url": server.url, "repository": "app", "mode": None}
    defaults = read_settings(COMMON | ORIGIN, lambda name: None)
    return {**defaults, "content": content, "digest": DIGEST, **changes}


def download(source):
    return b"".join(source.chunks(DIGEST, len(DATA)))


def test_nodes_need_only_python_3_6():
    for path in Path(plugins.__file__).parent.glob("module*/*.py"):
        tree = ast.parse(path.read_text(), feature_version=(3, 6))
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom) and not getattr(node, "level", 0):
                module = getattr(node, "module", node.names[0].name).partition(".")[0]
                assert module in {*sys.stdlib_module_names, "ansible"} - {
                    "__future__",
                    "dataclasses",
                }


def test_a_token_is_fetched_with_the_password_and_neither_follows_a_redirect():
    def registry(call):
        shown = call.headers["Authorization"]
        if call.path == "/token?service=hub&scope=repository%3Aapp%3Apull" and shown == BASIC:
            call.reply(b'{"token": "granted"}')
        elif shown == "Bearer granted":
            call.reply(status=307, Location=storage.url)
        else:
            call.reply(
                status=401, WWW_Authenticate=f'Bearer realm="{home.url}/token",service="hub"'
            )

    with origin() as storage, origin(registry) as home:
        assert download(Registry(order(home, **LOGIN, origin_headers={"X-Key": "hush"}))) == DATA
    assert home.calls[0].headers["X-Key"] == "hush"
    assert not {"Authorization", "X-Key"} & set(storage.calls[0].headers)


def test_a_download_that_breaks_off_is_resumed():
    def flaky(call):
        start = int(call.headers.get("Range", "=0-").partition("=")[2][:-1])
        call.reply(DATA[start:][:100_000], 206 if start else 200, Content_Length=len(DATA) - start)

    with origin(flaky) as server:
        assert download(WebServer(order(server))) == DATA
    assert len(server.calls) == 3


def trickle(call):
    call.reply(Content_Length=len(DATA))
    for byte in DATA[:100]:
        call.wfile.write(bytes([byte]))
        time.sleep(0.05)


@pytest.mark.parametrize(
    ("answer", "changes", "message"),
    [
        (trickle, {"stall_seconds": 0.3}, "stalled for 0.3 s"),
        (trickle, {"attempt_seconds": 1e-9}, "took more than"),
        (trickle, {"origin_headers": {"A": "hush\nB"}}, "failed with ValueError$"),
        (trickle, {"origin_url": "file:///etc/hostname"}, "not an HTTP"),
        (lambda call: call.reply(DATA[::-1]), {}, "wrong bytes"),
        (lambda call: call.reply(DATA * 2), {}, "too many bytes"),
        (lambda call: call.reply(DATA[:9], Content_Length=99), {}, "broke off"),
        (lambda call: call.reply(status=404), {}, "answered 404"),
        (lambda call: call.reply(status=302, Location="/"), {}, "too often"),
        (lambda call: call.reply(status=302, Location="file:///a"), {}, "without TLS"),
    ],
)
def test_a_bad_source_leaves_the_old_file_alone(tmp_path, answer, changes, message):
    (tmp_path / "file").write_text("old")
    with origin(answer) as server:
        terms = order(server, dest=str(tmp_path / "file"), size=len(DATA), **changes)
        with pytest.raises(SourceError, match=message):
            FileStore(terms).fetch(WebServer(terms))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(("mode", "expected"), [(None, 0o600), (0o755, 0o755)])
def test_a_replaced_file_keeps_its_mode_unless_one_is_given(tmp_path, mode, expected):
    (tmp_path / "file").touch(0o600)
    with origin() as server:
        terms = order(server, dest=str(tmp_path / "file"))
        terms["content"]["mode"] = mode
        FileStore(terms).fetch(WebServer(terms))
    assert (tmp_path / "file").stat().st_mode & 0o777 == expected


def chosen(wanted, *offered):
    keys = ("os", "architecture", "variant")
    entries = [
        {"digest": name, "platform": dict(zip(keys, name.split("/"), strict=False))}
        for name in offered
    ]

    def read(digest):
        manifest = {"config": {"digest": digest, "size": 1}, "layers": []}
        return json.dumps({"manifests": entries} if digest == "index" else manifest).encode()

    return next(iter(find_parts("index", wanted, read).blobs))


def test_the_best_platform_is_chosen():
    assert chosen("linux/amd64", "linux/386", "linux/amd64/v3", "linux/amd64") == "linux/amd64"
    assert chosen("linux/arm64", "unknown/unknown", "linux/arm64/v8") == "linux/arm64/v8"
    assert chosen("linux/arm/v7", "linux/arm/v5", "linux/arm/v6") == "linux/arm/v6"
    with pytest.raises(NodeError, match="nothing for linux/arm/v6"):
        chosen("linux/arm/v6", "linux/arm/v7", "windows/arm/v6")


def test_k3s_is_preferred_to_a_containerd_beside_it(tmp_path, monkeypatch):
    k3s_socket, own_socket = tmp_path / "k3s/containerd.sock", tmp_path / "containerd.sock"
    monkeypatch.setattr(ctr, "SOCKETS", (str(k3s_socket), str(own_socket)))
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    for path in (tmp_path / "bin/k3s", tmp_path / "bin/ctr", k3s_socket, own_socket):
        path.parent.mkdir(exist_ok=True)
        path.touch(0o755)
    assert ctr.find_ctr("", []) == [f"{tmp_path}/bin/k3s", "ctr", "--address", str(k3s_socket)]
    k3s_socket.unlink()
    assert ctr.find_ctr("", []) == [f"{tmp_path}/bin/ctr", "--address", str(own_socket)]
    with pytest.raises(NodeError, match="found no containerd"):
        ctr.find_ctr(str(k3s_socket), [])
