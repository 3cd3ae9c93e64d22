"""Find the containerd that this node's kubelet uses, and a `ctr` for it."""

import os
import re
import shutil
from contextlib import suppress
from pathlib import Path
from typing import List

from ..errors import NodeError

# The distributions' own come first: beside them, another containerd is usually Docker's.
SOCKETS = (
    "/run/k3s/containerd/containerd.sock",
    "/run/k0s/containerd.sock",
    "/var/snap/microk8s/common/run/containerd.sock",
    "/run/containerd/containerd.sock",
)
_K3S_ON_DOCKER = "/run/k3s/cri-dockerd/cri-dockerd.sock"
# sudo leaves these out of PATH.
_FOLDERS = ("/usr/local/bin", "/opt/bin", "/var/lib/rancher/rke2/bin", "/snap/microk8s/current/bin")
_ENDPOINT_FLAG = re.compile("\0--container-runtime-endpoint[=\0](?:unix://)?([^\0]+)")
_CONFIG_FLAG = re.compile("\0--config[=\0]([^\0]+)")
_ENDPOINT_FIELD = re.compile(
    r"""(?m)^[^#\n]*containerRuntimeEndpoint"?: *["']?(?:unix://)?(/[^\s"']+)"""
)


def sockets(socket: str = "", processes: Path = Path("/proc")) -> List[str]:
    """List the one given, or the one that a running kubelet names, or the usual ones that exist."""
    named = socket or _kubelets_socket(processes)
    if not named and os.access(_K3S_ON_DOCKER, os.F_OK):
        raise NodeError("this k3s runs its pods in Docker, which cannot see containerd's images")
    candidates = [named] if named else SOCKETS
    # `Path.exists` would raise for a closed folder. Mounting a socket that is not there makes a
    # folder in its place.
    found = [each for each in candidates if os.access(each, os.F_OK) and not Path(each).is_dir()]
    if not found:
        raise NodeError(f"found no containerd at {' or '.join(candidates)}")
    return found


def find_socket(socket: str = "", processes: Path = Path("/proc")) -> str:
    return sockets(socket, processes)[0]


def find_ctr(socket: str) -> List[str]:
    path = os.pathsep.join([os.environ.get("PATH", os.defpath), *_FOLDERS])
    ctr = shutil.which("ctr", path=path)
    for name in ("k3s", "k0s"):  # Each has a `ctr` built in.
        program = shutil.which(name, path=path)
        if program and (name in Path(socket).parts or not ctr):
            return [program, "ctr"]
    if not ctr:
        raise NodeError("found neither ctr, k3s nor k0s")
    return [ctr]


def _kubelets_socket(processes: Path) -> str:
    for process in processes.glob("[0-9]*"):
        with suppress(OSError):
            if (process / "comm").read_bytes() != b"kubelet\n":
                continue
            # One in a container, as on a machine that runs kind, is not this node's.
            if not (process / "ns/pid").samefile(processes / "self/ns/pid"):
                continue
            arguments = os.fsdecode((process / "cmdline").read_bytes())
            found, config = _ENDPOINT_FLAG.search(arguments), _CONFIG_FLAG.search(arguments)
            if config and not found:
                found = _ENDPOINT_FIELD.search(os.fsdecode(Path(config.group(1)).read_bytes()))
            if found:
                return found.group(1)
    return ""
