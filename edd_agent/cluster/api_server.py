"""Calls to the Kubernetes API server, on objects as plain JSON, with one type of error."""

import asyncio
import contextlib
import os
import socket
import time
from collections.abc import AsyncIterator, Callable, Iterator
from http import HTTPStatus
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import httpx2
import lightkube
import msgspec
import yaml
from lightkube.config import client_adapter

from edd_agent.model.errors import EddError

Json: TypeAlias = dict[str, Any]


class Kind(NamedTuple):
    """A type of object, and where the API server keeps it."""

    api_version: str
    name: str
    plural: str
    namespaced: bool = False


GROUP, VERSION = "edd-agent.internal", "v1alpha1"
IMAGE_ROLLOUT = Kind(f"{GROUP}/{VERSION}", "ImageRollout", "imagerollouts")
NODE_DELIVERY = Kind(f"{GROUP}/{VERSION}", "NodeDelivery", "nodedeliveries")
NODE = Kind("v1", "Node", "nodes")
CLUSTER_ROLE = Kind("rbac.authorization.k8s.io/v1", "ClusterRole", "clusterroles")
DAEMON_SET = Kind("apps/v1", "DaemonSet", "daemonsets", namespaced=True)
EVENT = Kind("v1", "Event", "events", namespaced=True)
SECRET = Kind("v1", "Secret", "secrets", namespaced=True)
LEASE = Kind("coordination.k8s.io/v1", "Lease", "leases", namespaced=True)

_CALL_SECONDS = 20
# A Node with 50 images takes about 50 kB once decoded, so a page takes about 12 MB.
_PAGE_SIZE = 250
_TRIES_WHILE_BUSY = 3
_LONGEST_PAUSE_SECONDS = 300
# Probes of about 100 bytes find a dead watch within 100 s, and keep a router from forgetting a live
# one. None is sent while bookmarks arrive, which they do once a minute.
_KEEPALIVE = {"TCP_KEEPIDLE": 70, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 3}


class ApiServerError(EddError):
    """A call failed. `code` is the HTTP status, or None if there was no answer."""

    def __init__(self, message: str, code: int | None = None) -> None:
        super().__init__(message)
        self.code = code


