"""Starts the service's processes, starts again any that dies, and stops them in order."""

import logging
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from redis import RedisError

from mimetic_engine.errors import MimeticError
from mimetic_server.stack.broker import Broker, reserve_broker, servers
from mimetic_worker.service.logs import log
from mimetic_worker.service.placement import settle
from mimetic_worker.service.processes import describe_exit, python, spawn, usable_cores
from mimetic_worker.service.settings import Settings
from mimetic_worker.service.store import Store

_TICK_SECONDS = 0.03
_STOP_SECONDS = 10


@dataclass
class Child:
    name: str
    command: Sequence[str]
    environment: Mapping[str, str]
    descriptors: Sequence[int] = ()
    process: "subprocess.Popen[bytes] | None" = None
    due: float = 0.0
    delay: float = 0.0

    def running(self) -> bool:
        return self.process is not None and self.process.poll() is None

    def keep_running(self) -> None:
        """Start it if it is due. One that keeps failing by itself is tried less and less often."""
        if self.process is not None and (status := self.process.poll()) is not None:
            log(f"{self.name} {describe_exit(status)}", logging.WARNING, child=self.process.pid)
            self.delay = min(2 * self.delay + 0.25, 5) if status > 0 else 0
            self.process, self.due = None, time.monotonic() + self.delay
        if self.process is None and time.monotonic() >= self.due:
            self.process = spawn(
                self.command, self.environment, pass_fds=self.descriptors, stdout=sys.stderr
            )

    def send(self, number: int) -> None:
        if self.process is not None:
            self.process.send_signal(number)


def supervise(
    settings: Settings, bind: Callable[[], socket.socket], workers: int, started: Callable[[], None]
) -> None:
    """Serve until SIGTERM or SIGINT. The listening socket stays open while a gateway restarts."""
    signals: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda number, _: signals.append(number))
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        signal.signal(signal.SIGHUP, lambda number, _: signals.append(number))
    with ExitStack() as stack:
        children, url, broker = [], settings.redis_url, None
        if url is None:
            settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            broker = stack.enter_context(reserve_broker(settings.data_dir))
            broker.tend_ballast(settings.reserve)
            children.append(stack.enter_context(running_broker(broker, signals)))
            url = broker.url
        listener = stack.enter_context(bind())
        _check_blobs(url, settings.blob_location)
        shared = {"MIMETIC_REDIS_URL": url, "MIMETIC_BLOBS": settings.blob_location}
        command = python("mimetic_server.gateway", str(listener.fileno()))
        gateway = Child("gateway", command, shared, [listener.fileno()])
        stack.callback(_stop, [gateway], _STOP_SECONDS, signals)
        threads = settings.threads or max(1, usable_cores() // max(workers, 1))
        shared = shared | {"MIMETIC_THREADS": str(threads)}
        crew = [Child("worker", python("mimetic_server", "worker"), shared) for _ in range(workers)]
        stack.callback(_stop, crew, settings.drain + _STOP_SECONDS, signals, hurry=True)
        children += [gateway, *crew]
        started()
        while not signals:
            if broker is not None:
                broker.tend_ballast(settings.reserve)
            for child in children:
                child.keep_running()
            time.sleep(_TICK_SECONDS)
        log("stopping", drain_seconds=settings.drain)


@contextmanager
def running_broker(broker: Broker, signals: list[int]) -> Iterator[Child]:
    """Run the first of the servers that reads the broker's data. The others leave it as it is."""
    for server in servers():
        child = Child("broker", broker.command(server), {})
        child.keep_running()
        try:
            while not signals and child.running() and not broker.answers():
                time.sleep(0.01)
            if child.running():
                log("broker started", server=server)
                yield child
                return
        finally:
            _stop([child], _STOP_SECONDS, signals)
    lines = broker.log.read_text(errors="replace").splitlines() if broker.log.exists() else []
    raise MimeticError("\n".join([f"the broker did not start; see {broker.log}", *lines[-2:]]))


def _check_blobs(url: str, location: str) -> None:
    """Refuse blobs that are not the broker's. What cannot be reached yet is left to the gateway."""
    try:
        settle(Store(url), location)
    except RedisError as error:
        log("broker is unavailable", logging.WARNING, reason=str(error))
    except OSError as error:
        if not location.startswith("s3://"):
            raise
        log("storage failed", logging.WARNING, reason=error.strerror)


def _stop(
    children: Sequence[Child], seconds: float, signals: list[int], hurry: bool = False
) -> None:
    """Ask them to stop, and kill what is left after `seconds`. `hurry` relays a second signal."""
    for child in children:
        child.send(signal.SIGTERM)
    deadline = time.monotonic() + seconds
    while any(child.running() for child in children):
        time.sleep(_TICK_SECONDS)
        if time.monotonic() > deadline:
            for child in children:
                child.send(signal.SIGKILL)
        elif hurry and len(signals) > 1:
            hurry = False
            for child in children:
                child.send(signal.SIGINT)
