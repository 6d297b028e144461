"""The shapes of the gateway's answers, for its OpenAPI schema."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class FieldError(BaseModel):
    detail: str
    pointer: str = Field(description="A JSON pointer (RFC 6901) into the request's body.")


class Problem(BaseModel):
    """A refusal, as in RFC 9457."""

    type: str
    title: str
    status: int
    detail: str
    errors: list[FieldError] = []


class JobError(BaseModel):
    """Why a job failed."""

    type: Literal["input", "convergence", "time", "memory", "storage", "crash", "internal"]
    detail: str
    errors: list[FieldError] = []
    history: list[float] = Field([], description="The residuals of a solve that did not converge.")


class JobResult(BaseModel):
    kind: str
    summary: dict[str, Any]
    probes: dict[str, list[Any]]
    artifacts: list[str]
    warnings: list[str]
    timings: dict[str, float]


class JobRecord(BaseModel):
    format: int = Field(description="The version of the stored record.")
    id: str
    kind: str
    status: Status
    progress: float = Field(ge=0, le=1)
    stage: str | None = Field(description="What a running job is doing.")
    attempts: int
    created: datetime
    started: datetime | None
    finished: datetime | None
    batch: str | None
    parent: str | None = Field(description="The study or series that this job is a part of.")
    cases: list[str] = Field(
        description="The jobs that run this study's cases, or this series' blocks."
    )
    arrays: list[str] = Field(description="The arrays that can be fetched by name.")
    error: JobError | None
    result: JobResult | None


class JobPage(BaseModel):
    jobs: list[JobRecord]
    next: str | None = Field(description="The cursor of the next page; null on the last.")


class BatchRecord(BaseModel):
    format: int
    id: str
    created: datetime
    jobs: list[str] = Field(description="The jobs' ids, in the order of the request.")
    counts: dict[Status, int]


class FileRecord(BaseModel):
    id: str
    name: str
    size: int
    source: str = Field(description="What to write as a job's `source`.")


class Readiness(BaseModel):
    status: Literal["ready"]
    workers: int
