"""How often a pod calls an API server that is idle, busy or away, on a clock that never waits."""

import asyncio
import contextlib
import itertools
import json
import selectors
import socket
from types import SimpleNamespace

import httpx2
import lightkube
import pytest
from lightkube.config import client_adapter

from edd_agent.cluster.api_server import LEASE, NODE_DELIVERY, ApiServer, ApiServerError
from edd_agent.cluster.informer import Informer

HOUR = 3600
EMPTY_LIST = {"items": [], "metadata": {"resourceVersion": "1"}}
KUBECONFIG = {
    "clusters": [{"name": "a", "cluster": {"server": "http://127.0.0.1:1"}}],
    "users": [{"name": "a", "user": {"token": "made-up"}}],
    "contexts": [{"name": "a", "context": {"cluster": "a", "user": "a"}}],
    "current-context": "a",
}


class Clock(selectors.SelectSelector):
    now = 0.0

    def select(self, timeout=None):
        self.now += timeout
        return []


@pytest.fixture
def kubeconfig(tmp_path, monkeypatch):
    (tmp_path / "config").write_text(json.dumps(KUBECONFIG))
    monkeypatch.setenv("KUBECONFIG", str(tmp_path / "config"))
    return tmp_path / "config"


@pytest.fixture
def calls_during(kubeconfig, monkeypatch):
    """Run `work` against a server that gives these answers, and list the time and query of each."""

    def run(seconds, answer, work=lambda api: new_informer(api).run()):
        clock, calls = Clock(), []

        def handle(request):
            calls.append((clock.now, dict(request.url.params)))
            assert len(calls) < 1000
            return answer(request)

        client = httpx2.AsyncClient(base_url="http://api", transport=httpx2.MockTransport(handle))
        monkeypatch.setattr(client_adapter, "AsyncClient", lambda *_: client)
        loop = asyncio.SelectorEventLoop(clock)
        loop.time = lambda: clock.now
        with asyncio.Runner(loop_factory=lambda: loop) as runner, contextlib.suppress(TimeoutError):
            runner.run(asyncio.wait_for(work(ApiServer()), seconds))
        return calls

    return run


def new_informer(api):
    return Informer(api, NODE_DELIVERY, dict, asyncio.Event(), "shop")


def watching(events):
    """Answer a list with nothing, and a watch with what `events` gives."""

    async def lines():
        async for kind, body in events():
            yield json.dumps({"type": kind, "object": body}, ensure_ascii=False).encode() + b"\n"

    def answer(request):
        if "watch" not in request.url.params:
            return httpx2.Response(200, json=EMPTY_LIST)
        connection = SimpleNamespace(setsockopt=lambda *_: None)
        stream = SimpleNamespace(get_extra_info=lambda _: connection)
        return httpx2.Response(200, content=lines(), extensions={"network_stream": stream})

    return answer


def at(version, **metadata):
    return {"metadata": {"resourceVersion": str(version), **metadata}}


def away(request):
    raise httpx2.ConnectError("refused")


async def ends_at_once():
    return
    yield


async def is_too_old():
    yield "ERROR", {"code": 410, "message": "too old"}


async def says_nothing():
    await asyncio.Event().wait()
    yield


@pytest.mark.parametrize(
    "answer",
    [away, lambda _: httpx2.Response(503), watching(ends_at_once), watching(is_too_old)],
    ids=["away", "unavailable", "ends at once", "too old"],
)
def test_a_failing_server_is_tried_about_twice_a_minute_for_ever(calls_during, answer):
    tries = {time for time, _ in calls_during(HOUR, answer)}
    assert 100 < len(tries) < 150


def test_a_server_that_returns_without_our_version_is_listed_at_once(calls_during):
    answers = iter([*[watching(ends_at_once)] * 2, *[away] * 8, watching(is_too_old)])
    calls = calls_during(600, lambda request: next(answers, watching(says_nothing))(request))
    (refused_at, _), (listed_at, query), _ = calls[-3:]
    assert "watch" not in query
    assert listed_at == refused_at > 30