class ApiServer:
    """A connection to one cluster. Namespaced objects are in `namespace`, unless they name one.

    An answer with `Retry-After` delays every call about that kind of object. The other kinds go on,
    so that a flood of orders does not cost the controller its lease.
    """

    def __init__(self, namespace: str | None = None) -> None:
        try:
            config, is_own_cluster = _find_cluster()
            # A pod's proxy variables are meant for registries, and a proxy cannot reach a Service.
            settings = client_adapter.ConnectionParams(
                httpx2.Timeout(_CALL_SECONDS), trust_env=not is_own_cluster
            )
            context: Any = config.get()
            self._client = client_adapter.AsyncClient(context, settings)
        # lightkube does not check the file's shape, and asserts that it names a user.
        except (
            lightkube.ConfigError,
            yaml.YAMLError,
            OSError,
            ValueError,
            LookupError,
            TypeError,
            AttributeError,
            AssertionError,
        ) as error:
            problem = (
                "is not valid YAML" if isinstance(error, yaml.YAMLError) else f"fails: {error}"
            )
            raise ApiServerError(f"cannot find the cluster: the kubeconfig {problem}") from None
        self.namespace: str = namespace or context.namespace
        self._paused_until: dict[Kind, float] = {}

    async def close(self) -> None:
        await self._client.aclose()

    async def get(self, kind: Kind, name: str, namespace: str | None = None) -> Json | None:
        """Return an object, or None if there is none of that name."""
        with ignoring(HTTPStatus.NOT_FOUND):
            return await self._call("GET", kind, f"{self._path(kind, namespace)}/{name}")
        return None

    async def create(self, kind: Kind, body: Json) -> Json:
        path = self._path(kind, body["metadata"].get("namespace"))
        typed = {"apiVersion": kind.api_version, "kind": kind.name, **body}
        return await self._call("POST", kind, path, typed)

    async def put(self, kind: Kind, body: Json) -> Json:
        """Create an object, or replace the version that its metadata names."""
        metadata = body["metadata"]
        if "resourceVersion" not in metadata:
            return await self.create(kind, body)
        path = f"{self._path(kind, metadata.get('namespace'))}/{metadata['name']}"
        return await self._call("PUT", kind, path, body)

    async def set_field(
        self, kind: Kind, name: str, uid: str, field: str, value: object, version: str = ""
    ) -> Json:
        """Replace an object's whole `spec` or `status`, unless another object has its name now.

        Given a `version`, it fails with a conflict if the object has changed since.
        """
        patch = [
            {"op": "test", "path": "/metadata/uid", "value": uid},
            {"op": "add", "path": f"/{field}", "value": value},
        ]
        if version:
            patch.append({"op": "replace", "path": "/metadata/resourceVersion", "value": version})
        if field == "spec":
            # Each half has one writer. With its record of field managers cleared, the API server
            # stops keeping one, which makes this write and every later report cheaper.
            patch.append({"op": "add", "path": "/metadata/managedFields", "value": [{}]})
        path = f"{self._path(kind)}/{name}{'/status' if field == 'status' else ''}"
        return await self._call("PATCH", kind, path, patch)

    async def delete(self, kind: Kind, name: str) -> None:
        with ignoring(HTTPStatus.NOT_FOUND):
            await self._call("DELETE", kind, f"{self._path(kind)}/{name}")

    async def owner_references(self, cluster_role: str | None) -> list[Json]:
        """Return what to put in an object's metadata, to have it deleted along with that role."""
        if not cluster_role:
            return []
        if (role := await self.get(CLUSTER_ROLE, cluster_role)) is None:
            raise ApiServerError(f"--owner: there is no ClusterRole named {cluster_role}")
        kind = {"apiVersion": CLUSTER_ROLE.api_version, "kind": CLUSTER_ROLE.name}
        return [kind | {"name": cluster_role, "uid": role["metadata"]["uid"]}]

    async def list(self, kind: Kind, name: str | None, take: Callable[[Json], None]) -> str:
        """Hand each object to `take`, a page at a time. Return the version to watch from."""
        query = {**_named(name), "limit": str(_PAGE_SIZE)}
        while True:
            page = await self._call("GET", kind, self._path(kind), query=query)
            for body in page.pop("items"):
                take(body)
            if not (rest := page["metadata"].get("continue")):
                return str(page["metadata"]["resourceVersion"])
            query["continue"] = rest

    async def watch(
        self, kind: Kind, name: str | None, version: str, take: Callable[[str, Json], None]
    ) -> None:
        """Hand each event after `version` to `take`, until the server ends the watch."""
        query = {"watch": "true", "allowWatchBookmarks": "true", "resourceVersion": version}
        waiting = httpx2.Timeout(_CALL_SECONDS, read=None)
        request = self._client.build_request(
            "GET", self._path(kind), params=query | _named(name), timeout=waiting
        )
        async with self._answer(kind, request) as response:
            _keep_alive(response.extensions["network_stream"].get_extra_info("socket"))
            async for line in _lines(response):
                event = msgspec.json.decode(line)
                if event["type"] == "ERROR":
                    raise ApiServerError(event["object"]["message"], event["object"]["code"])
                take(event["type"], event["object"])

    def _path(self, kind: Kind, namespace: str | None = None) -> str:
        root = "apis" if "/" in kind.api_version else "api"
        scope = f"namespaces/{namespace or self.namespace}/" if kind.namespaced else ""
        return f"{root}/{kind.api_version}/{scope}{kind.plural}"

    async def _call(
        self, method: str, kind: Kind, path: str, body: object = None, query: Json | None = None
    ) -> Json:
        media_type = "application/json-patch+json" if method == "PATCH" else "application/json"
        request = self._client.build_request(
            method,
            path,
            params=query if body is None else {"fieldManager": "edd-agent"},
            content=None if body is None else msgspec.json.encode(body),
            headers={"Content-Type": media_type},
        )

        async def attempt() -> Json:
            async with self._answer(kind, request) as response:
                return msgspec.json.decode(await response.aread(), type=Json)

        for _ in range(_TRIES_WHILE_BUSY - 1):
            with ignoring(HTTPStatus.TOO_MANY_REQUESTS):
                return await attempt()
        return await attempt()

    @contextlib.asynccontextmanager
    async def _answer(self, kind: Kind, request: httpx2.Request) -> AsyncIterator[httpx2.Response]:
        """Send a request once its kind's pause is over, and turn any failure into our error."""
        now = asyncio.get_running_loop().time
        while (pause := self._paused_until.get(kind, 0) - now()) > 0:
            await asyncio.sleep(pause)
        try:
            response = await self._client.send(request, stream=True)
            async with contextlib.aclosing(response):
                if not response.is_success:
                    if pause := _pause_asked_for(response):
                        self._paused_until[kind] = now() + pause
                    raise _refusal(response.status_code, await response.aread())
                yield response
        except (httpx2.HTTPError, lightkube.ConfigError, msgspec.DecodeError, OSError) as error:
            cause = str(error) or type(error).__name__
            raise ApiServerError(f"cannot reach the API server: {cause}") from None


