"""A worker process: a Celery consumer, one slot, and its share of the store's upkeep."""

import logging
import os
import signal
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from redis import RedisError

from mimetic_worker.service.blobs import locate, open_blobs
from mimetic_worker.service.carrier import Sender
from mimetic_worker.service.consumer import Consumer
from mimetic_worker.service.logs import log
from mimetic_worker.service.placement import require_mark
from mimetic_worker.service.processes import scratch_folder
from mimetic_worker.service.room import require_room
from mimetic_worker.service.settings import Settings
from mimetic_worker.service.slot import Slot
from mimetic_worker.service.store import Store, new_id

_TICK_SECONDS = 0.5
_INSPECT_SECONDS = 5


def run_worker(url: str, settings: Settings) -> None:
    """Work until SIGTERM, SIGINT or `celery control shutdown`, then drain."""
    store, name = Store(url, Sender(url)), f"{socket.gethostname()}/{os.getpid()}/{new_id()[:6]}"
    with scratch_folder() as scratch:
        slot = Slot(store, settings, name, scratch / "job")
        consumer = Consumer(url, slot.run)
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: slot.stop())

        def consume() -> None:
            if not slot.stopping and consumer.consume(slot.started):
                slot.stop()

        _in_background(consume)
        _in_background(lambda: _keep_leases(store, settings, name, slot, consumer))
        _in_background(lambda: _inspect_storage(store, settings, slot, scratch))
        _in_background(lambda: _tidy(store, settings))
        log("worker started", worker=name)
        while not slot.stopping:
            slot.tend()
            time.sleep(0.05)
        slot.close()
        with suppress(RedisError):
            store.call("beat", worker=name, lease=0)
    log("worker stopped", worker=name)


def _in_background(function: Callable[[], None]) -> None:
    def persist() -> None:
        while True:
            try:
                function()
            except Exception:
                logging.getLogger("mimetic").exception("a part of the worker starts again")
            time.sleep(1)

    threading.Thread(target=persist, daemon=True).start()


def _keep_leases(
    store: Store, settings: Settings, name: str, slot: Slot, consumer: Consumer
) -> None:
    """Send heartbeats, and requeue the jobs of workers that have stopped renewing theirs.

    A heartbeat also sends the jobs again whose tasks were lost.
    """
    # While the broker was away or stalled nobody could renew, so everyone gets one lease to do so.
    in_touch_since: float | None = time.monotonic()
    while True:
        ready = slot.usable and consumer.connected and not slot.stopping
        try:
            lease = settings.lease if ready else 0
            asked = time.monotonic()
            store.call("beat", worker=name, lease=round(lease * 1000), fault=slot.fault)
            if in_touch_since is None:
                log("broker is back")
            if in_touch_since is None or time.monotonic() - asked > settings.lease / 4:
                in_touch_since = time.monotonic()
            if time.monotonic() - in_touch_since >= settings.lease:
                for job in store.call("reap", max_attempts=settings.max_attempts):
                    log("job lost its worker", logging.WARNING, job=job)
        except RedisError as error:
            if in_touch_since is not None:
                log("broker is unavailable", logging.WARNING, reason=str(error))
            in_touch_since = None
        time.sleep(_TICK_SECONDS if ready else 0.1)


def _inspect_storage(store: Store, settings: Settings, slot: Slot, scratch: Path) -> None:
    """Look now and then whether a job would find the blobs, and room for its files."""
    while True:
        fault = None
        with suppress(RedisError):
            location, mark, _ = store.call("storage")
            try:
                require_mark(locate(location or "", settings.blobs), mark)
                require_room(scratch, 0, settings.reserve, accepted=True)
            except OSError as error:
                fault = error.strerror or str(error)
                if slot.fault is None:
                    log("storage failed", logging.WARNING, reason=fault)
            slot.fault = fault
        time.sleep(1 if fault else _INSPECT_SECONDS)


def _tidy(store: Store, settings: Settings) -> None:
    """Apply the retention, and remove the blobs that no record names."""
    while True:
        with suppress(RedisError):
            if settings.retention:
                store.call("expire", retention=round(settings.retention * 1000))
            location, prefixes = store.call("trash")
            if prefixes:
                try:
                    blobs = open_blobs(locate(location, settings.blobs))
                    for prefix in prefixes:
                        blobs.remove(prefix)
                    store.call("removed", prefixes=prefixes)
                except OSError as error:
                    log("blobs could not be removed", logging.WARNING, reason=str(error))
                    time.sleep(30)
        time.sleep(1)
