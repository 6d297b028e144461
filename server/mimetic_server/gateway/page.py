"""The routes that only the web page uses. They are no part of the interface, and may change."""

import asyncio
import json
import subprocess
import tempfile
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path, PurePosixPath
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import FileResponse
from pydantic import BaseModel, Field, FiniteFloat

from mimetic_engine.errors import InputError
from mimetic_server import strictjson
from mimetic_server.gateway.access import Owner
from mimetic_server.gateway.problems import Refusal, invalid
from mimetic_server.gateway.records import Record, Store
from mimetic_server.gateway.requests import chunks
from mimetic_server.jobtext import jobs_in_file
from mimetic_worker.service.blobs import UPLOAD, Blobs
from mimetic_worker.service.processes import python, spawn
from mimetic_worker.specs import example_files, parse_job

router = APIRouter(prefix="/page", include_in_schema=False)

_MOST_PIXELS = 1200
_PREVIEW_SECONDS = 60
_YAML_BYTES = 2**20
"""The parser of YAML is slow: it takes some seconds for this much."""


class Turns:
    """Lets one request at a time do work of a kind, so that the other routes keep their threads."""

    def __init__(self) -> None:
        self._lock = asyncio.Lock()

    async def answer(self, request: Request, work: Callable[[], str]) -> Response:
        """Answer with the JSON text that `work` returns, unless the page has stopped waiting."""
        async with self._lock:
            if await request.is_disconnected():
                return Response(status_code=204)
            try:
                return Response(await run_in_threadpool(work), media_type="application/json")
            except InputError as error:
                raise invalid(str(error)) from None


def _turns(request: Request, kind: str) -> Turns:
    if not hasattr(request.app.state, kind):
        setattr(request.app.state, kind, Turns())
    turns: Turns = getattr(request.app.state, kind)
    return turns


class View(BaseModel):
    """What the explorer asks for. `window` is x₀, x₁, y₀, y₁; `axis` and `at` place a slice."""

    field: str
    frame: int = Field(0, ge=0)
    window: list[FiniteFloat] = []
    width: int = Field(400, ge=2, le=_MOST_PIXELS)
    height: int = Field(400, ge=2, le=_MOST_PIXELS)
    axis: int | None = Field(None, ge=0, le=2)
    at: FiniteFloat = 0


@router.get("/plotly.js")
def viewer(request: Request) -> Response:
    """plotly.js, from the package `plotly`."""
    if (package := find_spec("plotly")) is None or package.origin is None:
        raise Refusal(404, "the viewer is not installed: pip install plotly")
    path = Path(package.origin).parent / "package_data" / "plotly.min.js"
    headers = {"Cache-Control": "no-cache"}
    response = FileResponse(path, 200, headers, "text/javascript", stat_result=path.stat())
    if request.headers.get("if-none-match") == (tag := response.headers["etag"]):
        return Response(None, 304, headers | {"ETag": tag})
    return response


@router.get("/jobs/{id}/overview")
async def overview(request: Request, id: str, owner: Owner, records: Store) -> Response:
    """The domain, the fields and the frames of a result."""
    record = await records.get("job", id, owner)
    return await _turns(request, "views").answer(
        request, lambda: json.dumps(_explorer(request.app.state.storage.blobs, record).overview)
    )


@router.get("/jobs/{id}/view")
async def view(
    request: Request, id: str, owner: Owner, records: Store, asked: Annotated[View, Query()]
) -> Response:
    """One field of one frame, thinned to what a screen can show."""
    record, ends = await records.get("job", id, owner), asked.window
    if ends and not (len(ends) == 4 and ends[0] < ends[1] and ends[2] < ends[3]):
        raise invalid("`window` is x₀, x₁, y₀ and y₁, with x₀ < x₁ and y₀ < y₁")

    def work() -> str:
        from mimetic_server.views.shapes import Cut, Window

        size = asked.width, asked.height
        window = Window(((ends[0], ends[1]), (ends[2], ends[3])), size) if ends else None
        cut = None if asked.axis is None else Cut(asked.axis, asked.at)
        explorer = _explorer(request.app.state.storage.blobs, record)
        return str(explorer.view(asked.field, asked.frame, window, cut))

    return await _turns(request, "views").answer(request, work)


