"""A study's cases as the store keeps them: each is an order and a refinement of the study's job."""

import json
from typing import Any

from mimetic_worker.specs import Limits, dump_job, parse_job
from mimetic_worker.specs.kinds import Converge


def cases_of(study: Converge) -> list[dict[str, Any]]:
    """Return what tells each of a study's cases from the others."""
    return [
        {"kind": study.job.kind, "order": order, "refine": refine} for order, refine in study.grid()
    ]


def case_spec(study: dict[str, Any], case: str, limits: Limits) -> dict[str, Any]:
    """Return a whole job, from a study's spec and the JSON of one of `cases_of` it."""
    job, place = parse_job(study, limits), json.loads(case)
    if not isinstance(job, Converge):
        raise TypeError(f"a job of the kind {job.kind} has no cases")
    return dump_job(job.case(place["order"], place["refine"]))
