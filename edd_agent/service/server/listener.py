"""The gRPC server's transport: its port, its limits and its certificates."""

import contextlib
import errno
import socket
from collections.abc import Iterator

import grpc
import structlog

from edd_agent.model.errors import EddError
from edd_agent.service.config import Address, ServerConfig
from edd_agent.service.tls import KEEPING_PREVIOUS, Pems, TlsFiles
from edd_agent.service.wire import KEEPALIVE_MS

_LARGEST_OPTION = 2**31 - 1  # For a time, gRPC takes it to mean never.

log = structlog.get_logger()


class ListenError(EddError):
    """A port cannot be opened."""


@contextlib.contextmanager
def opening(address: Address, flag: str) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ListenError(f"cannot listen on {address} ({flag}): {reason}") from None


def listen(config: ServerConfig) -> tuple[grpc.aio.Server, Address]:
    """Return a server that has its port but is not started, and the address that it got."""
    credentials = _credentials(config)
    server = grpc.aio.server(options=_options(config))
    with opening(config.listen, "--listen"):
        _check_free(config.listen)
        if credentials:
            port = server.add_secure_port(str(config.listen), credentials)
        else:
            port = server.add_insecure_port(str(config.listen))
    return server, Address(config.listen.host, port)


def _options(config: ServerConfig) -> list[tuple[str, int]]:
    options = {
        "grpc.so_reuseport": 0,  # Or a second server would silently share the port.
        "grpc.max_receive_message_length": config.largest_upload,
        "grpc.per_message_decompression": 0,  # See `admission/compression.py`.
        # Or the window grows until whole requests are buffered before we ask for them.
        "grpc.http2.bdp_probe": 0,
        "grpc.max_connection_age_ms": int(config.max_connection_age * 1000) or _LARGEST_OPTION,
        "grpc.max_connection_age_grace_ms": _LARGEST_OPTION,  # Calls in flight are never cut.
        # Past these gRPC cancels a burst of calls, where we would refuse them with a reason.
        "grpc.server.max_pending_requests": 20_000,
        "grpc.server.max_pending_requests_hard_limit": 20_000,
        "grpc.server_max_unrequested_time_in_server": 300,
        "grpc.keepalive_time_ms": KEEPALIVE_MS,  # A vanished caller frees its worker.
        "grpc.keepalive_permit_without_calls": 1,
        "grpc.http2.min_ping_interval_without_data_ms": 5_000,
    }
    return [(name, min(value, _LARGEST_OPTION)) for name, value in options.items()]


def _check_free(address: Address) -> None:
    """Bind as a trial: gRPC gives no cause, and is content with one of a name's addresses."""
    failures = []
    candidates = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)
    for family, *_, where in candidates:
        try:
            socket.create_server(where, family=family).close()
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                raise OSError(error.errno, "the port is already in use") from None
            failures.append(error)
    # gRPC serves [::] on IPv4 alone where there is no IPv6.
    if len(failures) == len(candidates) and address.host != "::":
        raise failures[0]


def _credentials(config: ServerConfig) -> grpc.ServerCredentials | None:
    if config.tls_cert is None:
        return None
    files = TlsFiles(config.tls_cert, config.tls_key, config.tls_client_ca)

    def before_handshake() -> grpc.ServerCertificateConfiguration | None:
        if not files.reload(lambda why: log.warning(KEEPING_PREVIOUS, error=why)):
            return None
        log.info("certificates reloaded")
        return _configuration(files.pems)

    return grpc.dynamic_ssl_server_credentials(
        _configuration(files.pems),
        before_handshake,  # type: ignore[arg-type]  # None means no change.
        require_client_authentication=config.tls_client_ca is not None,
    )


def _configuration(pems: Pems) -> grpc.ServerCertificateConfiguration:
    assert pems.key is not None
    assert pems.cert is not None
    return grpc.ssl_server_certificate_configuration([(pems.key, pems.cert)], pems.ca)
