"""The Secrets that the controller reads and keeps, all in its own namespace."""

import time
from collections.abc import Iterable

from edd_agent.cluster import certificates, registries
from edd_agent.cluster.api_server import SECRET, ApiServer, Json
from edd_agent.cluster.controller.decisions.rollouts import ImageRollout, RolloutError
from edd_agent.cluster.registries import Registries, secret_data, secret_value
from edd_agent.model.errors import quoted
from edd_agent.transfer.errors import TransferError
from edd_agent.transfer.network.access import Login, fits, merged, read_docker_logins
from edd_agent.transfer.oci.names import ImageName, parse_image

_AUTHORITY_KEY = "ca.key"
_LOGIN_KEYS = (".dockerconfigjson", ".dockercfg")
# Secrets are read again rather than watched, so the controller needs no right to list them.
_FRESH_SECONDS = 10.0


class Secrets:
    """Raises `ApiServerError` if one cannot be read or written."""

    def __init__(self, api: ApiServer, release: str) -> None:
        self._api = api
        self._release = release
        self._read: dict[str, Json | None] = {}
        self._read_at = 0.0
        self._authority: tuple[bytes, certificates.Authority] | None = None

    async def authority(self) -> certificates.Authority:
        """Return the signer of nodes' certificates. A key is made if the Secret has none."""
        name = f"{self._release}-authority"
        key = secret_value(await self._get(name), _AUTHORITY_KEY)
        if not self._authority or self._authority[0] != key:
            try:
                self._authority = key, certificates.Authority(key)
            except ValueError:
                await self._put(name, secret_data(_AUTHORITY_KEY, certificates.new_key()))
                return await self.authority()
        return self._authority[1]

    async def share(self, wanted: Registries) -> None:
        """Tell the node pods how to reach the registries."""
        name = registries.secret_name(self._release)
        data = wanted.secret_data()
        if (await self._get(name) or {}).get("data") != data["data"]:
            await self._put(name, data)

    async def logins(self, rollout: ImageRollout) -> dict[str, Login]:
        """Return the logins that fit this rollout's images, by place. Raises `RolloutError`."""
        found: list[tuple[str, Login]] = []
        for number, name in enumerate(rollout.spec.pull_secrets):
            try:
                found += _logins_in(await self._get(name), self._api.namespace).items()
            except ValueError as problem:
                message = f"spec.pullSecrets[{number}]: the Secret {quoted(name)} {problem}"
                raise RolloutError("InvalidPullSecret", message) from None
        images, logins = list(_parsed(rollout.spec.images)), merged(found).items()
        return {place: login for place, login in logins if any(fits(place, e) for e in images)}

    async def _get(self, name: str) -> Json | None:
        if time.monotonic() > self._read_at + _FRESH_SECONDS:
            self._read, self._read_at = {}, time.monotonic()
        if name not in self._read:
            self._read[name] = await self._api.get(SECRET, name)
        return self._read[name]

    async def _put(self, name: str, data: Json) -> None:
        # The version that was just read goes with the write, which fails if it is out of date.
        known = self._read.pop(name) or {"metadata": {"name": name}}
        self._read[name] = await self._api.put(SECRET, known | data)


def _logins_in(secret: Json | None, namespace: str) -> dict[str, Login]:
    if secret is None:
        raise ValueError(f"is not in the controller's namespace, {quoted(namespace)}")
    if not (text := next(filter(None, (secret_value(secret, key) for key in _LOGIN_KEYS)), b"")):
        raise ValueError(
            "has no .dockerconfigjson; `kubectl create secret docker-registry` makes one that has"
        )
    try:
        return read_docker_logins(text)
    except TransferError:
        raise ValueError("is not in the form of Docker's config.json") from None


def _parsed(images: Iterable[str]) -> Iterable[ImageName]:
    for image in images:
        try:
            yield parse_image(image)
        except TransferError:
            continue  # Resolving it reports the bad name.
