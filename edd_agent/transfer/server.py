"""Serve ordered content over TLS, to the nodes that the orders name.

`network.peer` has the protocol.
"""

import ipaddress
import re
import socket
import socketserver
import threading
import time
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, Callable, Dict, List, NamedTuple, Optional, Set, Tuple
from urllib.parse import quote, unquote

from .delivery import Delivery, Site, Status
from .errors import NodeError, TransferError
from .network import peer
from .network.web import CHUNK, Headers
from .orders import State
from .pacing import Pacer
from .storage.spool import Draft

_MOST_STRANGERS = 128  # Connections at once that have not yet shown who they are.
_LONGEST_WAIT, _LOOK_AGAIN_SECONDS = 30, 0.25
# What the kernel may hold unsent. More would leave in a burst, past the upload or after a hold.
_MOST_UNSENT = 2**17
_TCP_NOTSENT_LOWAT = 25  # Python names this only from 3.7.
_BYTES_UNDER_WAY = 2**19  # A child that is no further behind than this is keeping up.


class _Answer(NamedTuple):
    status: HTTPStatus
    reason: str = ""
    waits_for: Tuple[str, ...] = ()
    draft: Optional[Draft] = None
    attempt: str = ""
    most_mbps: Optional[float] = None


class Server(socketserver.ThreadingTCPServer):
    """Listens from its creation. `find` gives the delivery that has a key."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 512

    def __init__(
        self,
        site: Site,
        find: Callable[[str], Optional[Delivery]],
        upload: Pacer,
        address: str,
        port: int,
    ) -> None:
        self.site, self.find, self.upload = site, find, upload
        self.senders: Set[object] = set()
        self.strangers: Dict[socket.socket, None] = {}  # The oldest first.
        self._connections: Set[socket.socket] = set()
        host = _listening_address(address)
        self.address_family = _family(host)
        super().__init__((host, port), _Handler)
        threading.Thread(target=self.serve_forever, args=(60,), daemon=True).start()

    def server_bind(self) -> None:
        if self.server_address[0] == "::":
            self.socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
        super().server_bind()

    def finish_request(self, request: Any, client_address: Any) -> None:
        request.settimeout(self.site.settings.stall_seconds)
        with suppress(OSError, TransferError):
            request.setsockopt(socket.IPPROTO_TCP, _TCP_NOTSENT_LOWAT, _MOST_UNSENT)
            context = self.site.trust.server_context()
            with context.wrap_socket(request, True, do_handshake_on_connect=False) as connection:
                try:
                    self.strangers[connection] = None
                    # Refusing the newest would let a few idle connections shut every child out.
                    _hang_up(list(self.strangers)[:-_MOST_STRANGERS])
                    self._connections.add(connection)
                    connection.do_handshake()
                    super().finish_request(connection, client_address)
                finally:
                    self.strangers.pop(connection, None)
                    self._connections.discard(connection)

    def close(self) -> None:
        with suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)  # This wakes the thread that accepts.
        self.shutdown()
        self.server_close()
        _hang_up(list(self._connections))


class _Handler(BaseHTTPRequestHandler):
    server: Server
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_HEAD(self) -> None:
        changed, deadline = self.server.site.changed, time.monotonic() + self._patience()
        with changed:
            # Nobody is woken when a draft grows past an offset, so look again now and then.
            while self._decide().status == peer.COMING and time.monotonic() < deadline:
                changed.wait(min(deadline - time.monotonic(), _LOOK_AGAIN_SECONDS))
        self._send_answer(self._decide())

    def do_GET(self) -> None:
        answer, delivery = self._decide(), self._delivery()
        if not delivery or answer.status not in (HTTPStatus.OK, peer.UNVERIFIED):
            self._send_answer(answer)
            return
        self.server.senders.add(self)
        try:
            if answer.draft and answer.status == peer.UNVERIFIED:
                self._send_draft(answer.draft, answer.attempt, delivery)
            else:
                self._send_blob(answer.attempt, delivery)
        finally:
            self.server.senders.discard(self)

    def _delivery(self) -> Optional[Delivery]:
        return self.server.find(unquote(self.path.rpartition("/")[0][1:]))

    def _digest(self) -> str:
        return self.path.rpartition("/")[2]

    def _offset(self) -> int:
        asked = re.fullmatch(r"bytes=([0-9]{1,18})-", self.headers.get("Range", ""))
        return int(asked.group(1)) if asked else 0

    def _patience(self) -> float:
        with suppress(ValueError):
            return max(0, min(_LONGEST_WAIT, float(self.headers.get(peer.WAIT_SECONDS, 0))))
        return 0

    def _decide(self) -> _Answer:
        site, delivery = self.server.site, self._delivery()
        self._caller = site.trust.caller(self.connection, self.headers)
        if self._caller is None:
            return _Answer(HTTPStatus.UNAUTHORIZED, "does not know this node")
        if unquote(self.headers.get(peer.MEANT_FOR, site.node)) != site.node:
            return _Answer(HTTPStatus.FORBIDDEN, "another node answers at its address")
        if not delivery or not self._may_be_served(delivery):
            return _Answer(HTTPStatus.FORBIDDEN, "has no orders to serve this node")
        self.server.strangers.pop(self.connection, None)
        self.connection.settimeout(4 * site.settings.stall_seconds)
        delivery.last_called = time.monotonic()
        if not self._digest() or delivery.orders.gate.held:
            return _Answer(peer.COMING, waits_for=(site.node,), most_mbps=0)
        # In this order, since the blob may arrive or be discarded at any moment.
        status, draft = delivery.status, delivery.payload.draft_of(self._digest())
        attempt, lead = (draft.attempt, draft.size - self._offset()) if draft else ("", 0)
        is_whole = delivery.payload.can_offer(self._digest())
        if is_whole:
            answer = _Answer(HTTPStatus.OK)
        elif lead > 0 and peer.WAIT_SECONDS in self.headers:
            answer = _Answer(peer.UNVERIFIED)
        else:
            answer = self._excuse(delivery, status)
        most = self.server.upload.limit()
        if not is_whole and lead < _BYTES_UNDER_WAY and not delivery.sources.is_crawling:
            most = 0  # The child has all that there is. If that comes slowly, this node must act.
        share = most and most / max(len(self.server.senders), 1)
        return answer._replace(draft=draft, attempt=attempt, most_mbps=share)

    def _may_be_served(self, delivery: Delivery) -> bool:
        return not delivery.is_withdrawn and self._caller in delivery.orders.route.may_serve

    def _excuse(self, delivery: Delivery, status: Status) -> _Answer:
        """Say why there are no bytes to send, and whether to wait for them."""
        payload, orders, digest = delivery.payload, delivery.orders, self._digest()
        coming = _Answer(peer.COMING, waits_for=(self.server.site.node, *status.waits_for))
        if status.state == State.CHECKING:
            return coming
        if payload.is_discarded(digest):
            is_demanded = peer.ON_DEMAND in self.headers and not orders.content.read_only
            if payload.is_requested(digest) or (is_demanded and delivery.fetch_for_child(digest)):
                return coming
            return _Answer(
                peer.LACKING, "has discarded the image's layers (discard_unpacked_layers)"
            )
        expects_help = status.state == State.STUCK and orders.route.origin_on_request
        if expects_help or status.state in (State.HELD, State.WAITING, State.FETCHING):
            return coming
        if status.state == State.STUCK and delivery.sources.may_recover():
            return _Answer(peer.STUCK, "is not being fed")
        will_retry = self.server.site.settings.give_up_seconds is None
        if isinstance(status.fault, NodeError) and will_retry:  # Its children get another source.
            return _Answer(peer.STUCK, "has a fault of its own")
        if status.state == State.LACKING and not orders.content.read_only:
            return _Answer(peer.STUCK, "has no source yet")
        if self.headers.get(peer.RELEASE, delivery.release) != delivery.release:
            return _Answer(peer.STUCK, "has orders for another release")
        return _Answer(peer.LACKING, payload.why_lacking())

    def _send_blob(self, attempt: str, delivery: Delivery) -> None:
        offset, headers = self._offset(), {peer.ATTEMPT: attempt, "Accept-Ranges": "bytes"}
        size, opening = delivery.payload.offer(self._digest())
        with opening as stream:
            if offset and offset >= size:
                self._send_head(HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE, headers)
                return
            if offset:
                stream.seek(offset)
                headers["Content-Range"] = f"bytes {offset}-{size - 1}/{size}"
            status = HTTPStatus.PARTIAL_CONTENT if offset else HTTPStatus.OK
            self._send_head(status, headers, size - offset)
            while offset < size and not self.close_connection:
                chunk = stream.read(min(self.server.upload.portion(), size - offset))
                offset += len(chunk)
                self.close_connection = not (chunk and self._send(chunk, delivery))

    def _send_draft(self, draft: Draft, attempt: str, delivery: Delivery) -> None:
        """Send a blob as it arrives. End the answer before the child would take it for a stall."""
        offset, patience = self._offset(), self._patience()
        headers = {peer.ATTEMPT: attempt, "Content-Range": f"bytes {offset}-{draft.size}/*"}
        self._send_head(peer.UNVERIFIED, {**headers, "Transfer-Encoding": "chunked"}, None)
        since, owed = time.monotonic(), CHUNK
        for chunk in draft.follow(attempt, offset, self.server.upload.portion):
            if chunk and not self._send(b"%x\r\n%b\r\n" % (len(chunk), chunk), delivery):
                break
            owed -= len(chunk)
            if owed <= 0:
                since, owed = time.monotonic(), CHUNK
            is_fed = bool(chunk) or delivery.status.state == State.FETCHING
            if not is_fed or time.monotonic() > since + patience:
                break
        self.wfile.write(b"0\r\n\r\n")

    def _send(self, data: bytes, delivery: Delivery) -> bool:
        """Send within the node's upload, unless the orders no longer allow it."""
        self.server.upload.spend(len(data), time.sleep)
        if delivery.orders.gate.held or not self._may_be_served(delivery):
            return False
        self.wfile.write(data)
        delivery.last_called = time.monotonic()
        return True

    def _send_answer(self, answer: _Answer) -> None:
        headers = {
            peer.REASON: quote(answer.reason),
            peer.WAITS_FOR: " ".join(map(quote, answer.waits_for)),
            peer.ATTEMPT: answer.attempt,
            peer.MOST_MBPS: "" if answer.most_mbps is None else str(answer.most_mbps),
        }
        if answer.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            headers["Connection"] = "close"
        self._send_head(answer.status, headers)

    def _send_head(self, status: HTTPStatus, headers: Headers, size: Optional[int] = 0) -> None:
        self.send_response_only(status)
        for name, text in {"Content-Length": "" if size is None else str(size), **headers}.items():
            if text:
                self.send_header(name, text)
        self.end_headers()

    def log_message(self, *_: Any, **__: Any) -> None:
        """Keep no log."""


def _hang_up(connections: List[socket.socket]) -> None:
    for connection in connections:
        with suppress(OSError):  # Below TLS, whose state belongs to the connection's thread.
            socket.socket.shutdown(connection, socket.SHUT_RDWR)


def _family(host: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in host else socket.AF_INET


def _listening_address(address: str) -> str:
    """Keep to the node's address if it is one of its own. A name or a NAT needs them all."""
    for host in (address, "::"):
        with suppress(OSError, ValueError), socket.socket(_family(host)) as trial:
            trial.bind((str(ipaddress.ip_address(host)), 0))
            return host
    return "0.0.0.0"
