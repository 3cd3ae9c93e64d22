"""The background process. It outlives the login that starts it, and always ends by itself."""

import hashlib
import os
import signal
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Callable, Collection, Optional

from ..changes import release_of
from ..contents.images import record_names
from ..errors import NodeError, TransferError
from ..ledger import FILE_PREFIX
from ..network.trust import SharedSecret
from ..node import Node
from ..oci.names import parse_image
from ..orders import Orders, Report, State
from ..plain import from_plain, to_plain
from ..storage import pins
from ..storage.discovery import find_socket
from ..storage.spool import Spool
from ..storage.store import Store
from .folder import Folder, receive, send
from .messages import Message, access_in, disk_for, settings_in, store_in

FINISHED = (State.DONE, State.FAILED, State.LACKING)
_KEY = "rollout"
_POLL_SECONDS = 0.2


def start(folder: Folder, message: Message, earlier: Optional[Message]) -> None:
    """Fork the process, and return once it listens. It counts on from an `earlier` answer."""
    reading, writing = os.pipe()
    if not os.fork():
        try:
            os.close(reading)
            _detach()
            _Daemon(folder, message, earlier).run(lambda: os.close(writing))
        except (TransferError, OSError) as error:
            os.write(writing, str(error).encode())
        finally:
            os._exit(0)
    os.close(writing)
    with os.fdopen(reading) as pipe:
        problem = pipe.read()
    if problem:
        raise NodeError(problem)


def unpin_versions(
    store: Store, owner: str, of: Collection[str], but: Collection[str] = ()
) -> bool:
    """End an owner's pins on every image in the repositories of these. Say if any ended."""
    repositories = {parse_image(name)[:2] for name in of}
    ours = pins.our_pins(store).get(owner, [])
    ended = [name for name in ours if parse_image(name)[:2] in repositories and name not in but]
    if ended:
        pins.unpin(store, owner, ended)
    return bool(ended)


