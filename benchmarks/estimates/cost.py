"""What the estimate adds to a job's time: `python -m benchmarks.estimates.cost [NAME…]`."""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.estimates.meshes import box, warped
from benchmarks.race.cases import CASES
from benchmarks.race.ours import LIMITS, job_of
from mimetic_worker import estimating
from mimetic_worker.execute import run_job, warm
from mimetic_worker.specs import examples, parse_job


def jobs() -> dict[str, dict[str, Any]]:
    """The examples, the race's jobs, and large jobs of the kinds that solve little or nothing."""
    plane = {"mesh": warped(2, 64), "order": 6}
    swirl = {"degree": 1, "components": ["y*cos(x*y)", "x*cos(x*y)"]}
    apply = {"kind": "apply", **plane, "forms": {"v": swirl}}
    heat = {"kind": "solve", "degree": 0, "boundary": "value", "forcing": "exp(x*y)"}
    return {
        **{name: job for name, job in examples().items() if job["kind"] not in _UNTIMED},
        **{f"race-{case.name}": job_of(case) for case in CASES},
        "large-project": {"kind": "project", **plane, "form": swirl},
        "large-star": {**apply, "expression": "star(v)"},
        "large-codiff": {**apply, "expression": "codiff(v)"},
        "large-potential": {"kind": "potential", **plane, "form": swirl},
        "large-order-1": {**heat, "mesh": box(2, 400), "order": 1},
        "large-order-2": {**heat, "mesh": box(3, 20), "order": 2},
    }


_UNTIMED = ("topology", "helmholtz", "navier_stokes")


def seconds(job: dict[str, Any]) -> tuple[float, float, dict[str, Any]]:
    """Return the CPU time of the estimate, that of the rest of the job, and its summary."""
    own, estimate_of = [], estimating.estimate_of

    def timed(outcome: Any) -> Any:
        start = time.process_time()
        found = estimate_of(outcome)
        own.append(time.process_time() - start)
        return found

    parsed = parse_job({**job, "outputs": ["arrays"]}, LIMITS)
    with tempfile.TemporaryDirectory() as folder, patch.object(estimating, "estimate_of", timed):
        start = time.process_time()
        summary = run_job(parsed, out=Path(folder), limits=LIMITS)["summary"]
        return sum(own), time.process_time() - start - sum(own), summary


if __name__ == "__main__":
    warm()
    for name, job in jobs().items():
        if "tolerance" in job or not any(word in name for word in sys.argv[1:] or [""]):
            continue
        own, rest, summary = seconds(job)
        if rest < 1:
            own, rest, summary = seconds(job)
        error = summary["error"]["l2"] / summary["norm"] if "error" in summary else None
        known = f", error {error:.1e}" if error else ""
        print(
            f"{name:38}{rest:7.3f} s +{own / rest:5.0%}  estimate {summary['estimate']:.1e}{known}",
            flush=True,
        )
