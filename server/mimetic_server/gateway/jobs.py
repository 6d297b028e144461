"""The routes of jobs and batches."""

import json
import logging
import math
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from mimetic_server.gateway.access import Owner
from mimetic_server.gateway.conditions import ConditionalRoute, Version, evaluate, failed
from mimetic_server.gateway.intake import accept
from mimetic_server.gateway.models import BatchRecord, JobPage, JobRecord, Status
from mimetic_server.gateway.problems import Refusal, invalid, not_found
from mimetic_server.gateway.records import Record, Records, Store, batch_json, job_json
from mimetic_server.gateway.requests import IdempotencyKey, Wait, header
from mimetic_worker.service.cases import case_spec
from mimetic_worker.service.logs import log
from mimetic_worker.service.store import dumps, key
from mimetic_worker.specs import Limits

router = APIRouter(prefix="/v1", route_class=ConditionalRoute)

_PAGE_BYTES = 16 * 2**20
_KEEP_ALIVE_SECONDS = 15


def _json(text: str, status: int = 200, location: str | None = None) -> Response:
    return Response(text, status, {"Location": location} if location else None, "application/json")


@router.post("/jobs", status_code=201, response_model=JobRecord, tags=["jobs"])
async def submit_job(
    request: Request, owner: Owner, records: Store, wait: Wait, once: IdempotencyKey = None
) -> Response:
    """Queue a job. Once this has answered 201, the job will get exactly one outcome."""
    record = await accept(request, owner, once, batch=False)
    log("job accepted", job=record["id"], kind=record["kind"], owner=owner)
    record = await records.wait("job", record, wait)
    return _json(job_json(record), 201, f"/v1/jobs/{record['id']}")


@router.get("/jobs", response_model=JobPage, tags=["jobs"])
async def list_jobs(
    owner: Owner,
    records: Store,
    status: Status | None = None,
    kind: str | None = None,
    batch: Annotated[str | None, Query(description="Only the jobs of this batch.")] = None,
    parent: Annotated[
        str | None, Query(description="The cases of this study, or the blocks of this series.")
    ] = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 50,
    cursor: Annotated[str | None, Query(pattern=r"^[0-9]{1,15}$")] = None,
) -> Response:
    """This key's jobs, newest first. A page may be short, so go on until `next` is null."""
    if batch is not None and parent is not None:
        raise invalid("give `batch` or `parent`, not both")
    index = key("jobs", owner)
    for what, group in (("batch", batch), ("job", parent)):
        if group is not None:
            index = key("members", (await records.get(what, group, owner))["id"])
    wanted = {name: value for name, value in (("status", status), ("kind", kind)) if value}
    texts: list[str] = []
    size, step = 0, 500 if wanted else min(limit + 1, 100)
    while entries := await records.redis.zrevrangebyscore(
        index, f"({cursor}" if cursor else "+inf", "-inf", 0, step, withscores=True
    ):
        arrivals = {id_: str(int(score)) for id_, score in entries}
        ids = list(arrivals)
        if wanted:
            heads = await records.jobs(ids, ["id", *wanted])
            ids = [head["id"] for head in heads if wanted.items() <= head.items()][: limit + 1]
        for record in filter(None, await records.jobs(ids)):
            if len(texts) == limit or size > _PAGE_BYTES:
                return _page(texts, cursor)
            texts.append(job_json(record))
            size, cursor = size + len(texts[-1]), arrivals[record["id"]]
        cursor = arrivals[entries[-1][0]]
    return _page(texts, None)


def _page(texts: Sequence[str], cursor: str | None) -> Response:
    return _json(f'{{"jobs": [{", ".join(texts)}], "next": {json.dumps(cursor)}}}')


@router.get("/jobs/{id}", response_model=JobRecord, tags=["jobs"])
async def get_job(id: str, owner: Owner, records: Store, wait: Wait) -> Response:
    """A job's record, with its result once it has succeeded."""
    return _json(job_json(await records.wait("job", await records.get("job", id, owner), wait)))


@router.get("/jobs/{id}/spec", response_model=dict, tags=["jobs"])
async def get_spec(id: str, owner: Owner, records: Store) -> Response:
    """The job as it was sent."""
    parent = (await records.get("job", id, owner)).get("parent")
    spec, is_case = await records.redis.hmget(key("job", id), "spec", "case")
    if is_case and parent:
        study, context = await records.redis.hmget(key("job", parent), "spec", "context")
        spec = study and await run_in_threadpool(_whole_case, study, spec, context)
    if spec is None:
        raise not_found("job", id)
    return _json(spec)


def _whole_case(study: str, case: str, context: str) -> str:
    return dumps(case_spec(json.loads(study), case, Limits(**json.loads(context)["limits"])))


