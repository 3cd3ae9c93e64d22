"""Mutual TLS between node pods, with the certificates that the controller signs."""

import ssl
from email.message import Message
from pathlib import Path
from typing import Any

from edd_agent.cluster import certificates
from edd_agent.cluster.logins import Opener
from edd_agent.transfer.network.trust import Trust


class CertificateTrust(Trust):
    """Until it has a certificate it trusts nobody, and nobody trusts it."""

    def __init__(self, folder: Path) -> None:
        """The key stays in `folder`, so a restarted container keeps its certificate."""
        self._key_file, self._certificate_file = folder / "node.key", folder / "node.crt"
        try:
            self.public_key = certificates.public_half(key := self._key_file.read_bytes())
        except (FileNotFoundError, ValueError):
            self._key_file.touch(mode=0o600)
            self._key_file.write_bytes(key := certificates.new_key())
            self.public_key = certificates.public_half(key)
        self.opener = Opener(key)
        self._in_use = ("", "")
        self._server, self._client = _contexts()

    def use(self, authority: str, certificate: str) -> None:
        if (authority, certificate) == self._in_use:
            return
        self._in_use = authority, certificate
        contexts = _contexts()
        self._certificate_file.write_text(certificate)
        try:
            for context in contexts:
                context.load_cert_chain(self._certificate_file, self._key_file)
                context.load_verify_locations(cadata=authority)
        except (ssl.SSLError, ValueError, TypeError):
            # It is for the key of this node's last pod. The controller will sign the new one.
            contexts = _contexts()
        self._server, self._client = contexts

    def server_context(self) -> ssl.SSLContext:
        return self._server

    def client_context(self) -> ssl.SSLContext:
        return self._client

    def caller(self, connection: ssl.SSLSocket, headers: Message) -> str | None:
        return _peer(connection)

    def is_node(self, connection: ssl.SSLSocket, node: str) -> bool:
        return _peer(connection) == node


def _contexts() -> tuple[ssl.SSLContext, ssl.SSLContext]:
    server = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    client = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    for context in (server, client):
        context.check_hostname = False
        context.verify_mode = ssl.CERT_REQUIRED
        context.minimum_version = ssl.TLSVersion.TLSv1_3
    return server, client


def _peer(connection: ssl.SSLSocket) -> str | None:
    shown: dict[str, Any] = connection.getpeercert() or {}
    return certificates.node_named_in(shown.get("subjectAltName", ()))
