"""The Celery application that carries jobs to workers. A task names one job.

Celery's redelivery is not used. The store sends a job again if nobody claims it, so a task that is
lost costs a second, and one that arrives twice finds its job taken.
"""

import logging
from typing import Any
from urllib.parse import quote

from celery import Celery
from kombu import Queue
from redis.connection import parse_url

from mimetic_worker.service.connection import CONNECTION
from mimetic_worker.service.logs import log
from mimetic_worker.service.store import key

TASK = "mimetic.run_job"


def celery_app(url: str) -> Celery:
    """Return an application for the broker at `url`, which is written as redis-py reads it."""
    app = Celery("mimetic", set_as_current=False, fixups=[])
    # An undeclared queue, sent to with no exchange, needs no key outside Mimetic's own.
    queue = Queue(key("tasks"), routing_key=key("tasks"), no_declare=True)
    app.conf.update(
        broker_channel_error_retry=True,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        task_acks_late=False,
        task_default_queue=queue.name,
        task_ignore_result=True,
        task_publish_retry_policy={"max_retries": 1, "interval_start": 0},
        task_queues=[queue],
        worker_disable_prefetch=True,
        worker_enable_prefetch_count_reduction=False,
        **_broker_settings(url),
    )
    return app


class Sender:
    """Sends jobs to the workers. It raises nothing, since the store repeats what is lost."""

    def __init__(self, url: str) -> None:
        self._app, self._failing = celery_app(url), False

    def __call__(self, job: str) -> None:
        try:
            self._app.send_task(TASK, [job], ignore_result=True, add_to_parent=False)
            self._failing = False
        except Exception as error:
            if not self._failing:
                log("job could not be sent yet", logging.WARNING, job=job, reason=str(error))
            self._failing = True


def _broker_settings(url: str) -> dict[str, Any]:
    """Celery reads a URL's options differently, and checks no certificate unless it is told to."""
    given: dict[str, Any] = dict(parse_url(url))
    user, password = (quote(given.get(name) or "", safe="") for name in ("username", "password"))
    login, database = f"{user}:{password}@" if user or password else "", given.get("db", 0)
    if url.startswith("unix://"):
        address = f"redis+socket://{login}{quote(given['path'])}?virtual_host={database}"
    else:
        host = given.get("host", "localhost")
        place = f"[{host}]" if ":" in host else host
        address = f"redis://{login}{place}:{given.get('port', 6379)}/{database}"
    # Celery waits a second at a time for a task, so a shorter timeout than ours would break it.
    timeouts = {
        name: max(CONNECTION[name], given.get(name) or 0)
        for name in ("socket_timeout", "socket_connect_timeout")
    }
    tls = {name: value for name, value in given.items() if name.startswith("ssl_")}
    return {
        "broker_read_url": address,
        "broker_write_url": address,
        "broker_use_ssl": url.startswith("rediss://") and {"ssl_cert_reqs": "required", **tls},
        "broker_transport_options": {
            "ack_emulation": False,
            "health_check_interval": 3,
            "priority_steps": [0],
            **timeouts,
        },
    }
