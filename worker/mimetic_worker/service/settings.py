"""The service's settings. The field `max_order` is read from MIMETIC_MAX_ORDER, and so on."""

import dataclasses
import math
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import urlsplit

from mimetic_engine.errors import InputError

if TYPE_CHECKING:
    from mimetic_worker.specs import Limits


def _number(text: str, units: dict[str, float], expected: str) -> float:
    match = re.fullmatch(r"([0-9][0-9_]*(?:\.[0-9]+)?(?:e\+?[0-9]{1,2})?) *([a-z]*)", text.lower())
    if not match or match[2] not in units or not math.isfinite(value := float(match[1])):
        raise ValueError(f"{text!r} is not {expected}")
    return value * units[match[2]]


def _count(text: str) -> int:
    value = _number(text, {"": 1}, "a whole number")
    if value < 1 or value % 1:
        raise ValueError(f"{text!r} is not a whole number above zero")
    return int(value)


def _size(text: str) -> int:
    units: dict[str, float] = {"": 1, "b": 1}
    for power, prefix in enumerate("kmgt", 1):
        units |= {f"{prefix}b": 1000**power, f"{prefix}ib": 1024**power, prefix: 1024**power}
    return int(_number(text, units, "a size, such as 500MB or 8GiB"))


def _seconds(text: str) -> float:
    units = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400.0}
    return _number(text, units, "a duration, such as 30s, 15m, 12h or 7d")


def _positive_seconds(text: str) -> float:
    if (value := _seconds(text)) <= 0:
        raise ValueError("the duration must be above zero")
    return value


def _hosts(text: str) -> tuple[str, ...]:
    return tuple(name.strip().lower() for name in text.split(",") if name.strip())


def _keys(text: str) -> tuple[tuple[str, str], ...]:
    pairs = []
    for number, entry in enumerate(filter(str.strip, text.split(",")), 1):
        if not (match := re.fullmatch(r"\s*([\w.@-]+)\s*:\s*([!-~]+)\s*", entry)):
            raise ValueError(f"entry {number} is not of the form name:key")
        pairs.append((match[1], match[2]))
    if not pairs:
        raise ValueError("it lists no name:key")
    if len({key for _, key in pairs}) < len(pairs):
        raise ValueError("two entries have the same key")
    return tuple(pairs)


def broker_url(text: str) -> str:
    """Return a broker's URL as it is. Raise ValueError if it is malformed."""
    if not text.startswith(("redis://", "rediss://", "unix://")):
        raise ValueError("the URL must start with redis://, rediss:// or unix://")
    try:
        _ = urlsplit(text).port
    except ValueError:
        raise ValueError("the URL's host or port is malformed; percent-encode a password") from None
    if "?" in text:
        from redis import ConnectionPool, RedisError

        try:
            ConnectionPool.from_url(text).make_connection()  # which does not connect yet
        except (TypeError, ValueError, RedisError) as error:
            raise ValueError(f"an option of the URL is wrong: {error}") from None
    return text


def blob_place(text: str) -> str:
    """Return a bucket's URL or a folder's absolute path. Raise ValueError for anything else."""
    if "://" in text and not text.startswith("s3://"):
        raise ValueError("give a folder, or s3://bucket/prefix")
    return text.rstrip("/") if "://" in text else str(Path(text).expanduser().absolute())


def _switch(text: str) -> bool:
    if text.lower() not in ("on", "off"):
        raise ValueError("write on or off")
    return text.lower() == "on"


def _level(text: str) -> str:
    if text.upper() not in ("DEBUG", "INFO", "WARNING", "ERROR"):
        raise ValueError(f"{text!r} is not one of debug, info, warning and error")
    return text.upper()


def _setting(default: Any, parse: Callable[[str], Any]) -> Any:
    return field(default=default, metadata={"parse": parse})


@dataclass(frozen=True, repr=False)
class Settings:
    """docs/operating.md says what each of these means."""

    redis_url: str | None = _setting(None, broker_url)
    data_dir: Path = _setting(Path(".mimetic"), lambda text: Path(text).expanduser())  # noqa: RUF009
    blobs: str | None = _setting(None, blob_place)
    api_keys: tuple[tuple[str, str], ...] = _setting((), _keys)
    allowed_hosts: tuple[str, ...] = _setting((), _hosts)
    max_body: int = _setting(32 * 2**20, _size)
    max_upload: int = _setting(64 * 2**30, _size)
    max_json_depth: int = _setting(32, lambda text: min(_count(text), 100))
    max_batch: int = _setting(10_000, _count)
    max_queued: int = _setting(100_000, _count)
    max_stored: int = _setting(2**40, _size)
    reserve: int | None = _setting(None, _size)
    max_time: float = _setting(3600.0, _positive_seconds)
    max_attempts: int = _setting(3, _count)
    lease: float = _setting(8.0, lambda text: max(_seconds(text), 2.0))
    drain: float = _setting(20.0, _seconds)
    retention: float = _setting(0.0, _seconds)
    threads: int | None = _setting(None, _count)
    preload: bool = _setting(True, _switch)
    log_level: str = _setting("INFO", _level)

    @classmethod
    def from_environment(cls) -> Self:
        return cls(**_read({f.name: f.metadata["parse"] for f in dataclasses.fields(cls)}))

    @property
    def blob_location(self) -> str:
        return self.blobs or str(self.data_dir.absolute() / "blobs")


def job_limits(**defaults: int) -> "Limits":
    """The limits on what one job may ask for: from the environment, or else from `defaults`."""
    from mimetic_worker.specs import Limits

    names = [f.name for f in dataclasses.fields(Limits)]
    given = _read({name: _size if name == "max_memory" else _count for name in names})
    return Limits(**defaults | given)


def _read(parsers: dict[str, Callable[[str], Any]]) -> dict[str, Any]:
    values = {}
    for name, parse in parsers.items():
        variable = f"MIMETIC_{name.upper()}"
        if text := os.environ.get(variable, "").strip():
            try:
                values[name] = parse(text)
            except ValueError as error:
                raise InputError(f"{variable}: {error}") from None
    return values
