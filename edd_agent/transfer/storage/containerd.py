"""Keep images in containerd. `ctr` names, unpacks and labels them, and the API does the rest."""

import io
import json
import os
import subprocess
import tarfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Timer
from typing import IO, Callable, Collection, Dict, Iterator, List, Mapping, Optional, Sequence, Set

from ..errors import NodeError
from ..oci.manifests import Layout, digest_of
from .api import Api
from .discovery import find_ctr, find_socket, sockets
from .store import Record, Store

_REFERENCE = "containerd.io/gc.ref"
_EXPIRY, _LEASED_BY = "containerd.io/gc.expire", "edd-agent.internal/leased-by"
_WATCH_SECONDS = 0.05


class Containerd(Store):
    """One namespace of one containerd. What is left empty is found when it is first needed."""

    def __init__(
        self,
        socket: str = "",
        ctr: Sequence[str] = (),
        namespace: str = "k8s.io",
        snapshotter: str = "",
        query_seconds: float = 120,
        import_seconds: float = 7200,
    ) -> None:
        self._socket, self._ctr, self._namespace = socket, ctr, namespace
        self._known_snapshotter = snapshotter
        self._query_seconds, self._import_seconds = query_seconds, import_seconds
        self._import_flags: Optional[List[str]] = None

    def images(self) -> Dict[str, Record]:
        return self._api(self._query_seconds).images()

    def blobs(self) -> Set[str]:
        return self._api(self._query_seconds).blobs()

    def snapshots(self) -> Set[str]:
        return self._api(self._query_seconds).snapshots(self._snapshotter())

    def read(self, digest: str) -> IO[bytes]:
        return self._api(self._query_seconds).open(digest)

    def folder(self) -> Optional[Path]:
        folder = self._api(self._query_seconds).content_folder()
        return Path(folder) if os.access(folder, os.F_OK) else None

    def lease(
        self, owner: str, blobs: Collection[str], snapshots: Collection[str], seconds: float
    ) -> None:
        """Each addition to a lease is a write to disk, so it gets one blob that names the rest."""
        api, name = self._api(self._query_seconds), _unique_name()
        end = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + seconds))
        snapshot = f"{_REFERENCE}.snapshot.{self._snapshotter()}"
        references = {f"{_REFERENCE}.content.{n}": each for n, each in enumerate(blobs)}
        references.update({f"{snapshot}/{n}": each for n, each in enumerate(snapshots)})
        anchor = name.encode()
        api.create_lease(name, {_EXPIRY: end, _LEASED_BY: owner}, digest_of(anchor))
        api.write(digest_of(anchor), io.BytesIO(anchor), references)

    def leases(self) -> Dict[str, str]:
        found = self._api(self._query_seconds).leases()
        return {name: labels[_LEASED_BY] for name, labels in found.items() if _LEASED_BY in labels}

    def end_lease(self, name: str) -> None:
        self._api(self._query_seconds).delete_lease(name)

    def add_blob(self, digest: str, path: Path) -> None:
        with path.open("rb") as file:
            self._api(self._import_seconds).write(digest, file, {})

    def add_image(self, names: Sequence[str], layout: Layout, watch: Callable[[], None]) -> None:
        marker = _unique_name().encode()
        try:
            self._import(names, layout, marker, watch)
        except NodeError:
            # A `ctr` that is killed leaves its lease, which would keep half a layer for a day.
            with suppress(NodeError):
                api = self._api(self._query_seconds)
                for name in api.leases():
                    if digest_of(marker) in api.leased(name):
                        api.delete_lease(name)
            raise

    def label(self, name: str, labels: Mapping[str, str]) -> None:
        self._ask("images", "label", name, *(f"{key}={value}" for key, value in labels.items()))

    def runs_pod(self, uid: str = "") -> bool:
        """Say whether a kubelet has run this pod here, or with no `uid` any pod."""
        return self._api(self._query_seconds).has_container("io.kubernetes.pod.uid", uid)

    def _api(self, seconds: float) -> Api:
        return Api(self.address(), self._namespace, seconds)

    def address(self) -> str:
        self._socket = find_socket(self._socket)
        return self._socket

    def _import(
        self, names: Sequence[str], layout: Layout, marker: bytes, watch: Callable[[], None]
    ) -> None:
        if self._import_flags is None:
            # From 2.0 the daemon imports by default, for only the platforms that it is set up for.
            local = "--local" in self._ask("images", "import", "--help")
            self._import_flags = ["--local"] if local else []
        unpack = ["--snapshotter", self._snapshotter()] if layout.layers else ["--no-unpack"]
        options = [*self._import_flags, *unpack, "--platform", layout.platform]
        process = self._start(
            ["images", "import", *options, "-"], stdin=subprocess.PIPE, stderr=subprocess.PIPE
        )
        assert process.stdin
        assert process.stderr
        with process.stderr, ThreadPoolExecutor(1) as reader:
            with _killed_after(process, self._import_seconds):
                errors = reader.submit(process.stderr.read)
                with suppress(BrokenPipeError), process.stdin:  # Its message says why.
                    _write_archive(process.stdin, names, layout, marker)
                while not wait([errors], _WATCH_SECONDS).done:
                    watch()
                process.wait()
            if process.returncode:
                raise _failure(errors.result())

    def _snapshotter(self) -> str:
        """Take the one that most images here are unpacked with, since that is the kubelet's."""
        if not self._known_snapshotter:
            prefix, keys = f"{_REFERENCE}.snapshot.", self._api(self._query_seconds).blob_labels()
            used = (
                key[len(prefix) :]
                for key in keys
                if key.startswith(prefix) and "/" not in key[len(prefix) :]
            )
            self._known_snapshotter = next((n for n, _ in Counter(used).most_common(1)), "")
        return self._known_snapshotter or os.environ.get("CONTAINERD_SNAPSHOTTER") or "overlayfs"

    def _ask(self, *arguments: str) -> str:
        process = self._start(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        with process, _killed_after(process, self._query_seconds):
            output, errors = process.communicate()
        if process.returncode:
            raise _failure(errors)
        return output.decode(errors="replace")

    def _start(
        self,
        arguments: Sequence[str],
        stdin: int = subprocess.DEVNULL,
        stdout: int = subprocess.DEVNULL,
        stderr: int = subprocess.DEVNULL,
    ) -> "subprocess.Popen[bytes]":
        socket = self.address()
        ctr = self._ctr or find_ctr(socket)
        command = [*ctr, "--address", socket, "--namespace", self._namespace, *arguments]
        try:
            return subprocess.Popen(command, stdin=stdin, stdout=stdout, stderr=stderr)
        except OSError as error:
            raise NodeError(f"cannot run {ctr[0]}: {error.strerror}") from None


def running_pod(uid: str, socket: str = "", snapshotter: str = "") -> Containerd:
    """Find the containerd that runs a pod. Images in any other are of no use to its kubelet."""
    problems = []
    for candidate in sockets(socket):
        store = Containerd(candidate, snapshotter=snapshotter)
        try:
            if store.runs_pod(uid):
                return store
            problems.append(f"{candidate} does not run this pod, so it is not the kubelet's")
        except NodeError as error:
            problems.append(f"{candidate}: {error}")
    raise NodeError("; ".join(problems))


@contextmanager
def _killed_after(process: "subprocess.Popen[bytes]", seconds: float) -> Iterator[None]:
    """End a process when the block ends, or when it has lasted this long."""
    timer = Timer(seconds, process.kill)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        process.kill()
        process.wait()


def _write_archive(pipe: IO[bytes], names: Sequence[str], layout: Layout, marker: bytes) -> None:
    """Write an OCI archive without the image's blobs, since containerd has them.

    `marker` is a blob by which the import's lease can be found.
    """
    _write_member(pipe, f"blobs/{digest_of(marker)}", marker)
    top = layout.documents[0]
    entry = {"mediaType": layout.media_type, "digest": top.digest, "size": top.size}
    entries = [{**entry, "annotations": {"io.containerd.image.name": name}} for name in names]
    _write_member(pipe, "oci-layout", json.dumps({"imageLayoutVersion": "1.0.0"}).encode())
    _write_member(
        pipe, "index.json", json.dumps({"schemaVersion": 2, "manifests": entries}).encode()
    )
    pipe.write(bytes(2 * tarfile.BLOCKSIZE))


def _unique_name() -> str:
    return f"edd-agent-{os.urandom(16).hex()}"


def _write_member(pipe: IO[bytes], name: str, data: bytes) -> None:
    header = tarfile.TarInfo(name)
    header.size = len(data)
    pipe.write(header.tobuf(tarfile.GNU_FORMAT) + data + bytes(-len(data) % tarfile.BLOCKSIZE))


def _failure(errors: bytes) -> NodeError:
    last_line = errors.decode(errors="replace").strip().rpartition("\n")[2]
    return NodeError(last_line or "containerd does not answer")
