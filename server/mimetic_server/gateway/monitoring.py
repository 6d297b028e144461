"""Liveness, readiness and Prometheus metrics. None of them needs a key or names a user."""

import logging
import time
from collections.abc import Iterator

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CollectorRegistry, Histogram, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from redis import RedisError
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mimetic_server.gateway.models import Readiness
from mimetic_server.gateway.problems import Refusal, as_refusal, unavailable
from mimetic_server.gateway.records import STATUSES, Store
from mimetic_server.gateway.storage import Place
from mimetic_worker.service.logs import log
from mimetic_worker.service.store import key

router = APIRouter(tags=["health"])

_METHODS = ("GET", "HEAD", "POST", "DELETE")


@router.get("/healthz")
async def liveness() -> dict[str, str]:
    """200 while this gateway runs."""
    return {"status": "ok"}


@router.get("/readyz")
async def readiness(request: Request, records: Store, storage: Place) -> Readiness:
    """200 if the broker and the storage take work, and a worker is ready; else 503, with why."""
    try:
        faults = [fault for _, fault in await records.call("workers")]
        await storage.check()
    except (Refusal, RedisError, OSError) as error:
        raise unavailable(as_refusal(request, error).detail) from None
    if not (workers := faults.count(None)):
        cause = faults[0] if faults else "jobs are accepted and will wait for one"
        raise unavailable(f"no worker is ready; {cause}")
    return Readiness(status="ready", workers=workers)


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(request: Request, records: Store) -> Response:
    """Prometheus metrics. Those of jobs and workers are the same on every gateway."""
    try:
        workers = len(await records.call("workers"))
        counts, totals = [await records.redis.hgetall(key(name)) for name in ("counts", "totals")]
        families = list(_store_metrics(workers, counts, totals))
    except RedisError:
        families = []
    up = GaugeMetricFamily("mimetic_broker_up", "Whether the broker answers.", int(bool(families)))
    text = generate_latest(_Fixed([up, *families])) + generate_latest(request.app.state.registry)
    return Response(text, media_type="text/plain; version=0.0.4")


def _store_metrics(
    workers: int, counts: dict[str, str], totals: dict[str, str]
) -> Iterator[Metric]:
    yield GaugeMetricFamily("mimetic_workers", "Workers with a current heartbeat.", workers)
    jobs = GaugeMetricFamily("mimetic_jobs", "Stored jobs.", labels=["status"])
    ended = CounterMetricFamily("mimetic_jobs_ended", "Jobs that have ended.", labels=["status"])
    for status in STATUSES:
        jobs.add_metric([status], int(counts.get(status, 0)))
        if status not in ("queued", "running"):
            ended.add_metric([status], int(totals.get(status, 0)))
    yield from (jobs, ended)
    lost, seconds = int(totals.get("lost", 0)), int(totals.get("milliseconds", 0)) / 1000
    yield CounterMetricFamily("mimetic_attempts_lost", "Attempts lost to a crash.", lost)
    yield CounterMetricFamily("mimetic_job_seconds", "Time from jobs' start to end.", seconds)


class _Fixed:
    def __init__(self, families: list[Metric]) -> None:
        self._families = families

    def collect(self) -> list[Metric]:
        return self._families


class MeasureRequests:
    """Middleware that times each answer, and tells browsers not to guess its type."""

    def __init__(self, app: ASGIApp, registry: CollectorRegistry) -> None:
        self._app = app
        self._seconds = Histogram(
            "mimetic_http_request_seconds",
            "Time until this gateway began its answer.",
            ["method", "route", "status"],
            registry=registry,
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        start = time.perf_counter()

        async def measure(message: Message) -> None:
            if message["type"] == "http.response.start":
                route, status = getattr(scope.get("route"), "path", "other"), message["status"]
                method = scope["method"] if scope["method"] in _METHODS else "other"
                self._seconds.labels(method, route, status).observe(time.perf_counter() - start)
                log("request", logging.DEBUG, method=method, path=scope["path"], status=status)
                message["headers"] = [
                    *message.get("headers", ()),
                    (b"x-content-type-options", b"nosniff"),
                    (b"x-frame-options", b"SAMEORIGIN"),
                ]
            await send(message)

        await self._app(scope, receive, measure)
