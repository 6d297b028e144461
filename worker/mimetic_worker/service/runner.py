"""The process that computes. Its worker can kill it at any point, inside LAPACK too.

It reads orders from a socket and answers with progress and then one outcome, as pickles between
the two processes. It touches the blobs but never the job store.
"""

import math
import re
import sys
import threading
import time
import traceback
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from mimetic_engine.errors import ConvergenceError, InputError
from mimetic_engine.linalg.threads import background
from mimetic_worker.execute import warm
from mimetic_worker.outcome import Progress
from mimetic_worker.service.attempts import Order, Workspace
from mimetic_worker.service.processes import Outcome, follow_parent, python, spawn
from mimetic_worker.service.settings import Settings

_IDLE_SECONDS = 2  # a pause this long closes a series, and the first is used to warm up


def main() -> None:
    follow_parent()
    worker, workspace = Connection(int(sys.argv[1])), Workspace(Path(sys.argv[2]))
    # Loaded before the first claim, so that no job's time limit pays for it.
    import_module("mimetic_worker.setting")
    cold = Settings.from_environment().preload
    with suppress(EOFError, ConnectionError):
        worker.send(("ready", {}))
        while True:
            if not worker.poll(_IDLE_SECONDS):
                workspace.clear()
                if cold:
                    _warm_up()
                cold = False
            order = worker.recv()
            worker.send(attempt(order, workspace, _reporter(worker)))
            if not workspace.holds_series:
                workspace.clear()


def _warm_up() -> None:
    compiler = spawn(python("mimetic_worker.service.warming"))

    def load() -> None:
        compiler.wait()
        with background():
            warm()

    threading.Thread(target=load, daemon=True).start()


def attempt(order: Order, workspace: Workspace, progress: Progress) -> Outcome:
    try:
        return workspace.compute(order, progress)
    except Exception as error:
        workspace.clear()
        problem = _problem(error, workspace.folder, "/job" if order["is_case"] else "")
        trace = traceback.format_exc() if problem["type"] == "internal" else None
        return "fail", {"error": problem, "traceback": trace}


def _problem(error: Exception, scratch: Path, root: str) -> dict[str, Any]:
    """The `error` of a job's record. Pointers start at `root`."""

    def plain(text: str) -> str:
        return re.sub(re.escape(str(scratch)) + r"/(in/\d+|out)/", "", text)

    detail = plain(str(error))
    if isinstance(error, InputError):
        entries = getattr(error, "errors", [{"detail": detail, "pointer": error.pointer or ""}])
        errors = [{"detail": plain(e["detail"]), "pointer": root + e["pointer"]} for e in entries]
        return {"type": "input", "detail": detail, "errors": errors}
    if isinstance(error, ConvergenceError):
        history = [value for value in error.history if math.isfinite(value)]
        return {"type": "convergence", "detail": detail, "history": history}
    if isinstance(error, MemoryError):
        return {"type": "memory", "detail": f"the worker ran out of memory: {detail}"}
    if isinstance(error, OSError):
        return {"type": "storage", "detail": f"storage failed: {error.strerror or detail}"}
    return {"type": "internal", "detail": f"internal error: {type(error).__name__}: {detail}"}


def _reporter(worker: Connection) -> Progress:
    lock, last = threading.Lock(), (0.0, "")

    def report(fraction: float, stage: str) -> None:
        nonlocal last
        with lock:
            if stage != last[1] or time.monotonic() - last[0] > 0.1:
                last = (time.monotonic(), stage)
                worker.send(("progress", {"progress": float(fraction), "stage": stage}))

    return report


if __name__ == "__main__":
    main()
