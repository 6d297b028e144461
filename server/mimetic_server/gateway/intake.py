"""From a request's body to stored jobs: all of them are checked before any is accepted."""

import dataclasses
import hashlib
import json
import re
from dataclasses import dataclass
from typing import Any

from fastapi import Request
from fastapi.concurrency import run_in_threadpool

from mimetic_engine.errors import InputError
from mimetic_server import strictjson
from mimetic_server.gateway.conditions import evaluate
from mimetic_server.gateway.problems import Refusal, invalid, not_found
from mimetic_server.gateway.records import Record, Records
from mimetic_server.gateway.requests import chunks
from mimetic_worker.service.settings import Settings
from mimetic_worker.service.store import dumps, new_id
from mimetic_worker.specs import Limits, SpecError, parse_job, sources

_SOURCE = re.compile(r"file:(?P<file>[\w-]+)|job:(?P<job>[\w-]+)/(?P<array>.+)", re.ASCII)
_MAX_ERRORS = 50


@dataclass(frozen=True)
class _Checked:
    kind: str
    spec: str
    sources: list[tuple[str, str]]  # pointer into the body, source


async def accept(request: Request, owner: str, once: str | None, *, batch: bool) -> Record:
    """Store the job or the batch that the request holds, and return its record."""
    state = request.app.state
    settings: Settings = state.settings
    evaluate(request, None)
    body = b"".join([c async for c in chunks(request, settings.max_body, "MIMETIC_MAX_BODY")])
    checked, fingerprint = await run_in_threadpool(_check, body, settings, state.limits, batch)
    first = {
        "owner": owner,
        "batch": new_id() if batch else None,
        "once": hashlib.sha256(once.encode()).hexdigest() if once else None,
        "fingerprint": fingerprint,
    }
    try:
        verdict, fields = await _submit(state, checked, first)
    except (Refusal, OSError):
        # A repeat is answered as such, even if its files or the room for it are gone by now.
        if not once or not (reply := await state.records.call("recall", **first)):
            raise
        verdict, fields = reply
    record = dict(zip(fields[::2], fields[1::2], strict=True))
    if verdict == "reused":
        raise invalid("this Idempotency-Key was used for a different request; choose a new key")
    if verdict == "gone":
        what = "jobs of the batch" if batch else "the job"
        raise Refusal(
            410,
            f"this Idempotency-Key made {what} {record['id']}, since deleted; "
            "send the request with a new key to run it again",
        )
    if verdict == "full":
        raise Refusal(
            429,
            f"this would pass the limit of {settings.max_queued:,} queued jobs for each key "
            "(MIMETIC_MAX_QUEUED); send it again when some have run",
            headers={"Retry-After": "2"},
        )
    return record


async def _submit(state: Any, checked: list[_Checked], request: dict[str, Any]) -> list[Any]:
    """Return the store's verdict on the jobs, and the fields of their record."""
    settings: Settings = state.settings
    named = [source for job in checked for source in job.sources]
    inputs = await _find_inputs(state.records, request["owner"], named)
    state.storage.require_room(sum(len(job.spec) for job in checked))
    common = {
        "limits": dataclasses.asdict(state.limits),
        "max_time": settings.max_time,
        "max_stored": settings.max_stored,
        "reserve": settings.reserve,
    }

    def stored(job: _Checked) -> dict[str, str]:
        context = common | {"inputs": {source: inputs[source] for _, source in job.sources}}
        return {"id": new_id(), "kind": job.kind, "spec": job.spec, "context": dumps(context)}

    return await state.storage.admit(
        "submit",
        jobs=[stored(job) for job in checked],
        uses=[entry["id"] for entry in inputs.values()],
        max_queued=settings.max_queued,
        **request,
    )


def _check(
    body: bytes, settings: Settings, limits: Limits, batch: bool
) -> tuple[list[_Checked], str]:
    """The jobs of a body, and a fingerprint that does not depend on how it was laid out."""
    try:
        data = strictjson.loads(strictjson.decode(body), settings.max_json_depth)
    except InputError as error:
        raise invalid(str(error)) from None
    checked, errors = [], []
    for index, spec in enumerate(_members(data, settings) if batch else [data]):
        root = f"/jobs/{index}" if batch else ""
        try:
            job = parse_job(spec, limits)
            found = [(root + pointer, source) for pointer, source in sources(job)]
            checked.append(_Checked(job.kind, dumps(spec), found))
        except SpecError as error:
            errors += [{**entry, "pointer": root + entry["pointer"]} for entry in error.errors]
            if len(errors) >= _MAX_ERRORS:
                break
    if errors:
        first, more = errors[0], f" (and {len(errors) - 1} more)" if errors[1:] else ""
        where = f"{first['pointer']}: " if first["pointer"] else ""
        raise Refusal(422, where + first["detail"] + more, errors=errors)
    return checked, hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


def _members(data: Any, settings: Settings) -> list[Any]:
    if not isinstance(data, dict) or "jobs" not in data:
        raise invalid('a batch is an object of the form {"jobs": [...]}')
    for name in data.keys() - {"jobs"}:
        pointer = "/" + name.replace("~", "~0").replace("/", "~1")
        raise invalid(f"unknown field {name[:60]!r}; a batch has only 'jobs'", pointer)
    jobs = data["jobs"]
    if not isinstance(jobs, list) or not jobs:
        raise invalid("must be a list of at least one job", "/jobs")
    for limit, name in ((settings.max_batch, "BATCH"), (settings.max_queued, "QUEUED")):
        if len(jobs) > limit:
            detail = f"{len(jobs):,} jobs pass the limit of {limit:,} (MIMETIC_MAX_{name})"
            raise invalid(f"{detail}; split the batch", "/jobs")
    return jobs


async def _find_inputs(
    records: Records, owner: str, named: list[tuple[str, str]]
) -> dict[str, dict[str, str]]:
    """Where each source's bytes are, for the runner. Only the owner's files and jobs count."""
    matches = {source: _SOURCE.fullmatch(source) for _, source in named}
    files = await records.files([m["file"] for m in matches.values() if m and m["file"]], owner)
    inputs = {
        f"file:{id_}": {name: record[name] for name in ("id", "blobs", "name")}
        for id_, record in files.items()
    }
    for pointer, source in named:
        if source not in inputs:
            inputs[source] = await _find_array(records, owner, matches[source], pointer)
    return inputs


async def _find_array(
    records: Records, owner: str, match: re.Match[str] | None, pointer: str
) -> dict[str, str]:
    """The place of a source that is none of the owner's uploads."""
    if match is None:
        raise invalid(
            "the service opens no path and no URL: send the file to POST /v1/files and write "
            "file:<id>, or write job:<id>/<array> for an earlier job's array",
            pointer,
        )
    if match["file"]:
        raise invalid(not_found("file", match["file"]).detail, pointer, 404)
    try:
        record = await records.get("job", match["job"], owner)
    except Refusal as refusal:
        raise invalid(refusal.detail, pointer, 404) from None
    if record["status"] != "succeeded":
        raise invalid(f"that job has no arrays: its status is {record['status']}", pointer)
    if match["array"] not in (names := json.loads(record["arrays"])):
        known = ", ".join(names) or "none (its `outputs` left out `arrays`)"
        raise invalid(f"that job has no array {match['array'][:60]!r}; it has: {known}", pointer)
    return {"id": record["id"], "blobs": record["blobs"], "array": match["array"]}
