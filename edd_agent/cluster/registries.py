"""The Secret through which the controller tells node pods how to reach registries.

Node pods may read this Secret and no other. Every one of them can, so it holds no login.
"""

import base64
from collections.abc import Mapping
from typing import Self

import msgspec

from edd_agent.cluster.api_server import Json
from edd_agent.transfer.network.access import Access, Login

_KEY = "registries.json"


class Registries(msgspec.Struct, frozen=True, rename="camel"):
    """`logins` are by rollout, and then by place. They are left out of the Secret."""

    ca: str = ""
    plain_http: tuple[str, ...] = ()
    logins: Mapping[str, Mapping[str, Login]] = {}

    def access(self, rollout: str) -> Access:
        return Access(self.logins.get(rollout, {}), self.ca, self.plain_http)

    @classmethod
    def from_secret(cls, secret: Json | None) -> Self:
        """A Secret that is missing or was edited by hand says nothing, until it is rewritten."""
        try:
            return msgspec.json.decode(secret_value(secret, _KEY), type=cls)
        except msgspec.DecodeError:
            return cls()

    def secret_data(self) -> Json:
        return secret_data(_KEY, msgspec.json.encode({"ca": self.ca, "plainHttp": self.plain_http}))


def secret_name(release: str) -> str:
    return f"{release}-registries"


def secret_value(secret: Json | None, key: str) -> bytes:
    return base64.b64decode(((secret or {}).get("data") or {}).get(key) or "")


def secret_data(key: str, value: bytes) -> Json:
    return {"data": {key: base64.b64encode(value).decode()}}
