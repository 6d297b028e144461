"""Running a problem, for its estimate and its true error."""

import tempfile
import time
import warnings
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.estimates.problems import Problem
from mimetic_engine import formula_field
from mimetic_engine.flows.analysis import Analysis
from mimetic_engine.forms.form import Form
from mimetic_engine.formula.scope import Scope
from mimetic_engine.geometry.frames import Frame
from mimetic_engine.geometry.maps import stacked
from mimetic_engine.linalg.tensors import outer
from mimetic_engine.polynomials import composite_gauss
from mimetic_worker import estimating
from mimetic_worker.execute import run_job
from mimetic_worker.meshing import build_mesh
from mimetic_worker.setting import Setting
from mimetic_worker.specs import Limits, parse_job

ROUND_OFF = 1e-15
"""A smaller true error counts as this, since the known answer is no better."""


@dataclass(frozen=True)
class Measured:
    """A problem's true error, its estimate, and the estimate that a large job would get."""

    error: float
    estimate: float
    unchecked: float
    solved_again: bool = False
    cost: float = 0.0
    """The estimate's CPU time over that of the rest, with no artifacts."""


def measure(problem: Problem) -> Measured:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder, "samples.csv")
        if problem.samples:
            _write_samples(problem, path)
        return (_flow if problem.job["kind"] == "helmholtz" else _on_mesh)(problem, path)


def _values(known: Any, points: Any) -> Any:
    found = [known(*points)] if callable(known) else formula_field(*known)(*points)
    return np.array(np.broadcast_arrays(*found, points[0])[:-1])


def _write_samples(problem: Problem, path: Path) -> None:
    points = problem.samples["points"]
    values, n = _values(next(iter(problem.forms.values())), points), len(points)
    noise = problem.samples["noise"] * np.sqrt(np.mean(values**2))
    values = values + noise * np.random.default_rng(0).normal(size=values.shape)
    header = ",".join("xyz"[:n] + "uvw"[:n])
    np.savetxt(path, np.concatenate([points, values]).T, "%.17g", ",", header=header, comments="")


def _on_mesh(problem: Problem, path: Path) -> Measured:
    job, start = parse_job(problem.job), time.process_time()
    setting = Setting(job, lambda _: path, lambda *_: None, Limits())
    outcome = import_module(f"mimetic_worker.kinds.{job.kind}").run(setting.job, setting)
    solved = time.process_time()
    with patch.object(Setting, "at_order", autospec=True, side_effect=Setting.at_order) as again:
        estimate = outcome.estimate().value
    cost = (time.process_time() - solved) / (solved - start)
    with patch.object(estimating, "affordable", return_value=False):
        unchecked = outcome.estimate().value if again.called else estimate
    if problem.eigenvalues:
        error = np.abs(np.divide(outcome.summary["eigenvalues"], problem.eigenvalues) - 1).max()
    else:
        found = [_distance(outcome.forms[name], known) for name, known in problem.forms.items()]
        errors = [min(each[:2]) if job.kind == "harmonic" else each[0] for each in found]
        error = max(errors) / found[0][2]
    return Measured(max(float(error), ROUND_OFF), estimate, unchecked, again.called, cost)


def _distance(form: Form, known: Any) -> tuple[float, float, float]:
    """Return the norms of `form − known`, `form + known` and `known`, by a rule that is graded."""
    mesh, order = form.complex.mesh, form.complex.order
    ends = 1 - 0.15 ** np.arange(1, {1: 6, 2: 3, 3: 1}[mesh.dimension])
    breaks = np.concatenate([[-1], -ends[::-1], [0], ends, [1]])
    points, sums = composite_gauss(breaks, order + (3 if mesh.dimension < 3 else 1))
    axes, weights = [points] * mesh.dimension, outer([sums.sum(axis=0)] * mesh.dimension)
    volume = np.abs(Frame(mesh.geometry.jacobian(slice(None), axes)).volume) * weights
    volume = stacked([volume], axes, mesh.element_count)[0].T
    exact, ours = _values(known, np.moveaxis(mesh.points(points), -1, 0)), form.sample(points)
    ours = np.moveaxis(ours, -1, 0)
    minus, plus, size = (np.sum(x**2 * volume) ** 0.5 for x in (ours - exact, ours + exact, exact))
    return minus, plus, size


def _flow(problem: Problem, path: Path) -> Measured:
    job = parse_job(problem.job)
    estimate = run_job(job, resolve=lambda _: path)["summary"]["estimate"]
    mesh = job.mesh and build_mesh(job.mesh, job.order, Scope({}), Path)
    fields = next(Analysis(path, mesh=mesh, order=job.order).results()).fields
    known = {name: _values(form, problem.samples["points"]) for name, form in problem.forms.items()}
    error = max(np.linalg.norm(fields[name] - values) for name, values in known.items())
    return Measured(float(error / np.linalg.norm(known["field"])), estimate, estimate)
