"""One run, in a fresh process on two threads."""

import importlib
import json
import os
import resource
import subprocess
import sys
import time
from dataclasses import asdict
from typing import Any

from benchmarks.race.cases import Case


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def in_fresh_process(module: str, *arguments: str, timeout: float | None = None) -> Any:
    """The JSON on the last line that `python -m module` prints, or None if time ran out."""
    threads = dict.fromkeys(("MIMETIC_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "2")
    command = [sys.executable, "-m", module, *arguments]
    try:
        printed = subprocess.check_output(command, env=os.environ | threads, timeout=timeout)
    except subprocess.TimeoutExpired:
        return None
    return json.loads(printed.splitlines()[-1])


def measure(side: str, case: Case, solver: str = "", timeout: float | None = None) -> Any:
    """`seconds`, `error`, `unknowns`, `megabytes` and untimed `overhead` of `ours` or `peer`."""
    start = time.perf_counter()
    run = in_fresh_process(__name__, side, json.dumps(asdict(case)), solver, timeout=timeout)
    return run and {**run, "overhead": time.perf_counter() - start - run["seconds"]}


if __name__ == "__main__":
    side = importlib.import_module(f"benchmarks.race.{sys.argv[1]}")
    figures = side.run(Case(**json.loads(sys.argv[2])), *filter(None, sys.argv[3:]))
    print(json.dumps({**figures, "megabytes": peak_megabytes()}))
