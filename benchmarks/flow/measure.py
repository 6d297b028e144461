"""One run of one side, in a fresh process."""

import contextlib
import importlib
import json
import os
import resource
import subprocess
import sys
import time
from typing import Any


def peak_megabytes() -> float:
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def measure(
    side: str, case: str, settings: dict[str, Any], threads: int = 1, repeats: int = 1
) -> Any:
    """Return a case's values with `seconds`, `cpu` and `megabytes`: the best of some runs."""
    names = "MIMETIC_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"
    command = [sys.executable, "-m", __name__, side, case, json.dumps(settings), str(repeats)]
    printed = subprocess.check_output(command, env=os.environ | dict.fromkeys(names, str(threads)))
    return json.loads(printed.splitlines()[-1])


def _main(side: str, case: str, settings: str, repeats: str) -> None:
    module, clocks = importlib.import_module(f"benchmarks.flow.{side}"), []
    module.warm()
    loaded = peak_megabytes()
    for _ in range(int(repeats)):
        start, cpu = time.perf_counter(), time.process_time()
        with getattr(module, "running", contextlib.nullcontext)():
            answer = getattr(module, case)(**json.loads(settings))
        clocks.append((time.perf_counter() - start, time.process_time() - cpu))
    seconds, cpu = map(min, zip(*clocks, strict=True))
    memory = {"megabytes": peak_megabytes(), "loaded": loaded}
    print(json.dumps({**answer, "seconds": seconds, "cpu": cpu, **memory}))


if __name__ == "__main__":
    _main(*sys.argv[1:])
