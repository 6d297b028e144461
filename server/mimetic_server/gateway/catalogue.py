"""What describes the service: its examples, the schema of a job and the OpenAPI document."""

from functools import cache
from typing import Any

from fastapi import APIRouter, FastAPI
from fastapi.openapi.utils import get_openapi

from mimetic_server.gateway.conditions import ConditionalRoute
from mimetic_server.gateway.models import Problem
from mimetic_server.gateway.problems import MEDIA_TYPE
from mimetic_worker.specs import examples, job_schema

router = APIRouter(prefix="/v1", tags=["reference"], route_class=ConditionalRoute)

_SCHEMAS = "#/components/schemas/"
_REFUSALS = {
    "401": "The API key is missing or wrong.",
    "403": "With no keys set: another origin, or a host name that is not allowed.",
    "404": "There is no such thing for this key.",
    "412": "A condition of the request does not hold.",
    "422": "The input is invalid or passes a limit; `errors` points at the fields.",
    "503": "The broker or the storage is unavailable; see `Retry-After`.",
}
_BODY_REFUSALS = {
    "413": "The body is too large.",
    "415": "The body is a form, or compressed.",
    "507": "The key's quota, a disk or the broker is full; delete jobs or uploads.",
}
_OF_JOBS = {
    "410": "What the `Idempotency-Key` first made has been deleted.",
    "429": "Too many of this key's jobs are queued; see `Retry-After`.",
}
_FURTHER_REFUSALS = {
    "submit_job": _BODY_REFUSALS | _OF_JOBS,
    "submit_batch": _BODY_REFUSALS | _OF_JOBS,
    "upload_file": _BODY_REFUSALS,
    "delete_job": {"409": "The job is a case of a study, or a block of a series."},
    "get_artifact": {"416": "`Range` is outside the file."},
    "get_array": {"406": "The array is too large for JSON."},
    "readiness": {"503": "The broker or the storage takes no work, or no worker is ready."},
}
_examples, _job_schema = cache(examples), cache(job_schema)


@router.get("/examples")
def list_examples() -> dict[str, dict[str, Any]]:
    """The shipped examples, by name. Each can be sent to POST /v1/jobs as it is."""
    return _examples()


@router.get("/schema")
def get_schema() -> dict[str, Any]:
    """The JSON Schema of a job."""
    return _job_schema()


def openapi(app: FastAPI) -> dict[str, Any]:
    """FastAPI's document, with the bodies that we parse ourselves and with our errors."""
    document = get_openapi(
        title=app.title, version=app.version, description=app.description, routes=app.routes
    )
    schemas = document["components"]["schemas"]
    for name in ("HTTPValidationError", "ValidationError"):
        schemas.pop(name, None)
    for name, schema in (
        ("Job", job_schema(_SCHEMAS + "{model}")),
        ("Problem", Problem.model_json_schema(ref_template=_SCHEMAS + "{model}")),
    ):
        schemas |= schema.pop("$defs") | {name: schema}
    _describe_bodies(document["paths"])
    _describe_links(document["paths"])
    problem = {MEDIA_TYPE: {"schema": {"$ref": _SCHEMAS + "Problem"}}}
    for operation in (op for path in document["paths"].values() for op in path.values()):
        common = _REFUSALS if "security" in operation else {}
        for status, meaning in (
            common | _FURTHER_REFUSALS.get(operation["operationId"], {})
        ).items():
            operation["responses"][status] = {"description": meaning, "content": problem}
    return document


def _describe_bodies(paths: dict[str, Any]) -> None:
    job = {"$ref": _SCHEMAS + "Job"}
    batch = {
        "type": "object",
        "required": ["jobs"],
        "additionalProperties": False,
        "properties": {"jobs": {"type": "array", "items": job, "minItems": 1}},
    }
    shown = {
        name: {"summary": f"{spec['kind']}: {name}", "value": spec}
        for name, spec in _examples().items()
    }
    pair = {"two": {"summary": "Two jobs", "value": {"jobs": list(_examples().values())[:2]}}}
    for path, schema, samples in (("/v1/jobs", job, shown), ("/v1/batches", batch, pair)):
        content = {"application/json": {"schema": schema, "examples": samples}}
        paths[path]["post"]["requestBody"] = {"required": True, "content": content}


def _describe_links(paths: dict[str, Any]) -> None:
    """Say which operations take the id that a submission answers with."""
    for collection in ("/v1/jobs", "/v1/batches", "/v1/files"):
        paths[collection]["post"]["responses"]["201"]["links"] = {
            name: {"operationId": name, "parameters": {"id": "$response.body#/id"}}
            for path, operations in paths.items()
            if path.startswith(collection + "/{id}")
            for name in (operation["operationId"] for operation in operations.values())
        }