@router.get(
    "/jobs/{id}/events",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {}}}},
    tags=["jobs"],
)
async def follow_job(request: Request, id: str, owner: Owner, records: Store) -> Response:
    """Server-sent events: the job's record, each time that it changes, until the job ends."""
    first = await records.get("job", id, owner)

    async def events(sent: Record) -> AsyncIterator[str]:
        yield f"data: {job_json(sent)}\n\n"
        last = time.monotonic()
        with suppress(Refusal):  # the job was deleted
            async for record in records.follow("job", first, math.inf):
                if record != sent or time.monotonic() - last > _KEEP_ALIVE_SECONDS:
                    yield ": waiting\n\n" if record == sent else f"data: {job_json(record)}\n\n"
                    sent, last = record, time.monotonic()

    headers = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
    content = () if request.method == "HEAD" else events(first)
    return StreamingResponse(content, media_type="text/event-stream", headers=headers)


@router.post("/jobs/{id}/cancel", response_model=JobRecord, tags=["jobs"])
async def cancel_job(request: Request, id: str, owner: Owner, records: Store) -> Response:
    """Stop a job. One that has already ended stays as it is."""
    await _change(request, records, "cancel", await records.get("job", id, owner))
    record = await records.get("job", id, owner)
    log("cancel requested", job=id, status=record["status"])
    return _json(job_json(record))


@router.delete("/jobs/{id}", status_code=204, tags=["jobs"])
async def delete_job(request: Request, id: str, owner: Owner, records: Store) -> None:
    """Remove a job with its artifacts, stopping it first if need be."""
    record = await records.get("job", id, owner)
    if parent := record.get("parent"):
        raise Refusal(
            409, f"this job is a part of the study or series {parent}; delete that instead"
        )
    await remove_blobs(request, await _change(request, records, "delete", record))
    log("job deleted", job=id)


async def _change(request: Request, records: Records, operation: str, job: Record) -> Any:
    """Cancel or delete a job. If the request names a version, the job must keep that status."""
    evaluate(request, Version.of(job_json(job)))
    status = job["status"] if header(request, "if-match") not in ("", "*") else None
    reply = await records.call(operation, ids=[job["id"]], owner=job["owner"], status=status)
    if reply is None:
        raise failed("If-Match")
    return reply


@router.post("/batches", status_code=201, response_model=BatchRecord, tags=["batches"])
async def submit_batch(
    request: Request, owner: Owner, records: Store, wait: Wait, once: IdempotencyKey = None
) -> Response:
    """Queue many jobs: all of them, or none if any is refused."""
    record = await accept(request, owner, once, batch=True)
    log("batch accepted", batch=record["id"], owner=owner)
    record = await records.wait("batch", record, wait)
    return _json(batch_json(record), 201, f"/v1/batches/{record['id']}")


@router.get("/batches/{id}", response_model=BatchRecord, tags=["batches"])
async def get_batch(id: str, owner: Owner, records: Store, wait: Wait) -> Response:
    """A batch's jobs, and how many have each status."""
    record = await records.get("batch", id, owner)
    return _json(batch_json(await records.wait("batch", record, wait)))


@router.post("/batches/{id}/cancel", response_model=BatchRecord, tags=["batches"])
async def cancel_batch(request: Request, id: str, owner: Owner, records: Store) -> Response:
    """Stop every job of a batch that has not ended."""
    for ids in _portions(request, await records.get("batch", id, owner)):
        await records.call("cancel", ids=ids, owner=owner)
    return _json(batch_json(await records.get("batch", id, owner)))


@router.delete("/batches/{id}", status_code=204, tags=["batches"])
async def delete_batch(request: Request, id: str, owner: Owner, records: Store) -> None:
    """Remove a batch with its jobs and their artifacts."""
    prefixes = []
    for ids in _portions(request, await records.get("batch", id, owner)):
        prefixes += await records.call("delete", ids=ids, owner=owner)
    await remove_blobs(request, prefixes)


def _portions(request: Request, batch: Record) -> list[list[str]]:
    """A batch's jobs, few enough at a time that the broker keeps answering others."""
    evaluate(request, Version.of(batch_json(batch)))
    ids = json.loads(batch["jobs"])
    return [ids[start : start + 200] for start in range(0, len(ids), 200)]


async def remove_blobs(request: Request, prefixes: Sequence[str]) -> None:
    """Remove blobs now. They are in the store's trash too, which the workers empty."""
    try:
        for prefix in prefixes[:100]:
            await run_in_threadpool(request.app.state.storage.blobs.remove, prefix)
    except OSError as error:
        log("blobs could not be removed", logging.WARNING, reason=str(error))
