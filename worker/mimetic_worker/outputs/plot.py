"""The output `plot`: what each kind of job shows."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from mimetic_engine.forms.form import Form
from mimetic_engine.plots.convergence import draw_convergence
from mimetic_engine.plots.fields import draw_fields
from mimetic_engine.plots.history import draw_history
from mimetic_engine.plots.meshes import draw_mesh
from mimetic_engine.plots.page import Names, number, save_as, tidy
from mimetic_engine.plots.panels import Panel, panel_of
from mimetic_engine.plots.scales import ROUND_OFF
from mimetic_worker.outcome import Outcome
from mimetic_worker.setting import Setting
from mimetic_worker.specs.base import pointer
from mimetic_worker.specs.expression import Term, parse_expression
from mimetic_worker.specs.plot import Plot

_EXACT = 1e-4
"""Scales a natural size where no solver is involved, so that round-off begins lower."""
_LARGEST_HIDDEN = 0.03
"""A part above this share of the norm is drawn, however large the estimate."""
_DERIVATIVES = {"d": 1, "codiff": 1, "adjoint_codiff": 1, "laplace": 2}

_TITLES = {
    "form": "Field",
    "exact": "Exact part",
    "coexact": "Coexact part",
    "harmonic": "Harmonic part",
    "harmonic_absolute": "Harmonic part, absolute",
    "harmonic_relative": "Harmonic part, relative",
    "harmonic_gradient": "Harmonic gradient",
}
_PLAIN_TITLES = {
    "exact": "Curl-free (exact)",
    "coexact": "Divergence-free (coexact)",
    "harmonic": "Harmonic",
    "harmonic_absolute": "Round the holes",
    "harmonic_relative": "Between the walls",
    "harmonic_gradient": "Through the boundary",
}
"""What the parts of a 1-form are to its vector field."""


@dataclass(frozen=True)
class Picture:
    """With no panels, the mesh is drawn."""

    panels: list[Panel]
    shared: bool = False
    remark: str = ""
    empty: list[Panel] = field(default_factory=list)
    """Those with nothing to see, which are drawn only if they are asked for."""


def write(outcome: Outcome, setting: Setting, out: Path) -> list[str]:
    setting.progress(0.85, "plot")
    formats = (setting.job.plot or Plot()).formats
    names = save_as(draw(outcome, setting), out, "plot", formats)
    if "history" in outcome.summary:
        names += save_as(draw_history(outcome.summary["history"]), out, "history", formats)
    return names


def write_convergence(summary: Mapping[str, Any], out: Path, plot: Plot | None) -> list[str]:
    figure = draw_convergence(summary["rows"], summary["rates"])
    return save_as(figure, out, "plot", (plot or Plot()).formats)


def draw(outcome: Outcome, setting: Setting) -> Figure:
    picture = _PICTURES.get(setting.job.kind, _each_form)(outcome, setting)
    (names, unit), look = _labels(setting), (setting.job.plot or Plot()).look()
    if look.show:
        known = {name: panel_of(name, form) for name, form in outcome.all_forms.items()}
        known |= {panel.name: panel for panel in picture.panels + picture.empty}
        picture = Picture([known[name] for name in look.chosen((), known)])
    if "history" in outcome.summary:
        picture = replace(picture, remark=f"t = {number(outcome.summary['time']['reached'], 6)}")
    if not picture.panels:
        return draw_mesh(setting.complex, names, remark=picture.remark)
    return draw_fields(
        picture.panels,
        shared=picture.shared,
        names=names,
        unit=unit,
        remark=picture.remark,
        look=look,
    )


def _labels(setting: Setting) -> tuple[Names, str | None]:
    """Samples bring their own axes and units. Only their parts keep the unit of their values."""
    for loaded in setting.samples.values():
        labels = loaded.labels()
        keeps_unit = setting.job.kind in ("decompose", "project")
        return Names(labels["axes"], labels["length"]), labels["value"] if keeps_unit else None
    return Names(), None


def _forms(outcome: Outcome) -> dict[str, Form]:
    return {name: form for name, form in outcome.forms.items() if form is not None}


def _each_form(outcome: Outcome, setting: Setting) -> Picture:
    """For a kind that has no picture of its own."""
    return Picture([panel_of(*pair) for pair in _forms(outcome).items()])


def _decompose(outcome: Outcome, setting: Setting) -> Picture:
    forms, norms = _forms(outcome), outcome.summary["norms"]
    vectors = forms["form"].degree == 1 and setting.mesh.dimension > 1
    titles = _TITLES | _PLAIN_TITLES if vectors else _TITLES
    orthogonal = getattr(setting.job, "method", "") != "combinatorial"

    def note(name: str) -> str:
        if name == "form" or not norms["form"] or not orthogonal:
            return f"norm {number(norms[name], 4)}"
        share = 100 * (norms[name] / norms["form"]) ** 2
        text = "0" if share < 1e-18 else "< 0.01" if share < 0.01 else number(share)
        return f"{text} % of the energy"

    size, panels, empty, remarks = Panel("", forms["form"]).typical(), [], [], []
    error = min(outcome.summary.get("estimate") or 0.0, _LARGEST_HIDDEN)
    for name, form in forms.items():
        panel = Panel(titles[name], form, note(name), size, name=name)
        if name == "form" or norms[name] > max(error, ROUND_OFF) * norms["form"]:
            panels.append(panel)
        else:
            exact = norms[name] <= ROUND_OFF * norms["form"]
            remarks.append(
                f"{panel.title}: {'zero to round-off' if exact else 'within the error'}."
            )
            empty.append(panel)
    return Picture(panels, remark="  ".join(remarks), empty=empty)


def _first_few(panels: list[Panel], setting: Setting, noun: str) -> Picture:
    most = 4 if setting.mesh.dimension == 3 else 12
    remark = f"The first {most} of {len(panels)} {noun}." if len(panels) > most else ""
    return Picture(panels[:most], True, remark, panels[most:])


def _harmonic(outcome: Outcome, setting: Setting) -> Picture:
    panels = [
        Panel(f"Harmonic {form.degree}-form {i}", form, name, name=name)
        for i, (name, form) in enumerate(_forms(outcome).items())
    ]
    if not panels:
        return Picture([], remark="There is no harmonic form of this degree with these conditions.")
    return _first_few(panels, setting, "basis forms")


def _eigen(outcome: Outcome, setting: Setting) -> Picture:
    modes = zip(_forms(outcome).values(), outcome.summary["eigenvalues"], strict=True)
    panels = [
        panel_of(f"mode_{i}", mode, f"λ = {number(value, 7)}")
        for i, (mode, value) in enumerate(modes)
    ]
    return _first_few(panels, setting, "modes")


def _against(panel: Panel, outcome: Outcome, setting: Setting, name: str) -> list[Panel]:
    """The panel and its error, if the job's field `name` gives the answer by formulas."""
    spec = getattr(setting.job, name, None)
    known = None if spec is None else setting.field(f"/{name}", spec)
    if known is None:
        return [panel]
    form = panel.form
    form = form.with_proxy(form.complex.proxy_of(form.degree, known, form.proxy))
    panel = replace(panel, form=form, reference=known)
    note = f"L² norm {number(outcome.summary['error']['l2'])}"
    natural = max(panel.natural, _EXACT * panel.typical())
    error = replace(panel, title="Error", name="error", centred=True, weights=(1, -1))
    return [panel, replace(error, note=note, natural=natural)]


