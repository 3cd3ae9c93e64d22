"""A server's life: open the ports, warm up, serve, drain."""

import asyncio
import contextlib
import gc
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import grpc
import structlog

from edd_agent.planning.planner import Planner
from edd_agent.planning.request.limits import RequestLimits
from edd_agent.resources import available_resources
from edd_agent.service.admission.field_counts import counting_kernels
from edd_agent.service.admission.queue import Admission
from edd_agent.service.admission.uploads import Uploads
from edd_agent.service.config import Address, ServerConfig
from edd_agent.service.monitoring.logs import start_logging
from edd_agent.service.monitoring.metrics import Metrics
from edd_agent.service.monitoring.probes import ProbeServer
from edd_agent.service.server.handlers import PlannerHandlers
from edd_agent.service.server.health import Health, add_standard_services
from edd_agent.service.server.listener import listen, opening
from edd_agent.service.server.tuning import tune_process
from edd_agent.solvers.warm_up import ALL_KERNELS, warm_up

log = structlog.get_logger()


def serve(config: ServerConfig) -> int:
    """Serve until SIGTERM or SIGINT, then end the process with 0 or return 0.

    Raises:
        ConfigError: The certificate files cannot be used.
        ListenError: A port cannot be opened.
    """
    tune_process()
    with contextlib.closing(start_logging(config.log_level, config.log_format)):
        idle = asyncio.run(_Agent(config).run())
        log.info("stopped")
    if not idle:
        os._exit(0)  # A thread in a kernel or in the compiler cannot be stopped any other way.
    return 0


def load_server_kernels() -> None:
    """Load every kernel that a server uses. An image's build calls this to compile them."""
    warm_up(
        lambda: log.info("compiling kernels, which happens once"),
        groups=[*ALL_KERNELS, counting_kernels],
        on_progress=lambda done, total: log.info("compiled kernels", done=done, total=total),
    )


class _Agent:
    def __init__(self, config: ServerConfig) -> None:
        resources = available_resources()
        self._config = config
        self._planner = Planner(
            workers=config.workers,
            worker_cpus=resources.worker_cpus,
            worker_memory_bytes=config.worker_memory,
            limits=RequestLimits(
                max_nodes=config.max_nodes,
                max_links=config.max_links,
                max_refine_seconds=config.max_refine,
                max_response_bytes=config.max_response_size,
            ),
        )
        self._admission = Admission(
            concurrency=config.concurrency,
            queue_size=config.queue_size,
            queue_bytes=config.queue_bytes,
            workers=config.workers,
            uploads=Uploads(config.upload_bytes, config.largest_upload),
        )
        self._threads = ThreadPoolExecutor(config.concurrency + config.workers, "plan")
        self._metrics = Metrics(self._admission, self._planner.worker_stats)
        self._handlers = PlannerHandlers(
            self._planner, self._admission, self._metrics, self._threads, config.max_request_size
        )
        self._health = Health()
        self._signalled = asyncio.Event()

    async def run(self) -> bool:
        """Return whether every thread has finished its work."""
        loop = asyncio.get_running_loop()
        for number in (signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(number, self._signalled.set)
        server = await self._open_ports()
        with self._planner:
            return await self._serve(server)

    async def _serve(self, server: grpc.aio.Server) -> bool:
        loop = asyncio.get_running_loop()
        warming: asyncio.Future[Any] = loop.run_in_executor(self._threads, self._warm_up)
        signalled: asyncio.Future[Any] = asyncio.ensure_future(self._signalled.wait())
        await asyncio.wait([warming, signalled], return_when=asyncio.FIRST_COMPLETED)
        if not warming.done():
            await server.stop(None)
            return False
        warming.result()
        self._admission.open()
        self._health.warm.set()
        log.info("ready")
        await signalled
        await self._drain(server)
        return self._admission.running == 0

    async def _open_ports(self) -> grpc.aio.Server:
        config = self._config
        server, address = listen(config)
        metrics_address = None
        if http := config.metrics_listen:
            with opening(http, "--metrics-listen"):
                probes = ProbeServer(http, self._metrics.registry, lambda: self._admission.ready)
            metrics_address = str(Address(http.host, probes.server_address[1]))
        self._handlers.add_to(server)
        add_standard_services(server, self._health)
        await server.start()
        log.info(
            "listening",
            address=str(address),
            metrics_address=metrics_address,
            tls="mutual" if config.tls_client_ca else "on" if config.tls_cert else "off",
            concurrency=config.concurrency,
            queue_size=config.queue_size,
            queue_bytes=config.queue_bytes,
            uploads=config.upload_bytes // config.largest_upload,
            workers=config.workers,
            worker_memory_bytes=config.worker_memory,
        )
        return server

    def _warm_up(self) -> None:
        load_server_kernels()
        self._planner.start()
        # What is loaded by now stays, so large requests need not scan it for garbage.
        gc.freeze()

    async def _drain(self, server: grpc.aio.Server) -> None:
        config = self._config
        self._admission.ready = False
        self._health.draining.set()
        log.info("draining", running=self._admission.running, queued=self._admission.queued)
        self._signalled.clear()  # A second signal skips the delay.
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._signalled.wait(), config.drain_delay)
        self._health.closed.set()
        self._handlers.wind_down(config.shutdown_grace / 2)
        await server.stop(config.shutdown_grace)
