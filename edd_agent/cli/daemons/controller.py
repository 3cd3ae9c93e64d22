"""`edd-agent controller`: its flags and their environment variables."""

import argparse
import asyncio
import os
import ssl
from pathlib import Path

from edd_agent.cli import backend, terminal
from edd_agent.cli.daemons.settings import (
    LOG_FLAGS,
    METRICS_LISTEN,
    Flag,
    add_flags,
    path,
    read_flags,
)
from edd_agent.cluster.registries import Registries
from edd_agent.service.monitoring.logs import start_logging
from edd_agent.transfer.oci.names import registry_name


def _certificates(text: str) -> str:
    try:
        pem = Path(text).read_text()
        ssl.create_default_context(cadata=pem or "empty")
    except (ssl.SSLError, TypeError, UnicodeError):
        raise ValueError("expected a file of PEM certificates") from None
    except OSError as error:
        raise ValueError(error.strerror) from None
    return pem


def _registries(text: str) -> tuple[str, ...]:
    names = tuple(registry_name(name.strip()) for name in text.split(","))
    if not all(names) or "/" in text:
        raise ValueError("expected HOST[:PORT] as in an image's name, with commas between several")
    return names


FLAGS = (
    Flag("--price-sheet", "FILE", path, None, "read again when it changes; default: examples"),
    METRICS_LISTEN,
    Flag("--namespace", "NAME", str, None, "of its Secrets and its Lease; default: kubectl's"),
    Flag("--name", "NAME", str, "edd-agent", "starts the names of its own Secrets and Lease"),
    Flag("--owner", "NAME", str, None, "a ClusterRole that owns the NodeDeliveries and the Lease"),
    Flag("--registry-ca", "FILE", _certificates, None, "PEM CAs to trust for registries"),
    Flag("--plain-http", "REGISTRIES", _registries, None, "registries that speak no TLS"),
    *LOG_FLAGS,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, FLAGS)
    backend.add_arguments(parser, default_server="127.0.0.1:50051")


def run(args: argparse.Namespace) -> int:
    flags = read_flags(FLAGS, args, os.environ)
    client = backend.client(args)
    # This imports gRPC, which must wait until the client has set its environment.
    from edd_agent.cluster.controller.main import Settings, run_controller

    registries = Registries(flags["registry_ca"] or "", flags["plain_http"] or ())
    settings = Settings(flags["name"], flags["owner"], flags["price_sheet"], registries)
    log = start_logging(flags["log_level"], flags["log_format"])
    try:
        asyncio.run(run_controller(client, flags["namespace"], settings, flags["metrics_listen"]))
    finally:
        log.close()
    return terminal.DONE
