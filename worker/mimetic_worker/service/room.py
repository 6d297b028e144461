"""The part of a disk that is kept free, so that the broker can always record a deletion."""

import errno
import shutil
from pathlib import Path

_MOST_BY_DEFAULT = 256 * 2**20


def reserve_of(folder: Path, setting: int | None) -> int:
    """Return the bytes to keep free: the setting, or else a twentieth of the disk up to 256 MiB."""
    if setting is not None:
        return setting
    return min(shutil.disk_usage(folder).total // 20, _MOST_BY_DEFAULT)


def require_room(folder: Path, size: int, setting: int | None, *, accepted: bool = False) -> None:
    """Raise OSError(ENOSPC) unless `size` more bytes leave the reserve free on a folder's disk.

    A job that has been `accepted` may use half of the reserve.
    """
    free, reserve = shutil.disk_usage(folder).free, reserve_of(folder, setting)
    if free - size < (reserve // 2 if accepted else reserve):
        needed = f", this needs {size / 2**20:,.1f} MiB" if size else ""
        raise OSError(
            errno.ENOSPC,
            f"the disk has {free / 2**20:,.1f} MiB free{needed}, and {reserve / 2**20:,.1f} MiB "
            "are kept in reserve (MIMETIC_RESERVE); delete jobs or uploads",
        )


def quota_detail(limit: int) -> str:
    """Say that a key may store no more."""
    return (
        f"this would pass the quota of {limit:,} stored bytes for each key (MIMETIC_MAX_STORED); "
        "delete jobs or uploads"
    )
