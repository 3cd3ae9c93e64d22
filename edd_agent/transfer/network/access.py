"""How to reach origins. This holds secrets, so it is never part of orders or reports."""

import base64
import json
from typing import Dict, Mapping, NamedTuple, Tuple

from ..errors import RefusedError
from ..oci.names import registry_name

FILE_ORIGIN = ""  # Stands for a file's web server where a registry's name is expected.


class Login(NamedTuple):
    """What one origin is shown. `identity_token` is a token service's refresh token."""

    username: str = ""
    password: str = ""
    identity_token: str = ""
    headers: Mapping[str, str] = {}

    def __repr__(self) -> str:
        return "Login(...)"


class Access(NamedTuple):
    """Origins are named as in an image's name, such as `docker.io` or `registry.example:5000`.

    Attributes:
        logins: By origin.
        ca: PEM text to trust beside the system's CAs.
        plain_http: The registries that may speak HTTP without TLS. One on loopback always may.
        urls: By origin, where it is if not at `https://REGISTRY`. `/v2` is added to a registry's
            URL unless its path has that already.
    """

    logins: Mapping[str, Login] = {}
    ca: str = ""
    plain_http: Tuple[str, ...] = ()
    urls: Mapping[str, str] = {}

    def __repr__(self) -> str:
        return "Access(...)"


def read_docker_logins(text: bytes) -> Dict[str, Login]:
    """Read Docker's `config.json`, or a pull secret's `.dockerconfigjson` or `.dockercfg`."""
    logins = {}
    try:
        document = json.loads(text.decode("utf-8-sig"))
        old_form = {key: entry for key, entry in document.items() if "auth" in _mapping(entry)}
        for place, entry in document.get("auths", old_form).items():
            username, _, password = base64.b64decode(entry.get("auth", "")).decode().partition(":")
            login = Login(
                str(username or entry.get("username", "")),
                str(password or entry.get("password", "")),
                str(entry.get("identitytoken", "")),
            )
            if any(login):
                logins[registry_name(place.rpartition("://")[2].partition("/")[0])] = login
    except (ValueError, AttributeError, TypeError):
        raise RefusedError("the logins are not in the form of Docker's config.json") from None
    return logins


def _mapping(value: object) -> Mapping[str, object]:
    return value if isinstance(value, dict) else {}
