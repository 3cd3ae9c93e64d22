"""A client's connection, which is made anew when its certificate files change."""

import collections
import contextlib
import json
import logging
import re
import threading
from collections.abc import Iterator

import grpc

from edd_agent.service.tls import KEEPING_PREVIOUS, TlsFiles
from edd_agent.service.wire import KEEPALIVE_MS

# A stopping server cancels the calls that reach it at that moment. If it was the last replica that
# the client knew of, calls also fail until the name has been looked up again. Three more tries
# within 1.3 s bridge both, and are safe because the agent keeps no state.
_RETRIES = {
    "name": [{"service": "edd_agent.v1.PlannerService"}],
    "retryPolicy": {
        "maxAttempts": 4,
        "initialBackoff": "0.1s",
        "maxBackoff": "1s",
        "backoffMultiplier": 3,
        "retryableStatusCodes": ["UNAVAILABLE", "CANCELLED"],
    },
}
_OPTIONS = (
    ("grpc.max_send_message_length", -1),
    ("grpc.max_receive_message_length", -1),
    ("grpc.lb_policy_name", "round_robin"),  # A headless Service resolves to every replica.
    ("grpc.dns_min_time_between_resolutions_ms", 1_000),  # All may be replaced in the default 30 s.
    ("grpc.service_config", json.dumps({"methodConfig": [_RETRIES]})),
    ("grpc.per_rpc_retry_buffer_size", 2**30),  # By default, only small requests are tried again.
    ("grpc.max_reconnect_backoff_ms", 2_000),  # The default hides a restart for two minutes.
    ("grpc.keepalive_time_ms", KEEPALIVE_MS),
    ("grpc.http2.max_pings_without_data", 0),  # A refinement may be silent for minutes.
)
_LOCAL_ADDRESS = re.compile(
    r"(.*/)?(localhost|127(\.\d+){3}|\[::1\]|.+\.svc(\.cluster\.local)?)\.?(:\d+)?"
)


def is_local(address: str) -> bool:
    """Say whether it is this machine or a Kubernetes Service, neither of which a proxy reaches."""
    return bool(_LOCAL_ADDRESS.fullmatch(address))


class RotatingChannel:
    """Lends out a channel. One that has been replaced closes when its last call ends."""

    def __init__(self, address: str, files: TlsFiles | None, server_name: str | None) -> None:
        self._address = address
        self._files = files
        override = [("grpc.ssl_target_name_override", server_name)] if server_name else []
        direct = [("grpc.enable_http_proxy", 0)] if is_local(address) else []
        self._options = [*_OPTIONS, *override, *direct]
        self._lock = threading.Lock()
        self._closed = False
        self._loans: collections.Counter[grpc.Channel] = collections.Counter()
        self._current = self._connect()

    @contextlib.contextmanager
    def borrow(self) -> Iterator[grpc.Channel]:
        with self._lock:
            if self._closed:
                raise ValueError("the client is closed")
            if self._rotated():
                previous, self._current = self._current, self._connect()
                self._close_if_unused(previous)
            channel = self._current
            self._loans[channel] += 1
        try:
            yield channel
        finally:
            with self._lock:
                self._loans[channel] -= 1
                self._close_if_unused(channel)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for channel in {self._current, *self._loans}:
                channel.close()

    def _rotated(self) -> bool:
        return self._files is not None and self._files.reload(
            lambda why: logging.getLogger("edd_agent").warning("%s: %s", KEEPING_PREVIOUS, why)
        )

    def _close_if_unused(self, channel: grpc.Channel) -> None:
        if channel is not self._current and not self._loans[channel]:
            del self._loans[channel]
            channel.close()

    def _connect(self) -> grpc.Channel:
        if self._files is None:
            return grpc.insecure_channel(self._address, self._options)
        pems = self._files.pems
        credentials = grpc.ssl_channel_credentials(pems.ca, pems.key, pems.cert)
        return grpc.secure_channel(self._address, credentials, self._options)
