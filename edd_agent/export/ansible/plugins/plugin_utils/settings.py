"""The operator's Ansible variables. Each is called `edd_` and its name here."""

import shlex
from collections import abc
from typing import Any, Callable, Dict, Tuple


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


# By name: how to read it, what that expects, and the default.
_Settings = Dict[str, Tuple[Callable[[Any], Any], str, Any]]
COMMON: _Settings = {
    "stall_seconds": (_seconds, "a number of seconds", 30),
    "attempt_seconds": (_seconds, "a number of seconds", 7200),
    "port": (_port, "a port number", 7643),
    "dest": (str, "a path", ""),
    "containerd_socket": (str, "a path", ""),
    "containerd_namespace": (str, "a name", "k8s.io"),
    "ctr": (lambda value: shlex.split(str(value)), "a command", ""),
    "snapshotter": (str, "a name", ""),
    "platform": (str, "a platform", ""),
}
# These go only to a node that is about to call the origin.
ORIGIN: _Settings = {
    "origin_url": (str, "a URL", ""),
    "origin_username": (str, "text", ""),
    "origin_password": (str, "text", ""),
    "origin_headers": (_headers, "a mapping of names to values", {}),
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
