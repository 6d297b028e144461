"""The job store, as a gateway uses it: reading records, and waiting for them to change."""

import asyncio
import json
import logging
import time
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import Annotated, Any, get_args

from fastapi import Depends, Request
from fastapi.concurrency import run_in_threadpool
from redis import RedisError
from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import NoPermissionError

from mimetic_server.gateway.models import Status
from mimetic_server.gateway.problems import not_found
from mimetic_worker.service import store
from mimetic_worker.service.carrier import Sender
from mimetic_worker.service.connection import CONNECTION
from mimetic_worker.service.logs import log
from mimetic_worker.service.store import key

Record = dict[str, str]
STATUSES: tuple[str, ...] = get_args(Status)

_MOST_AT_ONCE = 1000
_DURABLE = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}
_JOB_FIELDS = (
    *("format", "id", "owner", "kind", "status", "progress", "stage", "attempts", "created"),
    *("started", "finished", "batch", "parent", "cases", "arrays", "error", "result", "blobs"),
)
_FIELDS = {
    "job": _JOB_FIELDS,
    "batch": ("format", "id", "owner", "created", "jobs", *STATUSES),
    "file": ("id", "owner", "name", "size", "blobs"),
}


class Records:
    def __init__(self, url: str) -> None:
        pool = BlockingConnectionPool.from_url(
            url, max_connections=32, timeout=10, retry=Retry(NoBackoff(), 1), **CONNECTION
        )
        self.redis: Any = Redis(connection_pool=pool)
        self.closing = False
        self.store = store.Store(url, Sender(url))
        self._listening = False
        self._watchers: dict[str, set[asyncio.Event]] = {}

    async def call(self, operation: str, **arguments: Any) -> Any:
        return await run_in_threadpool(self.store.call, operation, **arguments)

    async def get(self, what: str, id_: str, owner: str) -> Record:
        """A job, batch or file. Another owner's is not found."""
        record = _record(_FIELDS[what], await self.redis.hmget(key(what, id_), _FIELDS[what]))
        if record.get("owner") != owner:
            raise not_found(what, id_)
        return record

    async def jobs(self, ids: Sequence[str], fields: Sequence[str] = _JOB_FIELDS) -> list[Record]:
        return await self._many("job", ids, fields)

    async def files(self, ids: Sequence[str], owner: str) -> dict[str, Record]:
        """The uploads among `ids` that the owner has, by id."""
        found = await self._many("file", ids, _FIELDS["file"])
        return {record["id"]: record for record in found if record.get("owner") == owner}

    async def _many(self, what: str, ids: Sequence[str], fields: Sequence[str]) -> list[Record]:
        records = []
        for start in range(0, len(ids), _MOST_AT_ONCE):
            pipeline = self.redis.pipeline(transaction=False)
            for id_ in ids[start : start + _MOST_AT_ONCE]:
                pipeline.hmget(key(what, id_), fields)
            records += [_record(fields, values) for values in await pipeline.execute()]
        return records

    async def wait(self, what: str, record: Record, seconds: float) -> Record:
        """The record once it has ended, or as it stands after `seconds`."""
        if seconds > 0:
            async for latest in self.follow(what, record, seconds, "end:"):
                record = latest
        return record

    async def follow(
        self, what: str, record: Record, seconds: float, event: str = ""
    ) -> AsyncIterator[Record]:
        """Yield the record when it may have changed, until it ends or `seconds` have passed."""
        start = time.monotonic()
        with self._watch(event + record["id"]) as changed:
            while not has_ended(record):
                changed.clear()
                with suppress(RedisError):
                    record = await self.get(what, record["id"], record["owner"])
                yield record
                waited = time.monotonic() - start
                left, pause = seconds - waited, 1 if self._listening else 0.005 + waited / 10
                if has_ended(record) or left <= 0 or self.closing:
                    return
                with suppress(TimeoutError):
                    await asyncio.wait_for(changed.wait(), min(left, pause, 1))

    async def listen(self) -> None:
        """Wake the watchers of each record that changes.

        They also look once a second, and more often at first if the broker gives no channel.
        """
        while True:
            pause = 0.2
            try:
                async with self.redis.pubsub() as channel:
                    await channel.subscribe(key("events"))
                    while True:
                        if not (message := await channel.get_message(timeout=2)):
                            await channel.ping()
                            message = await channel.get_message(timeout=5)
                        if not message:  # the connection has gone silent
                            break
                        self._listening = True
                        if message["type"] == "message":
                            self._wake(message["data"])
            except NoPermissionError:
                pause = 60
            except (RedisError, OSError):
                pass
            self._listening = False
            await asyncio.sleep(pause)

    def _wake(self, name: str) -> None:
        for watched in {name, name.removeprefix("end:")}:
            for event in self._watchers.get(watched, ()):
                event.set()

    async def check_durability(self) -> None:
        """Warn of a broker that can forget accepted jobs. Some hide their settings."""
        with suppress(RedisError):
            for name, needed in _DURABLE.items():
                if (await self.redis.config_get(name)).get(name, needed) != needed:
                    log("the broker can lose jobs", logging.WARNING, remedy=f"{name} {needed}")

    @contextmanager
    def _watch(self, id_: str) -> Iterator[asyncio.Event]:
        event = asyncio.Event()
        self._watchers.setdefault(id_, set()).add(event)
        try:
            yield event
        finally:
            self._watchers[id_].discard(event)
            if not self._watchers[id_]:
                del self._watchers[id_]


async def _records(request: Request) -> Records:
    return request.app.state.records


Store = Annotated[Records, Depends(_records)]


def has_ended(record: Record) -> bool:
    if "jobs" in record:
        return not any(int(record.get(status, 0)) for status in ("queued", "running"))
    return record["status"] not in ("queued", "running")


def job_json(record: Record) -> str:
    """A JobRecord. The parts that are stored as JSON are passed on without being parsed."""
    plain = {
        "format": int(record["format"]),
        **{name: record.get(name) for name in ("id", "kind", "status")},
        "progress": float(record["progress"]),
        "attempts": int(record["attempts"]),
        **{name: _moment(record.get(name)) for name in ("created", "started", "finished")},
        **{name: record.get(name) for name in ("batch", "parent")},
    }
    stored = {"stage": "null", "cases": "[]", "arrays": "[]", "error": "null", "result": "null"}
    rest = "".join(f', "{name}": {record.get(name, empty)}' for name, empty in stored.items())
    return json.dumps(plain)[:-1] + rest + "}"


def batch_json(record: Record) -> str:
    """A BatchRecord."""
    return json.dumps(
        {
            "format": int(record["format"]),
            "id": record["id"],
            "created": _moment(record["created"]),
            "jobs": json.loads(record["jobs"]),
            "counts": {status: int(record.get(status, 0)) for status in STATUSES},
        }
    )


def _moment(milliseconds: str | None) -> str | None:
    if milliseconds is None:
        return None
    moment = datetime.fromtimestamp(int(milliseconds) / 1000, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _record(fields: Sequence[str], values: Sequence[str | None]) -> Record:
    return {name: value for name, value in zip(fields, values, strict=True) if value is not None}