def _project(outcome: Outcome, setting: Setting) -> Picture:
    job: Any = setting.job
    panel = Panel("Projection", _forms(outcome)["form"], f"{job.projection}, order {job.order}")
    return Picture(_against(replace(panel, name="form"), outcome, setting, "form"))


def _apply(outcome: Outcome, setting: Setting) -> Picture:
    """The first few operands, unless the result lives on the boundary; then the result."""
    job: Any = setting.job
    mesh, operands = setting.mesh, {}
    cell = (mesh.measure / setting.complex.cells[-1]) ** (1 / mesh.dimension)

    def size(term: Term) -> float:
        """How large the term could be, if nothing in it cancelled."""
        sizes = [size(argument) for argument in term.arguments]
        if term.operation == "form" and term.words:
            name = term.words[0]
            if name not in operands:
                spec = job.forms[name]
                form = setting.form(pointer("/forms", name), spec, spec.degree)
                operands[name] = Panel(name, form, f"{form.degree}-form", name=name)
            sizes = [operands[name].typical()]
        combined = math.prod(sizes) if term.operation == "wedge" else max(sizes, default=1.0)
        return abs(term.factor) * combined / cell ** _DERIVATIVES.get(term.operation, 0)

    term = parse_expression(job.expression, job.forms, setting.scope, len(job.expression))
    form = _forms(outcome)["form"]
    note = f"{form.degree}-form on the {form.grid} grid"
    result = Panel(tidy(job.expression, 40), form, note, _EXACT * size(term), name="form")
    shown = list(operands.values())[:2] if form.complex is setting.complex else []
    return Picture([*shown, *_against(result, outcome, setting, "reference")])


