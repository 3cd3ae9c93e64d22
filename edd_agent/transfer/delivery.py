"""One node's part in one rollout, from its first orders until they are withdrawn."""

import errno
import hashlib
import threading
import time
from contextlib import closing, suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple, Optional, Sequence, Set, Tuple

from . import changes
from .contents.file import FilePayload
from .contents.images import Images
from .contents.installer import Installer
from .contents.payload import Payload
from .errors import CancelledError, NodeError, NoRoomError, SourceError, TransferError
from .fetching import Terms, Turn
from .ledger import FILE_PREFIX, Ledger
from .network.access import Access
from .network.trust import Trust
from .network.web import Session, backoff
from .orders import ORIGIN, Orders, Report, Source, State
from .pacing import Pacer
from .settings import Settings
from .sources import Sources
from .storage.spool import Spool
from .storage.store import Store
from .suppliers import Suppliers

_LONGEST_REST_AFTER_FAULT = 60
_SECONDS_WITHOUT_REQUESTS = 60  # After fetching for children has failed.
_UNDER_WAY = (State.HELD, State.WAITING, State.FETCHING, State.STUCK)


class Site(NamedTuple):
    """What the deliveries of one node share. `changed` wakes the children that wait."""

    node: str
    trust: Trust
    settings: Settings
    store: Store
    spool: Spool
    changed: threading.Condition


class Status(NamedTuple):
    """What a delivery is doing. `waits_for` is its source and the nodes that that waits for."""

    state: str = State.CHECKING
    source: Optional[str] = None
    waits_for: Tuple[str, ...] = ()
    fault: Optional[TransferError] = None


