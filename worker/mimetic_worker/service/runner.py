"""The process that computes. Its worker can kill it at any point, inside LAPACK too.

It reads orders from a socket and answers with progress and then one outcome, as pickles between
the two processes. It touches the blobs but never the job store.
"""

import json
import math
import re
import shutil
import sys
import threading
import time
import traceback
import zipfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from mimetic_engine.errors import ConvergenceError, InputError
from mimetic_engine.linalg.threads import background
from mimetic_worker.execute import cases, combine, run_job, warm
from mimetic_worker.service.blobs import UPLOAD, Blobs, FolderBlobs, open_blobs
from mimetic_worker.service.processes import Outcome, follow_parent, python, spawn
from mimetic_worker.specs import Limits, parse_job, sources

_IDLE_SECONDS = 2  # the first pause this long is used to warm up


def main() -> None:
    follow_parent()
    worker, scratch = Connection(int(sys.argv[1])), Path(sys.argv[2])
    # Loaded before the first claim, so that no job's time limit pays for it.
    import_module("mimetic_worker.setting")
    cold = True
    with suppress(EOFError, ConnectionError):
        worker.send(("ready", {}))
        while True:
            if cold and not worker.poll(_IDLE_SECONDS):
                _warm_up()
                cold = False
            order = worker.recv()
            worker.send(attempt(order, scratch, _reporter(worker)))
            shutil.rmtree(scratch, ignore_errors=True)


def _warm_up() -> None:
    compiler = spawn(python("mimetic_worker.service.warming"))

    def load() -> None:
        compiler.wait()
        with background():
            warm()

    threading.Thread(target=load, daemon=True).start()


def attempt(
    order: dict[str, Any], scratch: Path, progress: Callable[[float, str], None]
) -> Outcome:
    try:
        return _compute(order, scratch, progress)
    except Exception as error:
        problem = _problem(error, scratch, "/job" if order["is_case"] else "")
        trace = traceback.format_exc() if problem["type"] == "internal" else None
        return "fail", {"error": problem, "traceback": trace}


def _compute(
    order: dict[str, Any], scratch: Path, progress: Callable[[float, str], None]
) -> Outcome:
    limits = Limits(**order["limits"])
    job = parse_job(json.loads(order["spec"]), limits)
    blobs, out = open_blobs(order["blobs"]), scratch / "out"
    if isinstance(blobs, FolderBlobs) and order["folder"]:
        blobs.require(order["folder"])
    shutil.rmtree(scratch, ignore_errors=True)
    out.mkdir(parents=True)
    if order["case_results"]:
        result = combine(job, [json.loads(text) for text in order["case_results"]], out=out)
    elif study := cases(job):
        return "fan_out", {"cases": study}
    else:
        files: dict[str, Path] = {}
        for pointer, source in sources(job):
            if source not in files:
                folder = scratch / "in" / str(len(files))
                try:
                    files[source] = _fetch(blobs, order["inputs"][source], folder)
                except FileNotFoundError:
                    message = f"{source} was deleted before this job ran; send it again"
                    raise InputError(message, pointer) from None
        result = run_job(job, out=out, resolve=files.__getitem__, progress=progress, limits=limits)
    text = json.dumps(result, allow_nan=False)
    arrays = _store(blobs, order["prefix"], out, result["artifacts"])
    stored = order["prefix"] if result["artifacts"] else None
    return "succeed", {"result": text, "arrays": json.dumps(arrays), "blobs": stored}


def _fetch(blobs: Blobs, entry: dict[str, str], folder: Path) -> Path:
    """Copy an upload, or an array of an earlier job, to a file with the name that it had."""
    folder.mkdir(parents=True)
    with ExitStack() as stack:
        if "array" in entry:
            archive = stack.enter_context(blobs.open(entry["blobs"], "arrays.npz"))
            name = entry["array"] + ".npy"
            source = stack.enter_context(zipfile.ZipFile(archive).open(name))
        else:
            name, source = entry["name"], stack.enter_context(blobs.open(entry["blobs"], UPLOAD))
        path = folder / Path(name).name
        with path.open("wb") as target:
            shutil.copyfileobj(source, target, 2**20)
    return path


def _store(blobs: Blobs, prefix: str, out: Path, names: list[str]) -> list[str]:
    """Store the artifacts, and return the names in arrays.npz."""
    if names:
        with ExitStack() as stack:
            blobs.put(
                prefix, {name: stack.enter_context((out / name).open("rb")) for name in names}
            )
    if "arrays.npz" not in names:
        return []
    with zipfile.ZipFile(out / "arrays.npz") as archive:
        return [name.removesuffix(".npy") for name in archive.namelist()]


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


def _reporter(worker: Connection) -> Callable[[float, str], None]:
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