def _potential(outcome: Outcome, setting: Setting) -> Picture:
    form = _forms(outcome)["solution"]
    note = f"misses the given form by {number(outcome.summary['residual'], 2)}"
    derivative = Panel("Its derivative da", form.d(), note, name="derivative")
    return Picture([Panel("Potential", form, "a", name="solution"), derivative])


def _solve(outcome: Outcome, setting: Setting) -> Picture:
    forms = outcome.all_forms
    solution = Panel("Solution", forms["solution"], "u", name="solution")
    k, n = solution.form.degree, setting.mesh.dimension
    slope = solution.typical() / setting.mesh.diameter
    panels = [solution]
    if k == 0 and setting.mesh.family == "azimuthal":
        panels.append(Panel("Curl", forms["derivative"], "du", slope, name="derivative"))
    elif "derivative" in forms and (k > 0 or "flux" not in forms):
        title = "Gradient" if k == 0 else "Curl" if k == 1 else "Divergence"
        panels.append(
            replace(panel_of("derivative", forms["derivative"], "du", slope), title=title)
        )
    if "flux" in forms and k in (0, n):
        # The coefficient may be of any size, but the flux follows the solution's variation.
        flux = panel_of("flux", forms["flux"], "K du" if len(panels) > 1 else "−K grad u")
        panels.append(replace(flux, natural=flux.typical() / max(solution.variation(), 1e-16)))
    elif "flux" in forms:
        panels.append(Panel("Codifferential", forms["flux"], "d*u", slope, name="flux"))
    first, *error = _against(solution, outcome, setting, "reference")
    # Where the operator has a kernel, the reported error leaves out a part that this would show.
    if first.reference is None or (
        first.form.distance(first.reference) > 1.01 * outcome.summary["error"]["l2"]
    ):
        return Picture(panels)
    return Picture([first, *panels[1:], *error])


def _stokes(outcome: Outcome, setting: Setting) -> Picture:
    forms, length = outcome.all_forms, setting.mesh.diameter
    viscosity = setting.scope.parse(getattr(setting.job, "viscosity", 1)).value
    speed, pressure = (Panel("", forms[name]).typical() for name in ("velocity", "pressure"))
    if setting.job.kind == "navier_stokes":
        speed = max(speed, 1e-5 * pressure**0.5)
    else:
        speed = max(speed, 1e-5 * pressure * length / viscosity)
    natural = {
        "velocity": speed,
        "vorticity": speed / length,
        "pressure": viscosity * speed / length,
        "streamfunction": speed * length,
    }
    return Picture([panel_of(name, form, "", natural[name]) for name, form in forms.items()])


_PICTURES: dict[str, Callable[[Outcome, Setting], Picture]] = {
    "topology": lambda outcome, setting: Picture([]),
    "project": _project,
    "apply": _apply,
    "potential": _potential,
    "decompose": _decompose,
    "harmonic": _harmonic,
    "eigen": _eigen,
    "solve": _solve,
    "wave": _solve,
    "stokes": _stokes,
    "navier_stokes": _stokes,
}