def _explorer(blobs: Blobs, record: Record) -> Any:
    from mimetic_server.views.explorer import explorer_of  # It imports scipy and xarray.

    if record["status"] != "succeeded":
        raise Refusal(404, f"this job has no result: its status is {record['status']}")
    return explorer_of(blobs, record.get("blobs", ""), record["result"])


@router.get("/preview")
async def preview(request: Request, source: str, owner: Owner, records: Store) -> Response:
    """The columns or variables of an upload or of an example's file, and its first rows."""
    shipped = example_files().get(source)
    record = {} if shipped else await records.get("file", source.removeprefix("file:"), owner)
    name = shipped.name if shipped else record["name"]

    def work() -> str:
        with tempfile.TemporaryDirectory() as folder:
            path = shipped or Path(folder, name)
            if not shipped:
                request.app.state.storage.blobs.fetch(record["blobs"], UPLOAD, path)
            command = python("mimetic_server.views.preview", str(path), name)
            variables = {"TMPDIR": folder, "OPENBLAS_NUM_THREADS": "1"}
            with spawn(command, variables, stdout=subprocess.PIPE) as child:
                try:
                    printed = child.communicate(timeout=_PREVIEW_SECONDS)[0]
                except subprocess.TimeoutExpired:
                    child.kill()
                    raise InputError(f"{name} takes too long to read") from None
        if child.returncode:
            raise InputError(f"{name} cannot be read: it is corrupt, or too large")
        if error := json.loads(printed).get("error"):
            raise InputError(error)
        return printed.decode()

    return await _turns(request, "previews").answer(request, work)


@router.post("/job-file")
async def job_file(
    request: Request, owner: Owner, name: Annotated[str, Query(max_length=1024)]
) -> Response:
    """The jobs in a JSON, TOML or YAML file, read as the command line reads them."""
    settings, path = request.app.state.settings, PurePosixPath(name)
    body = await _body(request)
    if path.suffix.lower() in (".yaml", ".yml") and len(body) > _YAML_BYTES:
        raise Refusal(413, f"{name} has over {_YAML_BYTES:,} bytes; write so large a job as JSON")

    def work() -> str:
        jobs, pieces, size = jobs_in_file(path, body, settings.max_json_depth), [], 0
        try:
            for piece in json.JSONEncoder(allow_nan=False).iterencode(jobs):
                pieces.append(piece)
                if (size := size + len(piece)) > 2 * settings.max_body:
                    raise Refusal(413, f"{name} expands beyond the limit (MIMETIC_MAX_BODY)")
        except (TypeError, ValueError, RecursionError):
            detail = "has a date, an infinite number or another value that no job can hold"
            raise InputError(f"{name} {detail}; put a date in quotes") from None
        return "".join(pieces)

    return await _turns(request, "parses").answer(request, work)


@router.post("/names")
async def names(request: Request, owner: Owner) -> Response:
    """The boundaries and regions of a job's mesh; null where only building the mesh will tell."""
    state, body = request.app.state, await _body(request)

    def work() -> str:
        data = strictjson.loads(strictjson.decode(body), state.settings.max_json_depth)
        mesh = getattr(parse_job(data, state.limits), "mesh", None)
        if mesh is None:
            raise InputError("this job has no mesh")
        known = {name: getattr(mesh.domain(), name) for name in ("boundaries", "regions")}
        return json.dumps({name: None if own is None else list(own) for name, own in known.items()})

    return await _turns(request, "parses").answer(request, work)


async def _body(request: Request) -> bytes:
    limit = request.app.state.settings.max_body
    return b"".join([chunk async for chunk in chunks(request, limit, "MIMETIC_MAX_BODY")])
