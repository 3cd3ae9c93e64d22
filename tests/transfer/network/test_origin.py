"""The registry client."""

import base64
import json
from urllib.parse import parse_qs

import pytest

from edd_agent.transfer import errors
from edd_agent.transfer.network.access import Access, Login, merged, read_docker_logins
from edd_agent.transfer.network.origin import Origin
from edd_agent.transfer.network.web import basic_login
from edd_agent.transfer.oci.names import parse_image
from edd_agent.transfer.oci.platforms import own_platform
from harness.transfer.fakes import FakeRegistry, WebServer
from harness.transfer.fleet import bytes_from, layers, size_of

BASIC = "Basic bWU6aHVzaA=="


def with_tokens(registry, wants, path=""):
    """Have a registry demand a token, which it grants to the calls that `wants` accepts."""

    def answer(call):
        if call.path.startswith("/token"):
            return call.reply(b'{"access_token": "granted"}', wants(call))
        if call.headers["Authorization"] == "Bearer granted":
            return registry.serve(call) if call.path.startswith(path) else call.reply(status=404)
        challenge = f'Bearer realm="{registry.url}/token",service=hub'
        return call.reply(status=401, WWW_Authenticate=challenge)

    registry.answer = answer


def by_password(call):
    asked = call.path == "/token?service=hub&scope=repository%3Aapp%3Apull"
    return 200 if asked and call.headers["Authorization"] == BASIC else 401


def by_form(call):
    form = parse_qs(call.body.decode())
    secret = form.get("password") or form.get("refresh_token")
    return 404 if call.command == "GET" else 200 if secret == ["hush"] else 400


@pytest.mark.parametrize(
    ("wants", "login"),
    [
        (by_password, Login("me", "hush")),
        (by_form, Login("me", "hush")),
        (by_form, Login(identity_token="hush")),
    ],
)
def test_a_registry_behind_a_path_is_read_with_a_token(registry, wants, login):
    image = registry.push("app:1", layers(1, 1), ["linux/arm64", "linux/amd64"])
    with_tokens(registry, wants, "/cache/v2/")
    name, urls = (
        parse_image("127.0.0.1:9/app:1"),
        {"127.0.0.1:9": f"{registry.url}/cache"},
    )
    with Origin(Access({name.registry: login}, urls=urls)) as origin:
        assert origin.resolve(name) == image.digest
        assert origin.blobs(name, "linux/arm64") == image.blobs
    wrong = Login(*(text and "wrong" for text in login[:3]))
    refusal = pytest.raises(errors.RefusedError, match="its token service answered 40")
    with Origin(Access({name.registry: wrong}, urls=urls)) as origin, refusal:
        origin.resolve(name)


def test_a_redirect_gets_an_anonymous_token_and_no_login(fleet):
    with FakeRegistry() as other:
        image = other.push("app:1", layers(1))
        with_tokens(other, lambda call: 200)
        with WebServer(lambda call: call.reply(status=307, Location=other.url + call.path)) as home:
            access = Access({home.name: Login("me", "hush", headers={"X-Key": "hush"})})
            fleet.order("a", [image._replace(name=f"{home.name}/app:1")], [""], access=access)
            fleet.report("a")
    assert {call.headers["X-Key"] for call in home.calls} == {"hush"}
    assert {call.headers["Authorization"] for call in other.calls} == {None, "Bearer granted"}
    assert not any(call.headers["X-Key"] for call in other.calls)


def test_a_layer_with_urls_comes_from_there(fleet, registry):
    with WebServer(lambda call: call.reply(layer)) as elsewhere:
        urls = [f"{registry.url}/v2/gone/blobs/gone", elsewhere.url]
        image = registry.tag("app:1", registry.manifest(layers(1), "linux/amd64", urls=urls))
        layer = registry.blobs.pop(image.blobs[-1].digest)
        fleet.start("a", platform="linux/amd64")
        fleet.order("a", [image], [""])
        assert bytes_from(fleet.report("a")) == {"": size_of(image)}


@pytest.mark.parametrize(
    ("status", "error"),
    [
        (401, errors.RefusedError),
        (404, errors.NotFoundError),
        (429, errors.BusyError),
        (502, errors.UnreachableError),
        (200, errors.SourceError),  # A captive portal.
    ],
)
def test_the_kind_of_failure_is_told(registry, status, error):
    registry.answer = lambda call: call.reply(b"<html>", status, Retry_After=3600)
    with Origin() as origin, pytest.raises(error) as caught:
        origin.resolve(parse_image(f"{registry.name}/app"))
    assert caught.type is error


