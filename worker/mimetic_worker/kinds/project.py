"""The kind `project`."""

from mimetic_engine.estimates.operations import projection_estimate
from mimetic_worker.accuracy import error
from mimetic_worker.blame import blaming
from mimetic_worker.estimating import with_fits
from mimetic_worker.outcome import Outcome
from mimetic_worker.setting import Setting
from mimetic_worker.specs.calculus import Project


def run(job: Project, setting: Setting) -> Outcome:
    k = job.form.degree
    given = setting.field("/form", job.form) or setting.form("/form", job.form, k)
    with blaming("/form"):
        form = setting.complex.project(k, given, job.projection, job.nodes)
    norm = form.norm()
    summary = {
        "grid": form.grid,
        "norm": norm,
        "unknowns": setting.complex.cells[k] if form.grid == "primal" else len(form.cochain),
        "error": error(form, given, setting, "/form"),
    }
    return Outcome(
        summary,
        {"form": form},
        estimate=lambda: with_fits(setting, projection_estimate(form, given, norm)),
    )
