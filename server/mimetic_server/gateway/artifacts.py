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
from fastapi.responses import StreamingResponse

from mimetic_server.gateway.access import Owner
from mimetic_server.gateway.conditions import Version, evaluate, range_applies
from mimetic_server.gateway.problems import Refusal
from mimetic_server.gateway.records import Record, Records, Store
from mimetic_server.gateway.requests import header
from mimetic_worker.service.blobs import Blobs
from mimetic_worker.service.stored_arrays import open_array, pieces

router = APIRouter(prefix="/v1", tags=["artifacts"])

_BINARY, _NPY = "application/octet-stream", "application/x-npy"
_MEDIA_TYPES = {
    ".nc": "application/x-netcdf",
    ".png": "image/png",
    ".gif": "image/gif",
    ".svg": "image/svg+xml",
    ".pdf": "application/pdf",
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
    version = _version(record, name)
    if unchanged := evaluate(request, version):
        return unchanged
    with ExitStack() as stack:
        blobs: Blobs = request.app.state.storage.blobs
        file = stack.enter_context(await run_in_threadpool(blobs.open, record["blobs"], name))
        size = file.seek(0, os.SEEK_END)
        span = _span(header(request, "range"), size) if _wants_part(request, version) else None
        start, stop = span or (0, size)
        file.seek(start)
        media_type = _MEDIA_TYPES.get(PurePosixPath(name).suffix, _BINARY)
        content = pieces(file, stop - start)
        response = _download(request, content, stack.pop_all(), name, stop - start, media_type)
    response.headers.update(version.headers() | {"Accept-Ranges": "bytes"})
    if span:
        response.status_code = 206
        response.headers["Content-Range"] = f"bytes {start}-{stop - 1}/{size}"
    return response


@router.get(
    "/jobs/{id}/arrays/{name}",
    response_class=Response,
    responses={200: {"content": {_NPY: {}, "application/json": {"schema": {}}}}},
)
async def get_array(request: Request, id: str, name: str, owner: Owner, records: Store) -> Response:
    """One of the job's `arrays`: a .npy file, or nested lists with `Accept: application/json`."""
    record = await _succeeded(records, id, owner)
    _require("array", name, json.loads(record["arrays"]))
    as_json = _prefers_json(header(request, "accept"))
    version = _version(record, f"{name}/{'json' if as_json else 'npy'}")
    response = evaluate(request, version) or await run_in_threadpool(
        _array, request, record, name, as_json
    )
    response.headers.update(version.headers())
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


def _version(record: Record, name: str) -> Version:
    """An attempt's files never change, so their place tells their version."""
    return Version.of(f"{record['blobs']}/{name}", int(record["finished"]) // 1000)


def _wants_part(request: Request, version: Version) -> bool:
    asked = header(request, "range").lower().startswith("bytes=")
    return asked and request.method == "GET" and range_applies(request, version)


def _span(ranges: str, size: int) -> tuple[int, int] | None:
    """Return the start and the stop of the one span that `Range` names, or None for all."""
    spans = []
    for text in ranges.partition("=")[2].split(","):
        if match := re.fullmatch(r"\s*([0-9]{0,99})-([0-9]{0,99})\s*", text):
            first, last = match.groups()
            start = int(first) if first else max(size - int(last or 0), 0)
            stop = min(int(last) + 1, size) if first and last else size
            spans += [(start, stop)] if start < stop else []
    if not spans:
        detail = f"`Range` must name a span of the file's {size} bytes"
        raise Refusal(416, detail, headers={"Content-Range": f"bytes */{size}"})
    return spans[0] if len(spans) == 1 else None


def _prefers_json(accept: str) -> bool:
    weights = {}
    for entry in accept.lower().replace(" ", "").split(","):
        media_type, _, weight = entry.partition(";q=")
        try:
            weights[media_type.partition(";")[0]] = float(weight or 1)
        except ValueError:
            continue
    return weights.get("application/json", 0) > max(weights.get(t, 0) for t in (_NPY, _BINARY))


def _array(request: Request, record: Record, name: str, as_json: bool) -> Response:
    blobs: Blobs = request.app.state.storage.blobs
    with ExitStack() as stack:
        size, content = open_array(blobs, record["blobs"], name, stack)
        if not as_json:
            return _download(request, content, stack.pop_all(), f"{name}.npy", size, _NPY)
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
    request: Request,
    content: Iterable[bytes],
    stack: ExitStack,
    name: str,
    size: int,
    media_type: str,
) -> Response:
    def body() -> Iterator[bytes]:
        with stack:
            if request.method != "HEAD":
                yield from content

    quoted = quote(name, safe="")
    named = f'filename="{name}"' if quoted == name else f"filename*=UTF-8''{quoted}"
    headers = {"Content-Length": str(size), "Content-Disposition": f"attachment; {named}"}
    return StreamingResponse(body(), media_type=media_type, headers=headers)
