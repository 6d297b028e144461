"""The routes of uploads."""

import hashlib
import tempfile
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from mimetic_server.gateway.access import Owner
from mimetic_server.gateway.conditions import ConditionalRoute, Version, evaluate
from mimetic_server.gateway.jobs import remove_blobs
from mimetic_server.gateway.models import FileRecord
from mimetic_server.gateway.problems import Refusal, invalid
from mimetic_server.gateway.records import Record, Store
from mimetic_server.gateway.requests import chunks
from mimetic_server.gateway.storage import Place
from mimetic_worker.service.blobs import UPLOAD
from mimetic_worker.service.store import new_id

router = APIRouter(prefix="/v1", tags=["files"], route_class=ConditionalRoute)

_BODY = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
_NAME_BYTES = 200


@router.post(
    "/files", status_code=201, openapi_extra={"requestBody": {"required": True, "content": _BODY}}
)
async def upload_file(
    request: Request,
    response: Response,
    owner: Owner,
    storage: Place,
    name: Annotated[
        str, Query(max_length=1024, description="The file's name; its ending tells its format.")
    ] = "upload",
) -> FileRecord:
    """Store the body as a file. The same name and content give the same id, so a retry is safe."""
    settings, name = request.app.state.settings, _plain_name(name)
    evaluate(request, None)
    digest, prefix = hashlib.sha256(f"{owner}\0{name}\0".encode()), f"v1/files/{new_id()}"
    with tempfile.TemporaryFile() as spool:

        def write(chunk: bytes) -> None:
            # What is declared counts from the start, so that a hopeless upload ends at once.
            size = max(int(request.headers.get("content-length", 0)), spool.tell() + len(chunk))
            if size > settings.max_stored:
                raise storage.past_quota()
            storage.require_room(size, spooled=size - spool.tell())
            digest.update(chunk)
            spool.write(chunk)

        async for chunk in chunks(request, settings.max_upload, "MIMETIC_MAX_UPLOAD"):
            await run_in_threadpool(write, chunk)
        if (size := spool.tell()) == 0:
            raise invalid(f"{name} is empty; the request's body must be the file's content")
        spool.seek(0)
        id_ = digest.hexdigest()[:32]
        storage.require_room(size)
        await storage.admit("begin_file", blobs=prefix)
        try:
            await run_in_threadpool(storage.blobs.put, prefix, {UPLOAD: spool})
            await storage.admit("add_file", id=id_, owner=owner, name=name, size=size, blobs=prefix)
        except (OSError, Refusal):
            await remove_blobs(request, [prefix])
            raise
    response.headers["Location"] = f"/v1/files/{id_}"
    return FileRecord(id=id_, name=name, size=size, source=f"file:{id_}")


@router.get("/files/{id}", response_model=FileRecord)
async def get_file(id: str, owner: Owner, records: Store) -> Response:
    """An upload's name and size."""
    return Response(_json(await records.get("file", id, owner)), media_type="application/json")


@router.delete("/files/{id}", status_code=204)
async def delete_file(request: Request, id: str, owner: Owner, records: Store) -> None:
    """Remove an upload. A queued job that names it will fail."""
    evaluate(request, Version.of(_json(await records.get("file", id, owner))))
    await remove_blobs(request, await records.call("delete_file", id=id, owner=owner))


def _json(record: Record) -> str:
    id_, name, size = record["id"], record["name"], int(record["size"])
    return FileRecord(id=id_, name=name, size=size, source=f"file:{id_}").model_dump_json()


def _plain_name(name: str) -> str:
    """The end of the name's last part, as something that is safe to call a file."""
    last = name.replace("\\", "/").rpartition("/")[2].strip()
    last = "".join(c if c.isprintable() else "_" for c in last)
    last = last.encode()[-_NAME_BYTES:].decode(errors="ignore")
    return last if last.strip(".") else "upload"
