"""Call the server that a rollout runs on a node."""

import ssl
from http.client import HTTPResponse, HTTPSConnection
from typing import Any, Dict

from .faults import SourceError
from .source import Source

CHILD_HEADER = "X-Child"


class Peer(Source):
    """One connection, whose end tells the server that this child is done."""

    def __init__(self, address: str, port: int, order: Dict[str, Any]) -> None:
        super().__init__(order["stall_seconds"], order["attempt_seconds"])
        # The run's one certificate is the only one trusted, so its name does not matter.
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname = False
        context.load_verify_locations(cadata=order["certificate"])
        self._connection = HTTPSConnection(address, port, context=context)
        self._headers = {"Authorization": f"Bearer {order['secret']}", CHILD_HEADER: order["child"]}

    def request(self, digest: str, manifest: bool, offset: int) -> HTTPResponse:
        self._connection.request("GET", f"/{digest}", headers=self._headers)
        return self._connection.getresponse()

    def announce(self) -> None:
        """Have the server wait for the child."""
        with self.answering():
            self._connection.request("POST", "/", headers=self._headers)
            if self._connection.getresponse().status != 204:
                raise SourceError("is stopping")

    def close(self) -> None:
        self._connection.close()
