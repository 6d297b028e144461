"""Holds the broker's records and the blobs together.

The blobs carry a mark, and the broker keeps it with their place. A folder that has the mark may lie
at any path, since hosts mount it differently and a backup may be restored anywhere.
"""

import io
import secrets

from mimetic_engine.errors import InputError
from mimetic_worker.service.blobs import Blobs, open_blobs
from mimetic_worker.service.store import Store

_MARKS = "identity"


def settle(store: Store, location: str) -> str:
    """Record `location` as the place of the store's blobs, and return their mark.

    Raises:
        InputError: The store's blobs are somewhere else.
        OSError: The place cannot be read or written.
    """
    while True:
        recorded, before, sample = store.call("storage")
        if not holds(location, recorded, before, sample):
            raise InputError(
                f"the broker's jobs keep their files in {recorded}, and {location} does not hold "
                f"them; set MIMETIC_BLOBS to where they are, or run `mimetic move --blobs-to "
                f"{location}`"
            )
        if before and recorded == location:
            return before
        mark = before or add_mark(open_blobs(location))
        if store.call("adopt", location=location, identity=mark, before=before):
            return mark


def holds(location: str, recorded: str | None, mark: str | None, sample: str | None) -> bool:
    """Whether the blobs that the store's `storage` describes are at `location`."""
    if mark is None:  # a new store, or one of the first layout
        return sample is None or location == recorded or any(open_blobs(location).sizes(sample))
    if location != recorded and any(
        place.startswith("s3://") for place in (location, recorded or "")
    ):
        return False
    return has_mark(open_blobs(location), mark)


def add_mark(blobs: Blobs) -> str:
    """Give the blobs a new mark, and return it."""
    mark = secrets.token_hex(8)
    blobs.put(_MARKS, {mark: io.BytesIO()})
    return mark


def has_mark(blobs: Blobs, mark: str) -> bool:
    """Whether the blobs carry a mark."""
    return f"{_MARKS}/{mark}" in blobs.sizes(_MARKS)


def require_mark(location: str, mark: str | None) -> None:
    """Raise OSError unless a worker finds the gateways' blobs at `location`."""
    if mark is not None and not has_mark(open_blobs(location), mark):
        if location.startswith("s3://"):
            raise OSError(f"the worker's {location} is not the gateway's; check AWS_ENDPOINT_URL")
        raise OSError(
            f"the worker's folder {location} is not the gateway's; share that folder with "
            "the worker, or use S3 (MIMETIC_BLOBS)"
        )
