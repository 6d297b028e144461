"""The job store, as a worker uses it. The records in Redis are the truth; lua/ changes them."""

import json
import secrets
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

SCRIPT = "\n".join(
    (Path(__file__).with_name("lua") / f"{part}.lua").read_text(encoding="utf-8")
    for part in ("records", "gateway", "worker")
)
CONNECTION: dict[str, Any] = {
    "decode_responses": True,
    "protocol": 2,
    "socket_connect_timeout": 2,
    "socket_timeout": 5,
}


def key(*parts: str) -> str:
    return ":".join(("mimetic", *parts))


def new_id() -> str:
    return secrets.token_hex(12)


def dumps(value: Any) -> str:
    return json.dumps(value, allow_nan=False, separators=(",", ":"))


def script_arguments(operation: str, arguments: dict[str, Any]) -> list[str]:
    return [operation, dumps({name: v for name, v in arguments.items() if v is not None})]


@dataclass(frozen=True)
class Claim:
    """One attempt at a job. `fence` tells it from every other attempt."""

    id: str
    fence: int
    attempt: int
    spec: str  # JSON
    context: dict[str, Any]  # what the gateway settled: limits, max_time, folder, inputs
    case_results: list[str]  # JSON; not empty when only the combining of cases or blocks is left
    parent: str | None
    prefix: str  # where this attempt's artifacts go
    blobs: str  # the gateways' folder or bucket
    case_blobs: list[str | None]  # where each block's files are
    block: str | None  # JSON, if this is a block of a series; `spec` is then the series'


class Store:
    """Every method raises redis.RedisError while the broker is away, and may then be repeated."""

    def __init__(self, url: str) -> None:
        connection = redis.Redis.from_url(url, retry=Retry(NoBackoff(), 1), **CONNECTION)
        self._script = connection.register_script(SCRIPT)

    def call(self, operation: str, **arguments: Any) -> Any:
        return self._script(args=script_arguments(operation, arguments))

    def claim(self, worker: str, lease: float) -> Claim | None:
        """Take the next job for `lease` seconds."""
        if (reply := self.call("claim", worker=worker, lease=round(lease * 1000))) is None:
            return None
        id_, fence, attempt, spec, context, *rest = reply
        return Claim(id_, int(fence), int(attempt), spec, json.loads(context), *rest)

    def update(self, claim: Claim, operation: str, **arguments: Any) -> bool:
        """Change a claimed job. False if the claim no longer holds, and nothing was changed."""
        return bool(self.call(operation, id=claim.id, fence=claim.fence, **arguments))