@pytest.mark.parametrize(
    ("wanted", "offered", "chosen"),
    [
        ("linux/amd64", ["linux/386", "linux/amd64/v3", "linux/amd64"], 2),
        ("linux/amd64", ["linux/arm64", "linux/386"], 1),
        ("linux/aarch64", ["unknown/unknown", "linux/arm/v7", "linux/arm64/v8"], 2),
        ("linux/arm/v7", ["linux/arm/v5", "linux/arm/v6"], 1),
        ("linux/arm/v6", ["linux/arm/v7", "windows/arm/v6"], None),
    ],
)
def test_the_best_platform_is_chosen(registry, wanted, offered, chosen):
    entries = [registry.manifest([], platform) for platform in offered]
    name = parse_image(f"{registry.name}/app@{registry.index(entries)['digest']}")
    with Origin() as origin:
        if chosen is None:
            with pytest.raises(errors.PlatformError, match=f"nothing for {wanted}"):
                origin.blobs(name, wanted)
        else:
            assert origin.blobs(name, wanted)[1].digest == entries[chosen]["digest"]


def test_a_proxy_is_used_with_its_login(registry, monkeypatch):
    image = registry.push("app:1", [])
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("http_proxy", f"http://me:hush@{registry.name}")
    monkeypatch.setattr("edd_agent.transfer.network.web.is_loopback", lambda host: False)
    with Origin(Access(urls={"127.0.0.1:9": "http://127.0.0.1:9"})) as origin:
        assert origin.resolve(parse_image("127.0.0.1:9/app:1")) == image.digest
    assert registry.paths == ["http://127.0.0.1:9/v2/app/manifests/1"]
    assert registry.calls[0].headers["Proxy-Authorization"] == BASIC


def test_dockers_logins_are_read():
    entry = {"auth": base64.b64encode(b"me:hu:sh").decode()}
    auths = {"https://index.docker.io/v1/": entry, "helped.example": {}}
    for document in ({"auths": auths}, auths):
        logins = read_docker_logins(json.dumps(document).encode())
        assert logins == {"docker.io": Login("me", "hu:sh")}
    with pytest.raises(errors.RefusedError):
        read_docker_logins(b"[]")


def test_a_login_is_shown_only_when_asked_for_and_an_expired_token_is_renewed(registry):
    """GHCR answers 403, with no challenge, to anything but a token that it knows."""
    image, tokens = registry.push("app:1", layers(1)), []

    def answer(call):
        shown = call.headers["Authorization"]
        if call.path.startswith("/token"):
            tokens.append(f"number-{len(tokens)}")
            return call.reply(json.dumps({"token": tokens[-1]}).encode(), by_password(call))
        if not shown:
            challenge = f'Bearer realm="{registry.url}/token",service=hub'
            return call.reply(status=401, WWW_Authenticate=challenge)
        is_known = tokens and shown == f"Bearer {tokens[-1]}"
        return registry.serve(call) if is_known else call.reply(status=403)

    registry.answer = answer
    with Origin(Access({registry.name: Login("me", "hush")})) as origin:
        for _ in range(2):
            assert origin.resolve(parse_image(image.name)) == image.digest
            tokens.append("the last has run out")


@pytest.mark.parametrize("uses_tokens", [False, True])
def test_each_fitting_login_is_tried_in_turn_and_only_until_one_works(registry, uses_tokens):
    image = registry.push("app:1", layers(1))
    registry.login = None if uses_tokens else ("me", "hush")
    if uses_tokens:
        with_tokens(registry, by_password)
    logins = [(registry.name, Login("me", password)) for password in ("old", "hush", "unused")]
    with Origin(Access(merged(logins))) as origin:
        assert origin.blobs(parse_image(image.name), own_platform()) == image.blobs
    shown = [call.headers["Authorization"] for call in registry.calls]
    assert [shown.count(basic_login("me", each)) for each in ("old", "unused")] == [1, 0]


@pytest.mark.parametrize(
    ("image", "expected"),
    [
        (
            "registry.example/shop/till",
            ["https://registry.example/v2/shop/", "registry.example", "*.example"],
        ),
        ("registry.example/base/log", ["registry.example", "*.example"]),
        ("registry.example:5000/shop/till", ["registry.example:5000"]),
        ("eu.registry.example/till", []),
        ("till", ["https://index.docker.io/v1/"]),
    ],
)
def test_logins_are_matched_by_host_path_and_wildcard(image, expected):
    keys = ["*.example", "registry.example", "https://registry.example/v2/shop/"]
    keys += ["registry.example:5000", "https://index.docker.io/v1/"]
    auths = {
        key: {"auth": base64.b64encode(f"me:{key}".encode()).decode().rstrip("=")} for key in keys
    }
    access = Access(read_docker_logins(json.dumps({"auths": auths}).encode()))
    assert [login.password for login in access.logins_for(parse_image(image))] == expected


def test_clients_that_share_their_documents_read_an_index_once(registry):
    platforms, documents = ("linux/amd64", "linux/arm64"), {}
    image = registry.push("app:1", [b"data"], platforms)
    for platform in platforms:
        with Origin(documents=documents) as origin:
            origin.listed(image, platform)
    assert sum("/manifests/" in path for path in registry.paths) == 1 + len(platforms)