class Delivery:
    """Works in a thread of its own, which any other may steer. Only `join` waits for it.

    An interruption makes the thread drop what it is doing, and start again from taking stock.
    That costs nothing that has arrived, since the drafts and the counts belong to the delivery.
    """

    def __init__(
        self, site: Site, key: str, orders: Orders, access: Access, earlier: Optional[Report]
    ) -> None:
        self.orders, self.status = orders, Status()
        self.is_withdrawn = False
        self.last_called = time.monotonic()
        self._site, self._key, self._settings, self._access = site, key, site.settings, access
        self._lock = threading.RLock()
        self._news = threading.Event()
        self._is_interrupted = self._is_closed = False
        self._installer = Installer(self._check)
        self._turn: Optional[Tuple[Source, Session]] = None
        self._refuses_requests_until = 0.0
        self._pin_owners: Set[str] = set()
        self._ledger = self._new_ledger(earlier)
        self._take_content()
        self._thread = threading.Thread(target=self._run, name=f"delivery {key}", daemon=True)
        self._thread.start()

    def steer(self, orders: Orders, access: Access) -> bool:
        """Follow new orders. Return False if the delivery has ended, and so cannot."""
        with self._lock:
            if self._is_closed:
                return False
            old, old_access = self.orders, self._access
            self.orders, self._access = orders, access
            is_new_count = self.is_withdrawn or orders.content.count_name != self._ledger.tally
            self.is_withdrawn = False
            if access != old_access:
                self.sources.forgive(ORIGIN)
            if is_new_count:
                self._ledger.close()
                self._ledger = self._new_ledger(None)
            if is_new_count or changes.needs_other_work(orders.content, old.content):
                self._take_content()
                self._interrupt()
            elif self._turn:
                if orders.gate.held or not changes.keeps_source(orders, self._turn[0]):
                    self._interrupt()
            elif changes.alters_the_way(orders, old) or access != old_access:
                if self.status.state in (State.LACKING, State.HELD, State.FAILED):
                    self.status = Status()
                self._interrupt()
        if orders != old:
            self._wake_children()
        return True

    def withdraw(self) -> None:
        """Stop, and drop the drafts once an unpacking that is under way has ended."""
        with self._lock:
            self.is_withdrawn = True
            self._ledger.close()
            self._interrupt()
        self._wake_children()

    def close(self) -> None:
        """Stop for good. The drafts and the counts are kept for another process."""
        with self._lock:
            self._is_closed = True
            self._interrupt()

    def join(self) -> None:
        self._thread.join()

    def has_ended(self) -> bool:
        return not self._thread.is_alive()

    def pin_owners(self) -> Set[str]:
        """Name the owners whose pins it needs. Earlier orders' last until their work has ended."""
        with self._lock:
            return self._pin_owners - {""}

    def report(self) -> Report:
        with self._lock:
            orders, status, payload, ledger = self.orders, self.status, self.payload, self._ledger
            # A node that has everything is done, whatever it fetches for its children.
            state = State.DONE if self._has_all and status.state in _UNDER_WAY else status.state
        rate = orders.gate.rate(status.source or "")
        return Report(
            self._site.node,
            orders.content.revision,
            state,
            source=status.source,
            received=ledger.received(),
            failures=ledger.failures(),
            fault_reason=status.fault.reason if status.fault else "",
            fault=str(status.fault or ""),
            tally=orders.content.tally,
            limit_mbps=None if status.source is None else rate.limit_mbps,
            **payload.stock()._asdict(),
        )

    def fetch_for_child(self, digest: str) -> bool:
        """Have a discarded layer fetched. Return False if that cannot be done."""
        if not self.orders.route.sources or time.monotonic() < self._refuses_requests_until:
            return False
        self.payload.request(digest)
        self._news.set()
        return True

    def greet_sources(self) -> None:
        for source in set(self.orders.route.sources) - {ORIGIN}:
            self._suppliers.greet(source)

    def _new_ledger(self, earlier: Optional[Report]) -> Ledger:
        tally = self.orders.content.count_name
        goes_on = earlier and earlier.count_name == tally
        name = FILE_PREFIX + hashlib.sha256(self._key.encode()).hexdigest()[:16]
        path = Path(self._site.spool.folder, name)
        return Ledger(tally, path, earlier.received if earlier and goes_on else ())

    def _take_content(self) -> None:
        site, content = self._site, self.orders.content
        self.payload: Payload = (
            FilePayload(content.file)
            if content.file
            else Images(self._key, content, site.store, site.spool, self._installer, site.settings)
        )
        self.release = changes.release_of(content)
        self._suppliers = Suppliers(
            self._key, self.release, site.trust, site.settings.stall_seconds
        )
        self.sources = Sources(lambda: self.orders, self._settings)
        self.status, self._has_all = Status(), False
        self._pin_owners.add(content.pin)

    def _interrupt(self) -> None:
        self._is_interrupted = True
        self._news.set()
        if self._turn:
            self._turn[1].cancel()

    def _check(self) -> None:
        if self._is_interrupted:
            raise CancelledError

    def _run(self) -> None:
        faults = 0
        while True:
            with self._lock:
                self._is_interrupted = False
                self._news.clear()
                payload = self.payload
                if self._is_closed:
                    break
            with suppress(CancelledError):
                if self.is_withdrawn:
                    self._wind_up()
                    continue
                try:
                    self._carry_out(payload)
                    faults, rest = 0, self._settings.recheck_seconds
                except CancelledError:
                    raise
                except Exception as error:  # Whatever it is, the report must show it.
                    self._refuse_requests(payload)
                    self._show(State.FAILED, fault=_as_fault(error))
                    faults += 1
                    gives_up = self._settings.give_up_seconds is not None
                    rest = None if gives_up else backoff(faults + 2, _LONGEST_REST_AFTER_FAULT)
                self._news.wait(rest)
        self._installer.close()
        if self.is_withdrawn:  # It may have been closed before it could wind up.
            self._wind_up_now()

    def _wind_up(self) -> None:
        self._installer.wait()
        with suppress(NodeError):  # It runs out by itself in the end.
            self.payload.end_lease()
        with self._lock:
            self._check()
            self._wind_up_now()

    def _wind_up_now(self) -> None:
        with self._lock, suppress(OSError):
            if self._pin_owners:  # Once only, since a new delivery may have this key by now.
                self._is_closed, self._pin_owners = True, set()
                self.payload.drop_drafts()

    def _carry_out(self, payload: Payload) -> None:
        self._take_stock(payload)
        orders = self.orders
        if payload.is_complete():
            payload.drop_drafts()
            payload.end_lease()
        elif orders.content.read_only:
            pass
        elif orders.gate.held:
            payload.find_drafts()
            self._show(State.HELD)
            return
        else:
            self._complete(payload, bool(orders.route.sources or orders.route.origin_on_request))
        self._show(State.LACKING if payload.stock().lacks else State.DONE)

    def _take_stock(self, payload: Payload) -> None:
        if self._installer.is_busy():
            # An unpacking from before the interruption may yet move a tag, so nothing is done
            # until it has ended. The report shows what is here meanwhile.
            payload.take_stock()
            self._show(State.HELD if self.orders.gate.held else State.FETCHING)
            self._installer.wait()
        payload.take_stock()
        with self._lock:
            self._check()
            self._has_all = not payload.stock().lacks
            self._pin_owners = {self.orders.content.pin}

    def _complete(self, payload: Payload, expects_sources: bool) -> None:
        with payload.working():
            if expects_sources:
                self._fetch_everything(payload)
            else:
                list(payload.wanted())  # Fetches nothing, but installs what is whole.
        self._installer.wait()
        payload.take_stock()
        if payload.is_complete():
            payload.drop_drafts()
            payload.end_lease()
        elif expects_sources and payload.stock().lacks:
            raise NodeError("the content is not there after it was installed")

    def _fetch_everything(self, payload: Payload) -> None:
        sources = self.sources
        sources.begin()
        self._show(State.FETCHING)
        if not self.orders.route.sources and not list(payload.wanted()):
            return
        for rounds in count():
            for source in iter(sources.next, None):
                if self._take_turn(source, payload, sources):
                    self._show(State.FETCHING)
                    self._wake_children()
                    return
            self._refuse_requests(payload)
            sources.give_up_if_hopeless()
            self._show(State.WAITING if sources.spares_the_origin() else State.STUCK)
            self._news.wait(backoff(rounds, self._settings.stall_seconds / 2))
            with self._lock:
                self._check()
                self._news.clear()

    def _refuse_requests(self, payload: Payload) -> None:
        """After a failure, go on without what children asked for. They turn to other sources."""
        if payload.drop_requests():
            self._refuses_requests_until = time.monotonic() + _SECONDS_WITHOUT_REQUESTS
            self._wake_children()
            raise CancelledError

    def _take_turn(self, source: Source, payload: Payload, sources: Sources) -> bool:
        def show(waits_for: Sequence[str]) -> None:
            self._show(State.WAITING if waits_for else State.FETCHING, source.node, waits_for)

        with self._lock:
            self._show(self.status.state, source.node)
            access, ledger = self._access, self._ledger
            supplier = self._suppliers.of(source, payload, access)
            self._turn = source, supplier.session
        pacer = Pacer(lambda: self.orders.gate.rate(source.node).limit_mbps)
        terms = Terms(
            self._site.node,
            source,
            sources,
            ledger,
            pacer,
            show,
            self._suppliers.probe,
            self._wake_children,
        )
        try:
            with closing(supplier.session):
                Turn(terms, supplier, payload).take()
            return True
        except SourceError as error:
            ledger.note_failure(source.node, error)
            if source != ORIGIN or access == self._access:  # A new login is tried at once.
                sources.failed(source, error)
            return False
        finally:
            with self._lock:
                self._turn = None

    def _show(
        self,
        state: str,
        source: Optional[str] = None,
        waits_for: Sequence[str] = (),
        fault: Optional[TransferError] = None,
    ) -> None:
        with self._lock:
            self._check()  # What was found under earlier orders must not be shown under these.
            old, self.status = self.status, Status(state, source, tuple(waits_for), fault)
        if old.state != state:
            self._wake_children()

    def _wake_children(self) -> None:
        with self._site.changed:
            self._site.changed.notify_all()


def _as_fault(error: Exception) -> TransferError:
    if isinstance(error, NodeError) and "no space left on device" in str(error):  # containerd's.
        return NoRoomError(str(error))
    if isinstance(error, TransferError):
        return error
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return NoRoomError(str(error))
    # Only the system's own messages are sure to hold no secret.
    return NodeError(str(error) if isinstance(error, OSError) else type(error).__name__)
