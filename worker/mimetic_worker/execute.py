"""Running a job: its handler, then its probes and artifacts."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from mimetic_engine.errors import MimeticWarning
from mimetic_engine.io.paths import PathName
from mimetic_worker.outcome import Progress, working_time
from mimetic_worker.specs import KINDS, Job, dump_job, example_files
from mimetic_worker.specs.helmholtz import Helmholtz
from mimetic_worker.specs.kinds import Converge, SingleJob
from mimetic_worker.specs.limits import DEFAULT_LIMITS, Limits

if TYPE_CHECKING:
    from mimetic_worker.kinds.helmholtz import OpenFlow

_File = TypeVar("_File")


def _silent(fraction: float, stage: str) -> None:
    pass


def run_job(
    job: Job,
    *,
    out: Path | None = None,
    resolve: Callable[[str], Path] = Path,
    progress: Progress = _silent,
    limits: Limits = DEFAULT_LIMITS,
    deadline: float = math.inf,
) -> dict[str, Any]:
    """The result of a job, as JSON data. Artifacts go into the folder `out`, if there is one.

    `resolve` gives the local file of a `source`. Raises InputError where the job is at fault, and
    ConvergenceError where a solver fails. A run in time stops before the `deadline`, which is on
    the monotonic clock, and gives its results so far.
    """
    if isinstance(job, Helmholtz):
        progress(0.0, "reading")
        return open_flow_job(job, resolve, limits).run(out, progress)
    resolve = _with_examples(resolve)
    if not isinstance(job, Converge):
        return _run_single(job, out, resolve, progress, limits, deadline)
    from mimetic_worker.kinds.converge import run_cases

    def run(case: SingleJob) -> dict[str, Any]:
        return _run_single(case, None, resolve, _silent, limits)

    return combine(job, run_cases(job, run, progress), out=out)


def open_flow_job(job: Helmholtz, resolve: Callable[[str], PathName], limits: Limits) -> "OpenFlow":
    """Open the files of a `helmholtz` job, which can then run whole or in blocks."""
    from mimetic_worker.kinds.helmholtz import OpenFlow

    return OpenFlow(job, _with_examples(resolve), limits)


def combine(job: Job, results: list[dict[str, Any]], *, out: Path | None) -> dict[str, Any]:
    """The result of a convergence study, from those of its cases in their order."""
    from mimetic_worker.kinds import converge

    if not isinstance(job, Converge):
        raise TypeError(f"a job of the kind {job.kind} has no cases")
    with _collecting_warnings() as messages:
        summary = converge.summarize(job, results)
        artifacts = converge.write(job, summary, _folder(out)) if out and job.outputs else []
    return {
        "kind": job.kind,
        "summary": plain(summary),
        "probes": {},
        "artifacts": artifacts,
        "warnings": messages,
        "timings": {"total": sum(result["timings"]["total"] for result in results)},
    }


def warm() -> None:
    """Import every handler and load the compiled kernels, so that the first job is quick."""
    from mimetic_engine.linalg.jit.trigonometry import COMPILED
    from mimetic_engine.solvers.warming import warm_kernels

    for kind in KINDS:
        import_module(f"mimetic_worker.kinds.{kind}")
    for name in ("search", "outputs.arrays", "outputs.integrals", "outputs.probes"):
        import_module(f"mimetic_worker.{name}")
    for name in ("mimetic_engine.io.meshes", "xarray"):
        import_module(name)
    warm_kernels()
    COMPILED["sin"](np.zeros(1))


def plain(value: Any) -> Any:
    """JSON data from numpy values and containers. What is not finite becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    return value


def _run_single(
    job: SingleJob,
    out: Path | None,
    resolve: Callable[[str], Path],
    progress: Progress,
    limits: Limits,
    deadline: float = math.inf,
) -> dict[str, Any]:
    from mimetic_engine.linalg.threads import blas_threads
    from mimetic_worker.blame import blaming
    from mimetic_worker.estimating import estimate_of, with_estimate
    from mimetic_worker.outputs.integrals import integrals
    from mimetic_worker.outputs.probes import probe
    from mimetic_worker.search import search
    from mimetic_worker.setting import Setting

    handler = import_module(f"mimetic_worker.kinds.{job.kind}")
    outputs = list(dict.fromkeys(job.outputs)) if out else []
    writers = [import_module(f"mimetic_worker.outputs.{name}") for name in outputs]
    if job.mesh.type in ("cells", "file"):
        import_module("mimetic_engine.io.meshes")

    start = working_time()
    with _collecting_warnings() as messages, blaming(""), blas_threads():
        progress(0.0, "mesh")
        setting = Setting(job, resolve, progress, limits, out, deadline)
        meshed = working_time()
        progress(0.1, job.kind)
        if job.searches:
            setting, outcome = search(setting, handler.run)
        else:
            outcome = handler.run(job, setting)
            if job.estimate and job.kind != "topology":
                outcome = with_estimate(outcome, estimate_of(outcome), setting.mesh)
        if job.runs_in_time:
            setting = setting.at_time(outcome.summary["time"]["reached"])
        summary = {
            "cells": setting.complex.cells,
            "betti": setting.complex.betti(),
            "measure": setting.mesh.measure,
            **outcome.summary,
        }
        if job.searches or (setting.job.order, setting.job.mesh) != (job.order, job.mesh):
            used = dump_job(setting.job)
            summary |= {"order": used["order"], "mesh": used["mesh"]}
        if job.integrals:
            summary["integrals"] = integrals(outcome, setting)
        for loaded in list(setting.samples.values())[:1]:
            summary["samples"] = loaded.summary()
        computed = working_time()
        progress(0.8, "outputs")
        probes = probe(outcome, job.probes)
        artifacts = []
        if out and writers:
            for writer in writers:
                artifacts += writer.write(outcome, setting, _folder(out))
            artifacts += outcome.files(out)
    end = working_time()
    return {
        "kind": job.kind,
        "summary": plain(summary),
        "probes": probes,
        "artifacts": artifacts,
        "warnings": messages,
        "timings": {
            "total": end - start,
            "mesh": meshed - start,
            "compute": computed - meshed,
            "outputs": end - computed,
        },
    }


def _with_examples(resolve: Callable[[str], _File]) -> Callable[[str], _File | Path]:
    return lambda source: example_files().get(source) or resolve(source)


def _folder(out: Path) -> Path:
    out.mkdir(parents=True, exist_ok=True)
    return out


@contextmanager
def _collecting_warnings() -> Iterator[list[str]]:
    """The engine's warnings, each once. Those of other libraries take their usual course."""
    messages: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", MimeticWarning)
        usual = warnings.showwarning

        def show(message: Any, category: Any, *where: Any, **options: Any) -> None:
            if not issubclass(category, MimeticWarning):
                usual(message, category, *where, **options)
            elif str(message) not in messages:
                messages.append(str(message))

        warnings.showwarning = show
        yield messages
