"""The routes of what a job has written."""

import io
import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import quote

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import FileResponse, StreamingResponse

from mimetic_server.gateway.access import Owner
from mimetic_server.gateway.problems import Refusal
from mimetic_server.gateway.records import Record, Records, Store
from mimetic_worker.service.blobs import Blobs, FolderBlobs
from mimetic_worker.service.stored_arrays import open_array, pieces

router = APIRouter(prefix="/v1", tags=["artifacts"])

_BINARY, _NPY = "application/octet-stream", "application/x-npy"
_MEDIA_TYPES = {
    ".nc": "application/x-netcdf",
    ".png": "image/png",
    ".csv": "text/csv",
    ".json": "application/json",
}
_MAX_JSON_BYTES = 16 * 2**20
_JSON_CHUNK = 20_000


@router.get(
    "/jobs/{id}/artifacts/{name}",
    response_class=Response,
    responses={200: {"content": {"*/*": {}}}, 206: {"description": "The part that `Range` names."}},
)
async def get_artifact(
    request: Request, id: str, name: str, owner: Owner, records: Store
) -> Response:
    """One of the files that the job's result lists in `artifacts`."""
    record = await _succeeded(records, id, owner)
    _require("artifact", name, json.loads(record["result"])["artifacts"])
    blobs: Blobs = request.app.state.blobs
    media_type = _MEDIA_TYPES.get(PurePosixPath(name).suffix, _BINARY)
    if isinstance(blobs, FolderBlobs):
        path = blobs.root / record["blobs"] / name
        stat = await run_in_threadpool(path.stat)
        _check_range(request.headers.get("range"), stat.st_size)
        return FileResponse(path, media_type=media_type, filename=name, stat_result=stat)
    stack = ExitStack()
    file = stack.enter_context(await run_in_threadpool(blobs.open, record["blobs"], name))
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    return _download(pieces(file), stack, name, size, media_type)


@router.get(
    "/jobs/{id}/arrays/{name}",
    response_class=Response,
    responses={200: {"content": {_NPY: {}, "application/json": {"schema": {}}}}},
)
async def get_array(request: Request, id: str, name: str, owner: Owner, records: Store) -> Response:
    """One of the job's `arrays`: a .npy file, or nested lists with `Accept: application/json`."""
    record = await _succeeded(records, id, owner)
    _require("array", name, json.loads(record["arrays"]))
    as_json = _prefers_json(request.headers.get("accept", ""))
    response = await run_in_threadpool(_array, request.app.state.blobs, record, name, as_json)
    response.headers["Vary"] = "Accept"
    return response


async def _succeeded(records: Records, id_: str, owner: str) -> Record:
    record = await records.get("job", id_, owner)
    if record["status"] != "succeeded":
        raise Refusal(404, f"this job has no artifacts: its status is {record['status']}")
    return record


def _require(what: str, name: str, names: list[str]) -> None:
    if name not in names:
        known = ", ".join(names) or "none; see the job's `outputs`"
        raise Refusal(404, f"this job has no {what} {name[:80]!r}; it has: {known}")


def _check_range(header: str | None, size: int) -> None:
    """Refuse here what FileResponse would refuse in plain text."""
    if header is None:
        return
    if match := re.fullmatch(r"bytes=([0-9]{0,18})-([0-9]{0,18})", header):
        first, last = match.groups()
        if first and int(first) < size and int(first) <= int(last or size):
            return
        if not first and int(last or 0) > 0:
            return
    detail = f"`Range` must name one span of the file's {size} bytes"
    raise Refusal(416, detail, headers={"Content-Range": f"bytes */{size}"})


def _prefers_json(accept: str) -> bool:
    weights = {}
    for entry in accept.lower().replace(" ", "").split(","):
        media_type, _, weight = entry.partition(";q=")
        try:
            weights[media_type.partition(";")[0]] = float(weight or 1)
        except ValueError:
            continue
    return weights.get("application/json", 0) > max(weights.get(t, 0) for t in (_NPY, _BINARY))


def _array(blobs: Blobs, record: Record, name: str, as_json: bool) -> Response:
    with ExitStack() as stack:
        size, content = open_array(blobs, record["blobs"], name, stack)
        if not as_json:
            return _download(content, stack.pop_all(), f"{name}.npy", size, _NPY)
        if size > _MAX_JSON_BYTES:
            detail = f"JSON is offered for arrays of up to {_MAX_JSON_BYTES:,} bytes"
            raise Refusal(406, f"{detail}; ask for {_NPY}")
        import numpy as np

        array = np.lib.format.read_array(io.BytesIO(b"".join(content)), allow_pickle=False)
    return StreamingResponse(_json_pieces(array), media_type="application/json")


def _json_pieces(array: Any) -> Iterator[str]:
    """Nested lists with null for NaN, in pieces, so that other requests get their turn."""
    import numpy as np

    def text(part: Any) -> str:
        if part.dtype.kind == "f" and not np.isfinite(part).all():
            part = np.where(np.isfinite(part), part, np.array(None))
        return json.dumps(part.tolist())

    if array.size <= _JSON_CHUNK:
        yield text(array)
        return
    rows = max(1, _JSON_CHUNK * len(array) // array.size)
    for start in range(0, len(array), rows):
        yield ("," if start else "[") + text(array[start : start + rows])[1:-1]
    yield "]"


def _download(
    content: Iterable[bytes], stack: ExitStack, name: str, size: int, media_type: str
) -> Response:
    def body() -> Iterator[bytes]:
        with stack:
            yield from content

    headers = {
        "Content-Length": str(size),
        "Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}",
    }
    return StreamingResponse(body(), media_type=media_type, headers=headers)