def test_a_busy_server_is_left_alone_for_as_long_as_it_asks_and_is_not_listed_again(calls_during):
    def busy(request):
        if "watch" in request.url.params:
            return httpx2.Response(429, headers={"Retry-After": "120"})
        return httpx2.Response(200, json=EMPTY_LIST)

    _, *watches = calls_during(HOUR, busy)
    assert all("watch" in query for _, query in watches)
    assert {round(b - a) for (a, _), (b, _) in itertools.pairwise(watches)} == {120}


def test_a_busy_kind_is_tried_again_and_does_not_hold_up_the_lease(calls_during):
    def answer(request):
        if "leases" in request.url.path:
            return httpx2.Response(200, json={})
        return httpx2.Response(429, headers={"Retry-After": "30"}, json={"message": "slow down"})

    async def work(api):
        with pytest.raises(ApiServerError, match="slow down"):
            await api.get(NODE_DELIVERY, "shop")
        await api.get(LEASE, "controller")

    assert [round(time) for time, _ in calls_during(HOUR, answer, work)] == [0, 30, 60, 60]


def test_bookmarks_keep_one_watch_open_and_say_where_the_next_begins(calls_during):
    async def bookmarks():
        for version in range(2, 52):
            await asyncio.sleep(60)
            yield "BOOKMARK", at(version)

    _, first, second = (query for _, query in calls_during(HOUR, watching(bookmarks)))
    assert first["allowWatchBookmarks"] == "true"
    assert (first["resourceVersion"], second["resourceVersion"]) == ("1", "51")


def test_a_silent_watch_is_reopened_soon_only_if_it_should_have_spoken(calls_during):
    async def stalls():
        yield "BOOKMARK", at(2)
        await asyncio.Event().wait()

    async def write(api):
        informer = new_informer(api)
        watch = asyncio.create_task(informer.run())
        await asyncio.sleep(10)
        await informer.catch_up(at(5))
        await watch

    assert len(calls_during(HOUR, watching(says_nothing))) == 4
    assert 120 < calls_during(HOUR, watching(stalls))[2][0] < 180
    assert 10 < calls_during(HOUR, watching(says_nothing), write)[2][0] < 40


def test_an_object_may_hold_what_unicode_calls_a_line_break(calls_during):
    body, seen = at(2, name="shop", annotations={"note": "one\x85two"}), []

    async def added():
        yield "ADDED", body

    def watch(api):
        return api.watch(NODE_DELIVERY, None, "1", lambda *event: seen.append(event))

    calls_during(HOUR, watching(added), watch)
    assert seen == [("ADDED", body)]


@pytest.mark.parametrize("variable", ["HTTPS_PROXY", "https_proxy", "ALL_PROXY"])
@pytest.mark.parametrize("in_pod", [True, False])
def test_a_proxy_is_used_as_by_kubectl_but_not_from_a_pod(
    kubeconfig, monkeypatch, variable, in_pod
):
    async def check():
        called = []

        async def listen(name):
            def note(_, writer):
                called.append(name)
                writer.close()

            server = await asyncio.start_server(note, "127.0.0.1", 0, family=socket.AF_INET)
            return f"127.0.0.1:{server.sockets[0].getsockname()[1]}"

        monkeypatch.setenv(variable, f"http://{await listen('proxy')}")
        address = f"https://{await listen('server')}"
        kubeconfig.write_text(kubeconfig.read_text().replace("http://127.0.0.1:1", address))
        if in_pod:
            account = lightkube.KubeConfig.from_file(kubeconfig)
            monkeypatch.setattr(lightkube.KubeConfig, "from_service_account", lambda: account)
            monkeypatch.setenv("KUBERNETES_SERVICE_HOST", "127.0.0.1")
            kubeconfig.unlink()
        with pytest.raises(ApiServerError):
            await ApiServer().get(LEASE, "controller")
        return called

    for name in ("HTTPS_PROXY", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.lower(), raising=False)
    assert asyncio.run(check()) == ["server" if in_pod else "proxy"]
