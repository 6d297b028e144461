"""The kind `decompose`."""

from pathlib import Path
from typing import Any

from mimetic_engine.errors import warn
from mimetic_engine.estimates.comparison import compared_forms
from mimetic_engine.estimates.estimate import Estimate
from mimetic_engine.estimates.operations import parts_estimate
from mimetic_engine.forms.form import Form
from mimetic_engine.problems.decomposition import decompose, decompose_five
from mimetic_engine.problems.loops import boundary_loops
from mimetic_engine.spaces.boundary_loads import facet_integrals
from mimetic_worker.blame import blaming
from mimetic_worker.conditions import words
from mimetic_worker.estimating import checked, with_fits
from mimetic_worker.outcome import Outcome
from mimetic_worker.setting import Setting
from mimetic_worker.specs.cohomology import Decompose

_OPEN = 0.2


def run(job: Decompose, setting: Setting) -> Outcome:
    form = setting.form("/form", job.form, job.form.degree)
    if sampled := setting.samples.get("/form"):
        with blaming("/form/samples"):
            sampled.require_cartesian()
        if job.method != "five" and job.boundary == "absolute":
            _warn_of_open_edges(form)
    projected = _projected(job, setting, form)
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

    return Outcome(
        summary,
        forms,
        potentials,
        files=write_samples,
        estimate=lambda: _estimate(job, setting, forms, summary["norms"]),
    )


def _projected(job: Decompose, setting: Setting, form: Form) -> Form:
    if job.projection == "primal":
        return form
    with blaming("/projection"):
        given = setting.field("/form", job.form) or form
        return setting.complex.project(form.degree, given, job.projection)


def _estimate(
    job: Decompose, setting: Setting, forms: dict[str, Form], norms: dict[str, float]
) -> Estimate:
    """Combinatorial parts belong to the grid, so their only error is that of the form."""
    metric = job.method != "combinatorial"
    rest = ("form", "harmonic_gradient" if job.method == "five" else "coexact")
    names = [name for name in forms if name not in rest and metric]
    first = parts_estimate(
        forms["form"],
        setting.field("/form", job.form),
        [forms[name] for name in names],
        [norms[name] for name in names],
        norms["form"],
    )

    def compare(finer: Setting) -> Estimate:
        form = _projected(job, finer, finer.form("/form", job.form, job.form.degree))
        better = _split(job, form)[0]
        return compared_forms(
            first, [forms[name] for name in better], list(better.values()), form.norm()
        )

    return checked(setting, first, compare) if metric else with_fits(setting, first)


def _warn_of_open_edges(form: Form) -> None:
    """Say what the parts mean, if much of a sampled flow crosses the boundary."""
    mesh = form.complex.mesh
    facets, n = mesh.complex.boundary_facets, mesh.dimension
    if form.degree != 1 or n != mesh.space_dimension or n < 2 or not len(facets):
        return
    flux = facet_integrals(form.complex, n - 1, facets, form.values, "flux").values.sum(axis=0)
    # The flux that a stream of the flow's rms speed would carry through the domain.
    scale = form.norm() / mesh.measure**0.5 * mesh.measure ** (1 - 1 / n)
    if abs(flux).sum() > _OPEN * scale:
        warn(
            "the flow crosses the edges of the domain. Here `coexact` and `harmonic` are tangent "
            "to the edges, so all that enters or leaves counts as `exact`, even where it has no "
            "divergence. For the divergent and nondivergent parts of a flow seen through a "
            "window, use `helmholtz`"
        )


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
