"""How nodes know each other."""

import hmac
import ssl
import tempfile
from email.message import Message
from typing import Dict, Optional

_CALLER_HEADER = "X-Edd-Caller"


class Trust:
    """The contexts are asked for on every connection, so certificates can be renewed."""

    def server_context(self) -> ssl.SSLContext:
        raise NotImplementedError

    def client_context(self) -> ssl.SSLContext:
        """Return a context that checks no host name: sources are called by address."""
        raise NotImplementedError

    def headers(self) -> Dict[str, str]:
        """Return what this node adds to each request."""
        return {}

    def caller(self, connection: ssl.SSLSocket, headers: Message) -> Optional[str]:
        """Name the node that made a request, or return None for a stranger."""
        raise NotImplementedError

    def is_node(self, connection: ssl.SSLSocket, node: str) -> bool:
        """Say whether the server that was reached is the one that was meant."""
        raise NotImplementedError


class SharedSecret(Trust):
    """All nodes have one certificate and one secret, and are believed when they name themselves."""

    def __init__(self, node: str, secret: str, certificate: str, key: str = "") -> None:
        """Only a node that serves needs the `key`."""
        self._node = node
        self._authorization = f"Bearer {secret}"
        self._client = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        self._client.check_hostname = False
        self._client.load_verify_locations(cadata=certificate)
        self._server = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self._server.set_ciphers("ECDHE+AESGCM:ECDHE+CHACHA20")  # So TLS 1.2 or later.
        if key:
            with tempfile.NamedTemporaryFile("w") as pem:  # `ssl` takes a key only from a file.
                pem.write(certificate + key)
                pem.flush()
                self._server.load_cert_chain(pem.name)

    def server_context(self) -> ssl.SSLContext:
        return self._server

    def client_context(self) -> ssl.SSLContext:
        return self._client

    def headers(self) -> Dict[str, str]:
        return {"Authorization": self._authorization, _CALLER_HEADER: self._node}

    def caller(self, connection: ssl.SSLSocket, headers: Message) -> Optional[str]:
        shown = str(headers.get("Authorization", "")).encode(errors="replace")
        if not hmac.compare_digest(shown, self._authorization.encode()):
            return None
        return str(headers.get(_CALLER_HEADER, ""))

    def is_node(self, connection: ssl.SSLSocket, node: str) -> bool:
        return True  # Each request names its server, and any other refuses it.
