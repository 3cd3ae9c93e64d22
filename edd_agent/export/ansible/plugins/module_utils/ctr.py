"""Call containerd through its own client, `ctr`."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, Dict, Iterable, Iterator, List, Set, Tuple

from .faults import NodeError
from .waiting import within

# k3s and RKE2 first: beside them, another containerd is usually Docker's.
SOCKETS = ("/run/k3s/containerd/containerd.sock", "/run/containerd/containerd.sock")
# sudo leaves these out of PATH.
_FOLDERS = ("/usr/local/bin", "/opt/bin", "/var/lib/rancher/rke2/bin")
_SECONDS_TO_END = 5


def find_ctr(socket: str, command: List[str]) -> List[str]:
    """Return the command that reaches this node's containerd. Either argument may be empty."""
    candidates = [socket] if socket else SOCKETS
    socket = next((each for each in candidates if Path(each).exists()), "")
    if not socket:
        raise NodeError(
            f"found no containerd at {' or '.join(candidates)}: see edd_containerd_socket"
        )
    path = os.pathsep.join([os.environ.get("PATH", os.defpath), *_FOLDERS])
    k3s, ctr = shutil.which("k3s", path=path), shutil.which("ctr", path=path)
    if not command and k3s and ("k3s" in Path(socket).parts or not ctr):
        command = [k3s, "ctr"]
    if not command and not ctr:
        raise NodeError("found neither ctr nor k3s: see edd_ctr")
    return [*(command or [str(ctr)]), "--address", socket]


class Ctr:
    """One namespace of one containerd."""

    def __init__(self, order: Dict[str, Any]) -> None:
        found = find_ctr(order["containerd_socket"], order["ctr"])
        self._command = [*found, "--namespace", order["containerd_namespace"]]
        self._snapshotter = ["--snapshotter", order["snapshotter"]] if order["snapshotter"] else []
        self._query_seconds = 4 * order["stall_seconds"]
        self._import_seconds = order["attempt_seconds"]

    def images(self) -> Dict[str, str]:
        """Return the digest that each name stands for."""
        rows = (line.split() for line in self._ask("images", "list").decode().splitlines()[1:])
        return {row[0]: row[2] for row in rows if len(row) > 2}

    def blobs(self) -> Set[str]:
        return set(self._ask("content", "list", "--quiet").decode().split())

    def blob(self, digest: str) -> bytes:
        return self._ask("content", "get", digest)

    def is_unpacked(self, name: str) -> bool:
        table = self._ask("images", "check", *self._snapshotter, f'name=="{name}"')
        return table.split()[-1:] == [b"true"]

    @contextmanager
    def stream(self, digest: str) -> Iterator[IO[bytes]]:
        with subprocess.Popen(
            [*self._command, "content", "get", digest], stdout=subprocess.PIPE
        ) as process:
            try:
                assert process.stdout
                yield process.stdout
            finally:
                process.kill()

    def import_archive(self, archive: Iterable[bytes], platform: str) -> None:
        """Import and unpack a tar archive as it arrives. One that breaks off leaves nothing."""
        # From 2.0 the daemon imports by default, and only for the platforms that it is set up for.
        local = ["--local"] if b"--local" in self._ask("images", "import", "--help") else []
        arguments = ["images", "import", *local, *self._snapshotter, "--platform", platform, "-"]
        try:
            with self._feeding(arguments) as (process, pipe):
                with suppress(BrokenPipeError):  # Its exit code and message say why.
                    for chunk in archive:
                        with within(self._query_seconds, NodeError("containerd takes no data")):
                            while chunk:
                                chunk = chunk[pipe.write(chunk) :]
                    pipe.close()
                with within(self._import_seconds, NodeError("containerd did not finish unpacking")):
                    process.wait()
        except BaseException:
            self._collect_garbage()
            raise

    @contextmanager
    def _feeding(
        self, arguments: List[str]
    ) -> Iterator[Tuple["subprocess.Popen[bytes]", IO[bytes]]]:
        with tempfile.TemporaryFile() as log:
            process = subprocess.Popen(
                [*self._command, *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=log,
                bufsize=0,
            )
            assert process.stdin
            try:
                yield process, process.stdin
            finally:
                process.stdin.close()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_SECONDS_TO_END)  # Left to end by itself, it releases its lease.
                process.kill()
            if process.wait():
                log.seek(0)
                raise _failure(log.read())

    def _collect_garbage(self) -> None:
        """Drop half-written blobs now. Ending a lease is the only way to ask for that."""
        lease = f"edd-agent-{os.urandom(8).hex()}"
        with suppress(NodeError):
            self._ask("leases", "create", "--id", lease, "--expires", "1m")
            self._ask("leases", "delete", "--sync", lease)

    def _ask(self, *arguments: str) -> bytes:
        with subprocess.Popen(
            [*self._command, *arguments], stdout=subprocess.PIPE, stderr=subprocess.PIPE
        ) as process:
            try:
                output, errors = process.communicate(timeout=self._query_seconds)
            except subprocess.TimeoutExpired:
                raise NodeError("containerd does not answer") from None
            finally:
                process.kill()
        if process.returncode:
            raise _failure(errors)
        return output


def _failure(errors: bytes) -> NodeError:
    message = errors.decode(errors="replace").strip().rpartition("\n")[2] or "ctr failed"
    return NodeError(message + ("; use --become" if os.geteuid() else ""))
