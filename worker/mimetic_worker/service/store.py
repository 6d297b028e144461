"""The job store. The records in Redis are the truth; lua/ changes them."""

import json
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import redis

from mimetic_worker.service.connection import TooLargeError, connect

_SCRIPT = "\n".join(
    (Path(__file__).with_name("lua") / f"{part}.lua").read_text(encoding="utf-8")
    for part in ("records", "gateway", "worker", "entry")
)
_ALWAYS_TAKEN = 2**20  # no broker can be set to refuse a request of fewer bytes
_TRIES_WHEN_LARGE = 4


def key(*parts: str) -> str:
    return ":".join(("mimetic", *parts))


def new_id() -> str:
    return secrets.token_hex(12)


def dumps(value: Any) -> str:
    return json.dumps(value, allow_nan=False, separators=(",", ":"))


@dataclass(frozen=True)
class Claim:
    """One attempt at a job. `fence` tells it from every other attempt."""

    id: str
    fence: int
    attempt: int
    spec: str  # JSON
    context: dict[str, Any]  # what the gateway settled: limits, max_time, inputs and so on
    case_results: list[str]  # JSON; not empty when only the combining of cases or blocks is left
    parent: str | None
    prefix: str  # where this attempt's artifacts go
    blobs: str  # the gateways' folder or bucket
    case_blobs: list[str | None]  # where each block's files are
    block: str | None  # JSON, if this is a block of a series; `spec` is then the series'
    case: str | None  # JSON, if this is a case of a study; `spec` is then the study's
    identity: str | None  # the mark that the gateways' blobs carry
    stored: int  # the bytes that the job's owner has stored


class Store:
    """Every method may raise redis.RedisError, and may then be repeated unless `is_permanent`.

    Args:
        url: The broker's.
        send: Called with each job whose turn has come. Without it, no job's turn comes.
    """

    def __init__(self, url: str, send: Callable[[str], None] | None = None) -> None:
        self._broker, self._send = connect(url), send
        self._script = self._broker.register_script(_SCRIPT)

    def call(self, operation: str, **arguments: Any) -> Any:
        """Carry out an operation of lua/, and send the jobs that it lets go."""
        text = dumps({name: value for name, value in arguments.items() if value is not None})
        reply, jobs = self._evaluate(operation, text)
        if self._send:
            for job in jobs:
                self._send(job)
        return reply

    def _evaluate(self, operation: str, text: str) -> Any:
        # A broker hangs up on a request that is too large, which looks like a broken network.
        # So the size is blamed only if the broker answers a small request after each failure.
        for _ in range(_TRIES_WHEN_LARGE):
            try:
                return self._script(args=[operation, text, int(self._send is not None)])
            except redis.ResponseError as error:
                if "invalid bulk length" not in str(error):
                    raise
                self._broker.connection_pool.disconnect(inuse_connections=False)
                break
            except (redis.ConnectionError, redis.TimeoutError):
                if len(text) < _ALWAYS_TAKEN:
                    raise
                self._broker.ping()
        raise TooLargeError(len(text))

    def claim(self, job: str, worker: str, lease: float) -> Claim | None:
        """Take a job that was sent, for `lease` seconds. None if it is taken, or has ended."""
        if (reply := self.call("claim", id=job, worker=worker, lease=round(lease * 1000))) is None:
            return None
        id_, fence, attempt, spec, context, *rest = reply
        return Claim(id_, int(fence), int(attempt), spec, json.loads(context), *rest)

    def update(self, claim: Claim, operation: str, **arguments: Any) -> bool:
        """Change a claimed job. False if the claim no longer holds, and nothing was changed."""
        return bool(self.call(operation, id=claim.id, fence=claim.fence, **arguments))
