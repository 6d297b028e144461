"""Whether there is a place for new work: the right blobs, room on the disks, and a key's quota."""

import asyncio
import io
import tempfile
import time
from pathlib import Path
from typing import Annotated, Any

from fastapi import Depends, Request
from fastapi.concurrency import run_in_threadpool

from mimetic_engine.errors import InputError
from mimetic_server.gateway.problems import BROKER_FULL, Refusal, unavailable
from mimetic_server.gateway.records import Records
from mimetic_worker.service.blobs import FolderBlobs, open_blobs
from mimetic_worker.service.placement import require_mark, settle
from mimetic_worker.service.room import quota_detail, require_room
from mimetic_worker.service.settings import Settings
from mimetic_worker.service.store import new_id

_PROBE_SECONDS = 3
_PROBE_LASTS = 1


class Storage:
    def __init__(self, settings: Settings, records: Records) -> None:
        self._settings, self._records = settings, records
        self.blobs = open_blobs(settings.blob_location)
        self._mark: str | None = None
        self._probe: asyncio.Future[None] | None = None
        self._probed = 0.0

    async def admit(self, operation: str, **arguments: Any) -> Any:
        """Call an operation of the store that adds to it. Refuse if the store has no place."""
        for _ in range(2):  # a broker that has lost its data takes the blobs anew
            if self._mark is None:
                self._mark = await run_in_threadpool(self._settle)
            reply = await self._records.call(
                operation, identity=self._mark, max_stored=self._settings.max_stored, **arguments
            )
            verdict = reply if isinstance(reply, str) else reply[0]
            if verdict == "quota":
                raise self.past_quota()
            if verdict == "memory":
                raise Refusal(507, BROKER_FULL)
            if verdict != "moved":
                return reply
            self._mark = None
        raise unavailable("the blobs are being moved")

    def past_quota(self) -> Refusal:
        return Refusal(507, quota_detail(self._settings.max_stored))

    def require_room(self, size: int = 0, *, spooled: int = 0) -> None:
        """Raise OSError(ENOSPC) unless `size` bytes fit in the blobs, and `spooled` in TMPDIR."""
        settings = self._settings
        if spooled:
            require_room(Path(tempfile.gettempdir()), spooled, settings.reserve)
        if isinstance(self.blobs, FolderBlobs) and self.blobs.root.is_dir():
            require_room(self.blobs.root, size, settings.reserve)
        if (broker := settings.data_dir / "broker").is_dir():
            require_room(broker, 0, settings.reserve)

    async def check(self) -> None:
        """Raise what a job would meet. Requests that come together share one look at the blobs."""
        if self._probe is None or (
            self._probe.done() and time.monotonic() - self._probed > _PROBE_LASTS
        ):
            self._probe = asyncio.ensure_future(run_in_threadpool(self._try_blobs))
        await asyncio.wait([self._probe], timeout=_PROBE_SECONDS)
        if not self._probe.done():
            raise unavailable(f"storage failed: {self._settings.blob_location} does not answer")
        self._probe.result()
        self.require_room()
        await self.admit("check")

    def _settle(self) -> str:
        try:
            return settle(self._records.store, self._settings.blob_location)
        except InputError as error:
            raise unavailable(str(error)) from None

    def _try_blobs(self) -> None:
        self._probed = 0.0  # a failure is not remembered
        self._mark = mark = self._mark or self._settle()
        try:
            require_mark(self._settings.blob_location, mark)
        except OSError:
            self._mark = self._settle()  # which names the cause
        prefix = f"probes/{new_id()}"
        try:
            self.blobs.put(prefix, {"probe": io.BytesIO(b"probe")})
            self.blobs.open(prefix, "probe").close()
        finally:
            self.blobs.remove(prefix)
        self._probed = time.monotonic()


async def _storage(request: Request) -> Storage:
    return request.app.state.storage


Place = Annotated[Storage, Depends(_storage)]
