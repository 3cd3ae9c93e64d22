"""The operator's Ansible variables. Each is called `edd_` and its name here."""

import shlex
from collections import abc
from typing import Any, Callable, Dict, Mapping, Tuple

from edd_agent.transfer.oci.names import registry_name


class SettingError(Exception):
    """A variable cannot be used. The message never shows its value."""


def _seconds(value: Any) -> float:
    if not 0 < float(value) < 1e7:
        raise ValueError
    return float(value)


def _port(value: Any) -> int:
    if not 0 <= int(value) < 2**16:
        raise ValueError
    return int(value)


def _headers(value: Any) -> Dict[str, str]:
    if not isinstance(value, abc.Mapping):
        raise ValueError
    return {str(name): str(text).strip() for name, text in value.items()}


def _logins(value: Any) -> Dict[str, Dict[str, Any]]:
    def login(username: Any = "", password: Any = "", headers: Any = None) -> Dict[str, Any]:
        shown = _headers({} if headers is None else headers)
        return {"username": str(username), "password": str(password), "headers": shown}

    if not isinstance(value, abc.Mapping):
        raise ValueError
    return {registry_name(str(registry)): login(**terms) for registry, terms in value.items()}


def _flag(value: Any) -> bool:
    return ["false", "true", "no", "yes", "0", "1"].index(str(value).lower()) % 2 == 1


# By name: how to read it, what that expects, and the default.
_Settings = Dict[str, Tuple[Callable[[Any], Any], str, Any]]
COMMON: _Settings = {
    "stall_seconds": (_seconds, "a number of seconds", 30),
    "attempt_seconds": (_seconds, "a number of seconds", 7200),
    "outage_seconds": (_seconds, "a number of seconds", 180),
    "port": (_port, "a port number", 7643),
    "dest": (str, "a path", ""),
    "containerd_socket": (str, "a path", ""),
    "containerd_namespace": (str, "a name", "k8s.io"),
    "ctr": (lambda value: shlex.split(str(value)), "a command", ""),
    "snapshotter": (str, "a name", ""),
    "platform": (str, "a platform", ""),
    "pin": (_flag, "true or false", True),
    "work_dir": (str, "a path", ""),
}
# These go only to a node that is about to call the origin.
ORIGIN: _Settings = {
    "origin_url": (str, "a URL", ""),
    "origin_username": (str, "text", ""),
    "origin_password": (str, "text", ""),
    "origin_headers": (_headers, "a mapping of names to values", {}),
    "origin_logins": (_logins, "a mapping of registries to a username, password and headers", {}),
    "origin_ca": (str, "PEM text", ""),
}


def read_settings(settings: _Settings, lookup: Callable[[str], Any]) -> Dict[str, Any]:
    values = {}
    for name, (read, expected, default) in settings.items():
        given = lookup(f"edd_{name}")
        try:
            values[name] = read(default if given is None else given)
        except (TypeError, ValueError):
            raise SettingError(f"edd_{name} must be {expected}") from None
    return values


def read_access(urls: Mapping[str, str], lookup: Callable[[str], Any]) -> Dict[str, Any]:
    """Return how to reach each origin, given its URL in the export."""
    given = read_settings(ORIGIN, lookup)
    login = {name: given[f"origin_{name}"] for name in ("username", "password", "headers")}
    if len(urls) > 1 and (any(login.values()) or given["origin_url"]):
        raise SettingError(
            f"the images come from {' and '.join(urls)}, and one must not be shown another's "
            "secrets: give logins in edd_origin_logins, and URLs with --registry-url"
        )
    return {
        "logins": {origin: given["origin_logins"].get(origin, login) for origin in urls},
        "urls": {origin: given["origin_url"] or url for origin, url in urls.items()},
        "ca": given["origin_ca"],
    }
