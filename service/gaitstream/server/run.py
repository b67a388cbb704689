"""Running the server: its socket, one process or several, and a clean stop."""

import gc
import logging
import multiprocessing
import os
import signal
import socket
import ssl
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import uvicorn
from prometheus_client.multiprocess import mark_process_dead

from gaitstream.errors import GaitstreamError, InputError
from gaitstream.server.app import create_app
from gaitstream.server.batch.jobs import exit_with_parent
from gaitstream.server.connections import http_protocol
from gaitstream.server.live.client_socket import ClientSocket
from gaitstream.server.logs import configure_logging, log
from gaitstream.server.metrics import SHARED_FOLDER_VARIABLE
from gaitstream.server.service import Service
from gaitstream.server.settings import Settings
from gaitstream.store.stale_log import check_log

_BACKLOG = 4096
_SEND_BUFFER_BYTES = 256 * 1024
_HTTP_CONNECTIONS = 1000
_REQUESTS_FINISH_S = 10


def listen(settings: Settings) -> socket.socket:
    """Bind the server's socket. Connections inherit its options."""
    try:
        family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
        listener = socket.create_server((settings.host, settings.port), family=family, backlog=_BACKLOG)
    except (OSError, UnicodeError) as error:
        raise GaitstreamError(
            f"Cannot listen on {settings.host} port {settings.port}: {error}. "
            "Choose another --host or --port."
        ) from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        # A closed connection lingers until its peer has read everything; this ends one whose peer never does.
        listener.setsockopt(
            socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, int(1000 * settings.slow_reader_s) + 30_000
        )
    return listener


def serve(settings: Settings, listener: socket.socket, on_ready: Callable[[], None]) -> None:
    """Serve until SIGTERM or Ctrl-C. `on_ready` is called once, when requests can be answered."""
    configure_logging(settings)
    _check_certificate(settings)
    check_log(settings.database())
    _allow_many_sockets()
    if settings.workers == 1:
        _serve_here(settings, listener, on_ready)
    else:
        Service(settings).db.close()  # faults show once, and kernels are compiled once, not in each worker
        _supervise(settings, listener, on_ready)


class _Server(uvicorn.Server):
    def __init__(self, service: Service, on_ready: Callable[[], None]) -> None:
        settings = service.settings
        config = uvicorn.Config(
            create_app(service),
            # uvicorn starts none itself. On Windows this makes it share the socket, on a loop that can.
            workers=settings.workers,
            http=http_protocol(settings.start_timeout_s),
            ws=ClientSocket,
            ws_per_message_deflate=False,  # it would cost more memory and time than the engine
            ws_max_size=2 * settings.max_frame_bytes,  # so a frame somewhat over gets an error that says so
            ws_ping_timeout=60,  # the answer may be behind a backlog on a slow link
            limit_concurrency=settings.max_streams + settings.max_watchers + _HTTP_CONNECTIONS,
            backlog=_BACKLOG,
            timeout_keep_alive=75,  # longer than proxies and clients keep theirs, so that they close first
            lifespan="on",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=_REQUESTS_FINISH_S,
            ssl_certfile=settings.tls_cert,
            ssl_keyfile=settings.tls_key,
        )
        super().__init__(config)
        self._service = service
        self._on_ready = on_ready

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        gc.freeze()  # full collections would otherwise walk all that was imported, and stall every stream
        gc.set_threshold(10_000, 5, 5)  # above what one turn of a busy loop allocates and frees again
        gc.enable()
        log("ready", models=self._service.bundle.version)
        self._on_ready()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        log("stopping")
        await self._service.streams.drain()
        await super().shutdown(sockets)


def _serve_here(settings: Settings, listener: socket.socket, on_ready: Callable[[], None]) -> None:
    server = _Server(Service(settings), on_ready)
    # uvicorn raises a signal again once it has stopped for it; a clean stop should exit with status 0.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: setattr(server, "should_exit", True))
    exit_with_parent(lambda: setattr(server, "should_exit", True))
    server.run([listener])


def _worker(settings: Settings, listener: socket.socket, ready: Any) -> None:
    configure_logging(settings)
    try:
        _serve_here(settings, listener, ready.release)
    except GaitstreamError as error:
        log("worker cannot start", logging.ERROR, reason=error.message)
        sys.exit(1)


def _supervise(settings: Settings, listener: socket.socket, on_ready: Callable[[], None]) -> None:
    """Keep `workers` processes on one socket. uvicorn's own supervisor could not drain their streams."""
    context = multiprocessing.get_context("spawn")
    stopping, ready = threading.Event(), context.Semaphore(0)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: threading.Thread(target=stopping.set).start())

    def start() -> Any:
        worker = context.Process(target=_worker, args=(settings, listener, ready))
        worker.start()
        return worker

    with tempfile.TemporaryDirectory(prefix="gaitstream-metrics-") as metrics_folder:
        os.environ[SHARED_FOLDER_VARIABLE] = metrics_folder
        workers = [start() for _ in range(settings.workers)]
        starting = len(workers)
        try:
            while not stopping.wait(0.05 if starting else 1.0):
                if starting and ready.acquire(block=False):
                    starting -= 1
                    if not starting:
                        on_ready()
                for place, worker in enumerate(workers):
                    if worker.is_alive():
                        continue
                    if starting:
                        raise GaitstreamError("A worker could not start; the log above says why.")
                    log("worker died", logging.ERROR, worker=worker.pid, status=worker.exitcode)
                    mark_process_dead(worker.pid, metrics_folder)
                    workers[place] = start()
        finally:
            listener.close()
            for worker in workers:
                worker.terminate()
            for worker in workers:
                worker.join()


def _check_certificate(settings: Settings) -> None:
    if settings.tls_cert is None and settings.tls_key is None:
        return
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(settings.tls_cert or "", settings.tls_key)
    except OSError as error:
        raise InputError(
            f"Cannot use the certificate {settings.tls_cert} and key {settings.tls_key}: {error.strerror}. "
            "Give --tls-cert and --tls-key as PEM files that belong together."
        ) from error


def _allow_many_sockets() -> None:
    """The usual limit of 1,024 open files is below what one core can serve."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 65536 if hard == resource.RLIM_INFINITY else hard
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