@contextlib.contextmanager
def ignoring(*codes: int) -> Iterator[None]:
    try:
        yield
    except ApiServerError as error:
        if error.code not in codes:
            raise


def timestamp(seconds: float | None = None) -> str:
    """Write a time in seconds since the epoch, or the present time, as Kubernetes does."""
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(seconds))


def _named(name: str | None) -> dict[str, str]:
    return {"fieldSelector": f"metadata.name={name}"} if name else {}


async def _lines(response: httpx2.Response) -> AsyncIterator[bytes]:
    """Split at newlines only. The library's own method also splits at some that JSON may hold."""
    rest = b""
    async for chunk in response.aiter_bytes():
        *lines, rest = (rest + chunk).split(b"\n")
        for line in lines:
            yield line


def _keep_alive(connection: socket.socket) -> None:
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for option, value in _KEEPALIVE.items():
        if hasattr(socket, option):  # macOS lacks one.
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)


def _pause_asked_for(response: httpx2.Response) -> int:
    asked = response.headers.get("Retry-After", "")
    if asked.isdecimal():
        return min(int(asked), _LONGEST_PAUSE_SECONDS)
    return int(response.status_code == HTTPStatus.TOO_MANY_REQUESTS)


def _refusal(code: int, body: bytes) -> ApiServerError:
    try:
        return ApiServerError(str(msgspec.json.decode(body, type=Json)["message"]), code)
    except (msgspec.DecodeError, KeyError):
        return ApiServerError(f"the API server answered with status {code}", code)


def _find_cluster() -> tuple[lightkube.KubeConfig, bool]:
    """Look where kubectl does: in KUBECONFIG's files or the user's own, and then in the pod.

    Also say whether it is the cluster that runs this pod.
    """
    listed = os.environ.get("KUBECONFIG") or "~/.kube/config"
    paths = [Path(path) for path in map(os.path.expanduser, listed.split(os.pathsep))]
    files = [lightkube.KubeConfig.from_file(path) for path in paths if path.is_file()]
    if not files:
        if "KUBERNETES_SERVICE_HOST" not in os.environ:
            raise ApiServerError(
                f"cannot find the cluster: {listed} does not exist; set KUBECONFIG"
            )
        return lightkube.KubeConfig.from_service_account(), True
    merged = files[0]
    for later in files[1:]:
        merged.current_context = merged.current_context or later.current_context
        merged.clusters = later.clusters | merged.clusters
        merged.contexts = later.contexts | merged.contexts
        merged.users = later.users | merged.users
    return merged, False
