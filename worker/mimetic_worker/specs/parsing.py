"""From JSON to a checked job, and what the service needs to know of one."""

import json
from functools import cache
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, TypeAdapter, ValidationError

from mimetic_worker.specs.base import Source, Spec, describe, named_by, unknown
from mimetic_worker.specs.checker import Checker
from mimetic_worker.specs.kinds import KINDS, Job
from mimetic_worker.specs.limits import DEFAULT_LIMITS, Limits
from mimetic_worker.specs.walk import find

EXAMPLE = "example:"
_kind = named_by("kind", "kind", KINDS)


def parse_job(data: Any, limits: Limits = DEFAULT_LIMITS) -> Job:
    """The job that JSON data describes. Raises SpecError, which points at each fault."""
    try:
        job = KINDS[_kind(data)].model_validate(data)
    except ValidationError as error:
        raise describe(error) from None
    checker = Checker(limits)
    for at, spec in find(job, Source):
        for place, source in spec.files(at):
            if source.startswith(EXAMPLE) and source not in example_files():
                checker.fail(place, unknown("example file", source, example_files()))
    job.check(checker)
    checker.finish()
    return job


def dump_job(job: Spec) -> dict[str, Any]:
    """JSON data that `parse_job` turns into an equal job."""
    return job.model_dump(mode="json", exclude_unset=True)


def sources(job: Job) -> list[tuple[str, str]]:
    """The pointer and the value of each `source` in a job, except for the shipped files."""
    found = [file for at, spec in find(job, Source) for file in spec.files(at)]
    return [(at, source) for at, source in found if not source.startswith(EXAMPLE)]


def job_schema(ref_template: str = "#/$defs/{model}") -> dict[str, Any]:
    """The JSON Schema of a job."""
    adapter: TypeAdapter[Job] = TypeAdapter(Annotated[Job, Field(discriminator="kind")])
    return adapter.json_schema(ref_template=ref_template)


def examples() -> dict[str, dict[str, Any]]:
    """The example jobs, by name."""
    paths = sorted(_examples_folder().glob("*.json"))
    return {path.stem: json.loads(path.read_bytes()) for path in paths}


@cache
def example_files() -> dict[str, Path]:
    """The shipped data files, by the `source` that names them, such as `example:cylinder.txt`."""
    return {EXAMPLE + path.name: path for path in sorted(_examples_folder().glob("*.txt"))}


def _examples_folder() -> Path:
    """It is inside the installed package, or at the top of a checkout."""
    package = Path(__file__).resolve().parents[1]
    return (
        package / "examples" if (package / "examples").is_dir() else package.parents[1] / "examples"
    )