class _Daemon:
    def __init__(self, folder: Folder, message: Message, earlier: Optional[Message]) -> None:
        self._folder, self._store = folder, store_in(message)
        self._settings = settings_in(message)
        self._linger_seconds: float = message["linger_seconds"]
        self._orders = from_plain(Orders, message["orders"])
        if self._orders.content.images:
            self._settings = self._settings._replace(disk=disk_for(self._store))
        self._run_id, self._place = message["run"], _place(self._orders, message["settings"])
        trust = SharedSecret(message["node"], **message["credentials"])
        self._node = Node(message["node"], self._store, folder.path, trust, self._settings)
        self._port = self._listen(message) if self._orders.route.may_serve else 0
        counts = from_plain(Report, earlier["report"]) if earlier else None
        # Names one running count of bytes, so that none is billed twice however often it is read.
        self._tally = earlier["tally"] if earlier else _tally_for(self._orders, folder)
        self._follow(message, counts and counts._replace(tally=self._tally))
        self._asked_at = time.monotonic()
        self._stopping = threading.Event()
        self._finished_at: Optional[float] = None

    def run(self, on_listening: Callable[[], None]) -> None:
        signal.signal(signal.SIGTERM, lambda *_: self._stopping.set())
        threading.Thread(target=self._greet_sources, daemon=True).start()
        with self._folder.listening() as listener, suppress(TransferError, OSError):
            on_listening()
            listener.settimeout(_POLL_SECONDS)
            while not self._stopping.is_set() and self._is_needed():
                with suppress(OSError), listener.accept()[0] as caller:
                    caller.settimeout(self._settings.stall_seconds)
                    send(caller, self._answer(receive(caller)))
            self._node.close()
            report = self._node.report(_KEY)
            if report.state == State.DONE:
                Spool(self._folder.path).sweep(older_than=0)  # Of a build that the tag has left.
            if report.received or not self._stopping.is_set():
                self._folder.leave_report(self._standing())
            Spool(self._folder.path, FILE_PREFIX).sweep(older_than=0)  # The report has the counts.
        self._folder.remove_if_empty()

    def _listen(self, message: Message) -> int:
        try:
            return self._node.listen(message["address"], message["settings"]["port"])
        except NodeError:  # Taken, perhaps by another rollout. The children are told the port.
            return self._node.listen(message["address"], 0)

    def _answer(self, message: Message) -> Message:
        if message["run"] not in (self._run_id, None):
            return {"problem": "another run of this rollout has taken over"}
        self._asked_at = time.monotonic()
        if message["verb"] == "stop":
            self._stopping.set()
            return {}
        if message["verb"] == "start":
            self._follow(message)
        return self._standing()

    def _follow(self, message: Message, earlier: Optional[Report] = None) -> None:
        orders = from_plain(Orders, message["orders"])
        self._orders = orders._replace(content=orders.content._replace(tally=self._tally))
        self._node.set_orders(_KEY, self._orders, access_in(message), earlier)

    def _standing(self) -> Message:
        report = self._look()
        return {
            "report": to_plain(report),
            "finished": self._finished_at is not None,
            "digests": digests_in(self._orders),
            "port": self._port,
            "place": self._place,
            "run": self._run_id,
            "tally": self._tally,
        }

    def _look(self) -> Report:
        """Read the report, and note when the orders in force were finished."""
        report = self._node.report(_KEY)
        if report.state not in FINISHED:
            self._finished_at = None
        elif self._finished_at is None:
            self._finished_at = time.monotonic()
            if (
                report.state == State.DONE
                and self._orders.content.pin
                and self._orders.content.images
            ):
                names = [
                    name for image in self._orders.content.images for name in record_names(image)
                ]
                with suppress(TransferError):  # The next run tries again.
                    unpin_versions(self._store, self._orders.content.pin, names, but=names)
        return report

    def _is_needed(self) -> bool:
        self._look()
        if self._finished_at is None:  # A held node would wait for ever for an Ansible that died.
            is_forgotten = time.monotonic() > self._asked_at + self._linger_seconds
            return not (self._orders.gate.held and is_forgotten)
        last_use = max(self._finished_at, self._node.last_called(_KEY))
        return bool(self._port) and time.monotonic() < last_use + self._linger_seconds

    def _greet_sources(self) -> None:
        while not self._stopping.wait(self._settings.outage_seconds / 2):
            if self._finished_at is None:
                self._node.greet_sources(_KEY)


def _tally_for(orders: Orders, folder: Folder) -> str:
    """Go on with the count of a process that was killed, if it was for the same content."""
    release = release_of(orders.content)
    left = folder.left_tally()
    return left if left.startswith(release) else f"{release}-{os.urandom(8).hex()}"


def digests_in(orders: Orders) -> str:
    return (
        orders.content.file.digest
        if orders.content.file
        else " ".join(each.digest for each in orders.content.images)
    )


def _place(orders: Orders, settings: Message) -> str:
    """Say where the content goes. Two hosts that give one answer are one machine."""
    if orders.content.file:
        folder, name = Path(orders.content.file.path).parent, Path(orders.content.file.path).name
        if not orders.content.read_only and folder.is_absolute():
            folder.mkdir(parents=True, exist_ok=True)
        while not folder.exists():
            folder, name = folder.parent, f"{folder.name}/{name}"
        status = folder.stat()
    else:
        status = Path(find_socket(settings["containerd_socket"])).stat()
        name = settings["containerd_namespace"]
    boot = Path("/proc/sys/kernel/random/boot_id").read_text()
    return hashlib.sha256(os.fsencode(f"{boot} {status.st_dev} {status.st_ino} {name}")).hexdigest()


def _detach() -> None:
    os.setsid()
    os.chdir("/")
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in range(3):  # ssh waits until these are closed.
        os.dup2(nowhere, stream)
