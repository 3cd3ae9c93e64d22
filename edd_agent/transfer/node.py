"""A node, which carries out any number of deliveries and serves them on one port."""

import threading
from pathlib import Path
from typing import Dict, Optional, Set

from .delivery import Delivery, Site
from .errors import NodeError
from .network.access import Access
from .network.trust import Trust
from .orders import PORT, Orders, Report
from .pacing import Pacer
from .server import Server
from .settings import Settings
from .storage.leases import end_leases
from .storage.spool import Spool
from .storage.store import Store


class Node:
    """Any thread may call it. A delivery has the same key on every node of its rollout."""

    def __init__(
        self,
        name: str,
        store: Store,
        folder: Path,
        trust: Trust,
        settings: Optional[Settings] = None,
    ) -> None:
        """Layers wait in `folder` until they are whole, and outlast a restart there."""
        spool, changed = Spool(folder), threading.Condition()
        spool.sweep()
        self._site = Site(name, trust, settings or Settings(), store, spool, changed)
        self._lock = threading.Lock()
        self._deliveries: Dict[str, Delivery] = {}  # The withdrawn too, until they have ended.
        self._server: Optional[Server] = None

    def listen(self, address: str = "", port: int = PORT) -> int:
        """Start serving, and return the port. 0 asks for any that is free."""
        upload = Pacer(self._upload_mbps)
        try:
            self._server = Server(self._site, self._deliveries.get, upload, address, port)
        except OSError as error:
            raise NodeError(f"cannot listen on port {port}: {error.strerror}") from None
        return self._server.server_address[1]

    def set_orders(
        self,
        key: str,
        orders: Orders,
        access: Optional[Access] = None,
        earlier: Optional[Report] = None,
    ) -> None:
        """Start a delivery, or steer the one that runs. This never waits.

        A new delivery goes on from the byte counts of an `earlier` report with the same tally.
        """
        access = access or Access()
        with self._lock:
            running = self._deliveries.get(key)
            if not running or not running.steer(orders, access):
                self._deliveries[key] = Delivery(self._site, key, orders, access, earlier)

    def withdraw(self, key: str) -> None:
        """End a delivery and drop its drafts, but not its pins. This never waits."""
        with self._lock:
            for ended in [name for name, each in self._deliveries.items() if each.has_ended()]:
                del self._deliveries[ended]
            if key in self._deliveries:
                self._deliveries[key].withdraw()

    def pin_owners(self) -> Set[str]:
        """Name the owners whose pins are needed, or may yet be made by an unpacking under way."""
        return {owner for each in self._deliveries.copy().values() for owner in each.pin_owners()}

    def end_leases(self) -> None:
        """Free the layers that earlier processes, or this one before `close`, left unfinished."""

        def is_needed(key: str) -> bool:
            delivery = self._deliveries.get(key)
            return delivery is not None and not delivery.has_ended()

        end_leases(self._site.store, self._site.spool.folder, is_needed)

    def report(self, key: str) -> Report:
        return self._deliveries[key].report()

    def reports(self) -> Dict[str, Report]:
        return {key: delivery.report() for key, delivery in self._ordered().items()}

    def last_called(self, key: str) -> float:
        """Return when a node that may be served last called, by `time.monotonic`."""
        return self._deliveries[key].last_called

    def greet_sources(self, key: str) -> None:
        """Call each source, so that one which ends when it is idle knows that it may be needed."""
        self._deliveries[key].greet_sources()

    def close(self) -> None:
        """Stop serving and fetching. Drafts are kept, and reports can still be read."""
        if self._server:
            self._server.close()
            self._server = None
        deliveries = self._deliveries.copy().values()
        for delivery in deliveries:
            delivery.close()
        for delivery in deliveries:
            delivery.join()

    def _ordered(self) -> Dict[str, Delivery]:
        return {key: each for key, each in self._deliveries.copy().items() if not each.is_withdrawn}

    def _upload_mbps(self) -> Optional[float]:
        stated = (each.orders.gate.upload_mbps for each in self._ordered().values())
        return min((mbps for mbps in stated if mbps is not None), default=None)
