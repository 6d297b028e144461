"""Connections to the broker, and which of its errors pass."""

from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.exceptions import OutOfMemoryError, ReadOnlyError
from redis.retry import Retry

CONNECTION: dict[str, Any] = {
    "decode_responses": True,
    "protocol": 2,
    "socket_connect_timeout": 2,
    "socket_timeout": 5,
}
# States of the whole broker, which end by themselves or when its operator acts.
_PASSING = ("BUSY", "MISCONF", "MASTERDOWN", "NOREPLICAS", "TRYAGAIN", "LOADING", "READONLY")


class TooLargeError(redis.ResponseError):
    """The broker is there, and does not take a request of this size."""

    def __init__(self, size: int) -> None:
        super().__init__(
            f"{size:,} bytes are more than the broker takes at once "
            "(its proto-max-bulk-len and client-query-buffer-limit)"
        )


def connect(url: str) -> Any:
    """Return a client that reconnects once if it finds its connection closed."""
    return redis.Redis.from_url(url, retry=Retry(NoBackoff(), 1), **CONNECTION)


def is_full(error: BaseException) -> bool:
    """Whether the broker refused because it has reached `maxmemory`."""
    return isinstance(error, OutOfMemoryError) or "OOM command not allowed" in str(error)


def is_permanent(error: redis.RedisError) -> bool:
    """Whether the same request would fail again, however long one waits."""
    if not isinstance(error, redis.ResponseError | redis.DataError):
        return False
    passing = isinstance(error, ReadOnlyError) or any(code in str(error) for code in _PASSING)
    return not passing and not is_full(error)
