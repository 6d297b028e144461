"""What a job is: its fields, and everything that can be checked before it runs."""

from mimetic_worker.specs.base import SpecError
from mimetic_worker.specs.kinds import KINDS, Job
from mimetic_worker.specs.limits import Limits
from mimetic_worker.specs.parsing import (
    dump_job,
    example_files,
    examples,
    job_schema,
    parse_job,
    sources,
)

__all__ = [
    "KINDS",
    "Job",
    "Limits",
    "SpecError",
    "dump_job",
    "example_files",
    "examples",
    "job_schema",
    "parse_job",
    "sources",
]
