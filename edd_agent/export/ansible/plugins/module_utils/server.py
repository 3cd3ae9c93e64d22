"""Serve one rollout's content over TLS, for only as long as a child is expected or connected."""

import hmac
import ipaddress
import socket
import socketserver
import ssl
import tempfile
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler
from typing import Any, Dict, Set

from .faults import NodeError
from .peer import CHILD_HEADER
from .source import CHUNK
from .store import Store

_LEAST_WAIT = 30  # Seconds for Ansible to start the child's fetch.


class Children:
    """Who keeps the server running. Callers without the secret never count."""

    def __init__(self, wait: float) -> None:
        self._wait = wait
        self._lock = threading.Lock()
        self._expected: Dict[str, float] = {}
        self._connected: Set[object] = set()
        self._over = False

    def expect(self, child: str) -> bool:
        with self._lock:
            self._expected[child] = time.monotonic() + self._wait
            return not self._over

    def arrive(self, child: str, connection: object) -> None:
        with self._lock:
            self._expected.pop(child, None)
            self._connected.add(connection)

    def leave(self, connection: object) -> None:
        with self._lock:
            self._connected.discard(connection)

    def all_gone(self) -> bool:
        with self._lock:
            last_call = max(self._expected.values(), default=0)
            self._over = not self._connected and last_call < time.monotonic()
            return self._over


class Server(socketserver.ThreadingTCPServer):
    """Listens from its creation, and expects the order's child."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 128
    timeout = 0.1

    def __init__(self, store: Store, order: Dict[str, Any]) -> None:
        self.store = store
        self.sizes = store.offer()
        self.authorization = f"Bearer {order['secret']}".encode()
        self.wait = max(order["stall_seconds"], _LEAST_WAIT)
        self.children = Children(self.wait)
        self.children.expect(order["child"])
        self.context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.context.set_ciphers("ECDHE+AESGCM:ECDHE+CHACHA20")  # So TLS 1.2 or later.
        with tempfile.NamedTemporaryFile("w") as pem:  # `ssl` takes a key only from a file.
            pem.write(order["certificate"] + order["key"])
            pem.flush()
            self.context.load_cert_chain(pem.name)
        self.host = _listening_address(order["address"])
        self.address_family = _family(self.host)
        try:
            super().__init__((self.host, order["port"]), _Handler)
        except OSError:  # Taken, perhaps by another rollout. The child is told the port.
            super().__init__((self.host, 0), _Handler)

    def server_bind(self) -> None:
        if self.host == "::":
            self.socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
        super().server_bind()

    def finish_request(self, request: Any, client_address: Any) -> None:
        request.settimeout(self.wait)
        with suppress(OSError), self.context.wrap_socket(request, server_side=True) as connection:
            try:
                super().finish_request(connection, client_address)
            finally:
                self.children.leave(connection)

    def serve_children(self) -> None:
        while not self.children.all_gone():
            self.handle_request()


class _Handler(BaseHTTPRequestHandler):
    server: Server
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_POST(self) -> None:
        if self._admitted():
            self._answer(204 if self.server.children.expect(self.headers[CHILD_HEADER]) else 503)

    def do_GET(self) -> None:
        if not self._admitted():
            return
        self.server.children.arrive(self.headers[CHILD_HEADER], self.connection)
        self.connection.settimeout(4 * self.server.wait)  # As long as a child waits for its disk.
        digest = self.path[1:]
        if digest not in self.server.sizes:
            self._answer(404)
            return
        try:
            self._send(digest, self.server.sizes[digest])
        except NodeError:
            self._answer(410)

    def _send(self, digest: str, size: int) -> None:
        with self.server.store.read(digest) as content:
            self._answer(200, size)
            while size and not self.close_connection:
                chunk = content.read(min(size, CHUNK))
                self.wfile.write(chunk)
                size -= len(chunk)
                self.close_connection = not chunk

    def _admitted(self) -> bool:
        shown = self.headers.get("Authorization", "").encode()
        self.close_connection = not hmac.compare_digest(shown, self.server.authorization)
        if self.close_connection:
            self._answer(401)
        return not self.close_connection

    def _answer(self, status: int, size: int = 0) -> None:
        self.send_response_only(status)
        self.send_header("Content-Length", str(size))
        self.end_headers()

    def log_message(self, *_: Any, **__: Any) -> None:
        """Keep no log."""


def _family(host: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in host else socket.AF_INET


def _listening_address(address: str) -> str:
    """Keep to the node's address if it is one of its own. A name or a NAT needs them all."""
    for host in (address, "::"):
        with suppress(OSError, ValueError), socket.socket(_family(host)) as trial:
            trial.bind((str(ipaddress.ip_address(host)), 0))
            return host
    return "0.0.0.0"
