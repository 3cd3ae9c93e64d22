"""Calls to the Kubernetes API server, on objects as plain JSON, with one type of error."""

import contextlib
import datetime
import os
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from http import HTTPStatus
from pathlib import Path
from typing import Any, TypeAlias

import httpx2
import lightkube
import msgspec
import yaml
from lightkube.generic_resource import create_global_resource, create_namespaced_resource
from lightkube.types import PatchType

from edd_agent.model.errors import EddError

Json: TypeAlias = dict[str, Any]
Kind: TypeAlias = Any  # lightkube makes these classes at run time.

GROUP, VERSION = "edd-agent.internal", "v1alpha1"
IMAGE_ROLLOUT: Kind = create_global_resource(GROUP, VERSION, "ImageRollout", "imagerollouts")
NODE_DELIVERY: Kind = create_global_resource(GROUP, VERSION, "NodeDelivery", "nodedeliveries")
NODE: Kind = create_global_resource("", "v1", "Node", "nodes")
CLUSTER_ROLE: Kind = create_global_resource(
    "rbac.authorization.k8s.io", "v1", "ClusterRole", "clusterroles"
)
DAEMON_SET: Kind = create_namespaced_resource("apps", "v1", "DaemonSet", "daemonsets")
EVENT: Kind = create_namespaced_resource("", "v1", "Event", "events")
SECRET: Kind = create_namespaced_resource("", "v1", "Secret", "secrets")
LEASE: Kind = create_namespaced_resource("coordination.k8s.io", "v1", "Lease", "leases")

_CALL_SECONDS = 20
# A Node with 50 images takes about 50 kB once decoded, so a page takes about 12 MB.
_PAGE_SIZE = 250


class ApiServerError(EddError):
    """A call failed. `code` is the HTTP status, or None if there was no answer."""

    def __init__(self, message: str, code: int | None = None) -> None:
        super().__init__(message)
        self.code = code


class ApiServer:
    """A connection to one cluster. Namespaced objects are in `namespace`, unless they name one."""

    def __init__(self, namespace: str | None = None) -> None:
        try:
            self._client: Any = lightkube.AsyncClient(
                _find_cluster(), namespace, httpx2.Timeout(_CALL_SECONDS), field_manager="edd-agent"
            )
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
        self.namespace: str = self._client.namespace

    async def close(self) -> None:
        await self._client.close()

    async def get(self, kind: Kind, name: str, namespace: str | None = None) -> Json | None:
        """Return an object, or None if there is none of that name."""
        with ignoring(HTTPStatus.NOT_FOUND):
            return await _answer(self._client.get(kind, name, namespace=namespace))
        return None

    async def create(self, kind: Kind, body: Json) -> Json:
        namespace = body["metadata"].get("namespace")
        return await _answer(self._client.create(kind(body), namespace=namespace))

    async def put(self, kind: Kind, body: Json) -> Json:
        """Create an object, or replace the version that its metadata names."""
        if "resourceVersion" not in body["metadata"]:
            return await self.create(kind, body)
        return await _answer(self._client.replace(kind(body)))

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
        target = kind.Status if field == "status" else kind
        return await _answer(self._client.patch(target, name, patch, patch_type=PatchType.JSON))

    async def delete(self, kind: Kind, name: str) -> None:
        with ignoring(HTTPStatus.NOT_FOUND):
            await _answer(self._client.delete(kind, name))

    async def list(self, kind: Kind, name: str | None, take: Callable[[Json], None]) -> str:
        """Hand each object to `take`, a page at a time. Return the version to watch from."""
        with _translated():
            listing = self._client.list(kind, chunk_size=_PAGE_SIZE, fields=_named(name))
            async for body in listing:
                take(body)
            return str(listing.resourceVersion)

    async def watch(
        self, kind: Kind, name: str | None, version: str
    ) -> AsyncIterator[tuple[str, Json]]:
        with _translated():
            async for event in self._client.watch(
                kind, fields=_named(name), resource_version=version
            ):
                yield event


@contextlib.contextmanager
def ignoring(*codes: int) -> Iterator[None]:
    try:
        yield
    except ApiServerError as error:
        if error.code not in codes:
            raise


def timestamp() -> str:
    """The present time, as Kubernetes writes it."""
    return datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _named(name: str | None) -> dict[str, str] | None:
    return {"metadata.name": name} if name else None


async def _answer(call: Awaitable[Json]) -> Json:
    with _translated():
        return await call


@contextlib.contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except lightkube.ApiError as error:
        raise ApiServerError(str(error.status.message), error.status.code) from None
    except httpx2.HTTPStatusError as error:
        code = error.response.status_code
        raise ApiServerError(f"the API server answered with status {code}", code) from None
    except (httpx2.HTTPError, lightkube.ConfigError, msgspec.DecodeError, OSError) as error:
        cause = str(error) or type(error).__name__
        raise ApiServerError(f"cannot reach the API server: {cause}") from None


def _find_cluster() -> lightkube.KubeConfig:
    """Look where kubectl does: in KUBECONFIG's files or the user's own, and then in the pod."""
    listed = os.environ.get("KUBECONFIG") or "~/.kube/config"
    paths = [Path(path) for path in map(os.path.expanduser, listed.split(os.pathsep))]
    files = [lightkube.KubeConfig.from_file(path) for path in paths if path.is_file()]
    if not files:
        if "KUBERNETES_SERVICE_HOST" not in os.environ:
            raise ApiServerError(
                f"cannot find the cluster: {listed} does not exist; set KUBECONFIG"
            )
        return lightkube.KubeConfig.from_service_account()
    merged = files[0]
    for later in files[1:]:
        merged.current_context = merged.current_context or later.current_context
        merged.clusters = later.clusters | merged.clusters
        merged.contexts = later.contexts | merged.contexts
        merged.users = later.users | merged.users
    return merged
