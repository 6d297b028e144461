"""The kind `decompose`."""

from pathlib import Path
from typing import Any

from mimetic_engine.errors import warn
from mimetic_engine.forms.form import Form
from mimetic_engine.problems.decomposition import decompose, decompose_five
from mimetic_engine.problems.loops import boundary_loops
from mimetic_worker.blame import blaming
from mimetic_worker.conditions import words
from mimetic_worker.outcome import Outcome
from mimetic_worker.setting import Setting
from mimetic_worker.specs.cohomology import Decompose


def run(job: Decompose, setting: Setting) -> Outcome:
    form = projected = setting.form("/form", job.form, job.form.degree)
    if job.projection != "primal":
        with blaming("/projection"):
            given = setting.field("/form", job.form) or form
            projected = setting.complex.project(form.degree, given, job.projection)
    setting.progress(0.3, "decompose")
    parts, summary, potentials = _split(job, projected)
    forms = {"form": projected, **parts}
    summary = {"norms": {name: part.norm() for name, part in forms.items()}, **summary}
    if form.degree == 1 and setting.mesh.dimension == setting.mesh.space_dimension == 2:
        summary["loops"] = [
            {name: getattr(loop, name) for name in ("names", "hole", "circulation", "flux")}
            for loop in boundary_loops(form, setting.field("/form", job.form))
        ]

    def write_samples(out: Path) -> list[str]:
        if "/form" not in setting.samples:
            return []
        setting.samples["/form"].write_parts(out / "samples.csv", forms)
        return ["samples.csv"]

    return Outcome(summary, forms, potentials, files=write_samples)


def _split(job: Decompose, form: Form) -> tuple[dict[str, Form], dict[str, Any], Any]:
    """The parts, what the summary says of them, and a function that gives their potentials."""
    if job.method == "five":
        five = decompose_five(form)
        return dict(five.parts), {"orthogonality": five.orthogonality}, dict
    boundary = words(job.boundary)
    split: Any
    summary = {}
    if job.projection != "primal":
        from mimetic_engine.problems.coprojected import decompose_projected

        split = decompose_projected(form, boundary, combinatorial=job.method == "combinatorial")
        summary = {} if split.amplitudes is None else {"amplitudes": split.amplitudes}
    elif job.method == "combinatorial":
        from mimetic_engine.problems.combinatorial import decompose_combinatorial

        split = decompose_combinatorial(form, boundary)
        summary["amplitudes"] = split.amplitudes
    else:
        split = decompose(form, boundary)
    return (
        {name: getattr(split, name) for name in ("form", "exact", "coexact", "harmonic")},
        {"orthogonality": split.orthogonality, "periods": split.periods, **summary},
        lambda: _potentials(split),
    )


def _potentials(split: Any) -> dict[str, Form | None]:
    mesh = split.form.complex.mesh
    if not mesh.orientable and split.form.degree == mesh.dimension - 1:
        warn("`coexact_potential` is left out: it needs an orientation, and this mesh has none")
        return {"exact_potential": split.exact_potential}
    return {name: getattr(split, name) for name in ("exact_potential", "coexact_potential")}
