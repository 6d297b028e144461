"""Mimetic's side: the job that a user would send, with default settings."""

import tempfile
from pathlib import Path
from typing import Any

from benchmarks.race.cases import Case, grid
from mimetic_worker.execute import run_job, warm
from mimetic_worker.outcome import working_time
from mimetic_worker.specs import Limits, parse_job

LIMITS = Limits(max_memory=2**36)


def mesh_of(case: Case) -> dict[str, Any]:
    n = case.dimension
    if case.mesh != "warped":
        vertices, cells = grid(case)
        return {"type": "cells", "vertices": vertices.tolist(), "cells": cells.tolist()}
    names = ["xi", "eta", "zeta"][:n]
    bump = "*".join(f"sin(2*pi*{name})" for name in names)
    return {
        "type": "box",
        "bounds": [[0, 1]] * n,
        "elements": [case.elements] * n,
        "map": [f"{name} + 0.05*{bump}" for name in names],
    }


def job_of(case: Case) -> dict[str, Any]:
    n = case.dimension
    s, c = ([f"{f}(pi*{x})" for x in "xyz"[:n]] for f in ("sin", "cos"))
    job: dict[str, Any] = {"kind": "solve", "mesh": mesh_of(case), "order": case.order}
    if case.problem == "decompose":
        # The gradient of ∏ cos πxᵢ over −π, plus a swirl that is tangent to the walls.
        parts = ["*".join([s[i], *c[:i], *c[i + 1 :]]) for i in range(n)]
        if case.mesh == "simplices":
            gaps = [f"(exact_{x} - {part})^2" for x, part in zip("xyz", parts, strict=False)]
            job["integrals"] = {"gap": {"of": " + ".join(gaps)}}
        parts[0], parts[1] = f"{parts[0]} + {s[0]}*{c[1]}", f"{parts[1]} - {c[0]}*{s[1]}"
        return {**job, "kind": "decompose", "form": {"degree": 1, "components": parts}}
    if case.problem == "curl_curl":
        field = [f"{s[1]}*{s[2]}", f"{s[2]}*{s[0]}", f"{s[0]}*{s[1]}"]
        job |= {"operator": "curl_curl", "reaction": 1}
        degree, factor = 1, "(2*pi^2 + 1)"
    else:
        field, degree, factor = ["*".join(s)], n * (case.problem == "mixed"), f"{n}*pi^2"
    return {
        **job,
        "degree": degree,
        "boundary": "absolute" if case.problem == "mixed" else "relative",
        "forcing": {"degree": degree, "components": [f"{factor}*{part}" for part in field]},
        "reference": {"degree": degree, "components": field},
    }


def timed(spec: dict[str, Any]) -> tuple[float, dict[str, Any]]:
    """Seconds from the validated job to the result and its artifacts, less compilation."""
    warm()
    job = parse_job(spec, LIMITS)
    with tempfile.TemporaryDirectory() as folder:
        start = working_time()
        result = run_job(job, out=Path(folder), resolve=Path, limits=LIMITS)
        return working_time() - start, result["summary"]


def run(case: Case) -> dict[str, float]:
    seconds, summary = timed(job_of(case))
    if case.problem == "decompose":
        error = abs(summary["norms"]["exact"] - (case.dimension / 2**case.dimension) ** 0.5)
        error = summary["integrals"]["gap"] ** 0.5 if "integrals" in summary else error
        return {"seconds": seconds, "error": error, "unknowns": summary["cells"][1]}
    unknowns = summary["unknowns"] + (summary["cells"][1] if case.problem == "mixed" else 0)
    return {"seconds": seconds, "error": summary["error"]["l2"], "unknowns": unknowns}
