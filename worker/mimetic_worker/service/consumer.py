"""A worker's Celery consumer, which takes one task at a time."""

import logging
import os
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from celery import bootsteps
from celery.concurrency.thread import TaskPool
from kombu.asynchronous import set_event_loop
from redis import RedisError
from redis.exceptions import NoPermissionError

from mimetic_worker.service.carrier import TASK, celery_app
from mimetic_worker.service.connection import connect
from mimetic_worker.service.logs import log


class Consumer:
    """Calls `run` with the job that each task names, in a thread of Celery's pool.

    The consumer's own thread stays free, so `celery inspect` is answered while a job runs.
    """

    def __init__(self, url: str, run: Callable[[str], None]) -> None:
        self._url, self._run = url, run
        self.connected = False

    def consume(self, ready: threading.Event) -> bool:
        """Take tasks from when `ready` is set until Celery ends.

        Returns:
            Whether `celery control shutdown` ended it.
        """
        app = celery_app(self._url)
        app.conf.worker_enable_remote_control = _may_broadcast(self._url)
        app.steps["consumer"].add(_connection_step(self))

        @app.task(name=TASK, shared=False)
        def run_job(job: str) -> None:
            self._run(job)

        # The heartbeat reports an absent broker in one line; Celery would at every try.
        for name in ("celery.worker.consumer", "kombu"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        set_event_loop(None)  # that of an earlier try is closed
        app.set_default()  # where the pool's thread looks for the task
        controller = app.WorkController(
            hostname=f"mimetic-{os.getpid()}@{socket.gethostname()}",
            pool_cls=_Pool,
            concurrency=1,
            without_gossip=True,
            without_heartbeat=True,
            without_mingle=True,
        )
        ready.wait()
        try:
            controller.start()
        finally:
            self.connected = False
        return controller.exitcode == 0


class _Pool(TaskPool):
    """Wakes the consumer when a task ends. It would otherwise rest for up to a second."""

    def register_with_event_loop(self, loop: Any) -> None:
        self._loop = loop

    def on_apply(self, *arguments: Any, **options: Any) -> Any:
        result = super().on_apply(*arguments, **options)
        result.f.add_done_callback(lambda _: self._loop.call_soon(lambda: None))
        return result


def _connection_step(consumer: Consumer) -> type:
    class Connected(bootsteps.StartStopStep):
        requires = ("celery.worker.consumer.tasks:Tasks",)

        def start(self, parent: Any) -> None:
            consumer.connected = True

        def stop(self, parent: Any) -> None:
            consumer.connected = False

    return Connected


def _may_broadcast(url: str) -> bool:
    """Whether the broker's user has the channels and keys that Celery's remote control needs."""
    while True:
        with suppress(RedisError), connect(url) as broker, broker.pubsub() as channels:
            try:
                broker.exists("celery.pidbox")
                channels.psubscribe("*.pidbox")
                if channels.get_message(timeout=5):
                    return True
            except NoPermissionError:
                log("`celery inspect` will not see this worker", remedy="allkeys allchannels")
                return False
        time.sleep(0.2)
