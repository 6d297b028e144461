"""The kind `apply`."""

from functools import reduce
from math import prod
from typing import Any

import numpy as np

from mimetic_engine.errors import warn
from mimetic_engine.estimates.comparison import compared_forms
from mimetic_engine.estimates.estimate import Estimate
from mimetic_engine.estimates.operations import expression_estimate
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_engine.formula.field import FormulaField
from mimetic_engine.geometry.mesh import Mesh
from mimetic_worker.accuracy import error
from mimetic_worker.blame import blaming
from mimetic_worker.estimating import checked
from mimetic_worker.outcome import Outcome
from mimetic_worker.setting import Setting
from mimetic_worker.specs.base import pointer
from mimetic_worker.specs.calculus import Apply
from mimetic_worker.specs.expression import ALONG_VECTOR, ONTO_BOUNDARY, Term, parse_expression

_DERIVATIVES = {"d": 1, "codiff": 1, "adjoint_codiff": 1, "laplace": 2}
_VANISHED = 1e-9


def run(job: Apply, setting: Setting) -> Outcome:
    named = _Named(job, setting)
    term = parse_expression(job.expression, job.forms, setting.scope, len(job.expression))
    lost = job.operands(setting.mesh.dimension).of(term).lost
    if job.order <= lost:
        warn(
            f"at order {job.order} this expression need not converge as the mesh is refined, "
            f"since its derivatives cost {lost} power(s) of h; use order {lost + 1} or more"
        )
    with blaming("/expression"):
        form = _evaluate(term, named, setting.complex)
    mesh, k = form.complex.mesh, form.degree
    summary: dict[str, Any] = {
        "degree": k,
        "grid": form.grid,
        "norm": form.norm(),
        "unknowns": form.complex.cells[k] if form.grid == "primal" else len(form.cochain),
    }
    if k == mesh.dimension and mesh.orientable:
        summary["integral"] = form.integral()
    if job.reference is not None:
        field = setting.field("/reference", job.reference)
        if field is not None:
            form = form.with_proxy(form.complex.proxy_of(k, field, form.proxy))
        known = field or setting.form("/reference", job.reference, k)
        summary["error"] = error(form, known, setting, "/reference")
    return Outcome(
        summary, {"form": form}, estimate=lambda: _estimate(term, named, form, summary["norm"])
    )


class _Named(dict[str, Form]):
    """The job's forms by name, each made when it is first used."""

    def __init__(self, job: Apply, setting: Setting) -> None:
        self.job, self.setting = job, setting

    def __missing__(self, name: str) -> Form:
        spec = self.job.forms[name]
        self[name] = self.setting.form(pointer("/forms", name), spec, spec.degree)
        return self[name]

    def field(self, name: str) -> FormulaField | None:
        return self.setting.field(pointer("/forms", name), self.job.forms[name])


def _estimate(term: Term, named: _Named, form: Form, norm: float) -> Estimate:
    """A result that vanishes, as an identity's does, is measured against the size of its terms."""
    setting, norms = named.setting, {name: each.norm() for name, each in named.items()}
    operands = [(named[name], named.field(name), size) for name, size in norms.items()]

    def relative_to(scale: float) -> Estimate:
        first = expression_estimate(form, operands, scale)

        def compare(finer: Setting) -> Estimate:
            better = _evaluate(term, _Named(named.job, finer), finer.complex)
            return compared_forms(first, [form], [better], scale)

        return checked(setting, first, compare)

    usual = _usual_size(term, norms, setting.mesh) * form.complex.mesh.measure**0.5
    if norm < _VANISHED * usual:
        return relative_to(usual)
    found = relative_to(norm)
    return relative_to(usual) if found.value > 0.5 and usual > norm else found


def _usual_size(term: Term, norms: dict[str, float], mesh: Mesh) -> float:
    """Return the rms that a term would have if nothing cancelled and all varied slowly."""
    sizes = [_usual_size(part, norms, mesh) for part in term.arguments]
    if term.operation == "form":
        sizes = [norms[term.words[0]] / mesh.measure**0.5]
    size = max(sizes) if term.operation == "sum" else prod(sizes)
    return abs(term.factor) * size / mesh.diameter ** _DERIVATIVES.get(term.operation, 0)


def _one(complex_: DeRhamComplex) -> Form:
    return complex_.form(0, np.ones(complex_.cells[0]))


def _evaluate(term: Term, named: _Named, complex_: DeRhamComplex) -> Form:
    name = term.operation
    if name in ("number", "form"):
        form = named[term.words[0]] if term.words else _one(complex_)
    elif name in ("sum", "wedge"):
        numbers = [part.factor for part in term.arguments if part.operation == "number"]
        parts = [part for part in term.arguments if part.operation != "number"]
        forms = (_evaluate(part, named, complex_) for part in parts)
        form = (
            reduce(Form.wedge if name == "wedge" else Form.__add__, forms)
            if parts
            else _one(complex_)
        )
        if numbers and name == "wedge":
            form = form * prod(numbers)
        elif numbers:
            form = form + _one(form.complex).to(form.grid).oriented(form.orientation) * sum(numbers)
    elif name in ALONG_VECTOR:
        vector, form = (_evaluate(part, named, complex_) for part in term.arguments)
        form = getattr(form, name)(vector)
    else:
        form = _evaluate(term.arguments[0], named, complex_)
        if name == "primal":
            form = form.to("primal").oriented("inner")
        elif name == "dual":
            form = form.to("dual").oriented("outer")
        elif name in ONTO_BOUNDARY:
            form = getattr(form, name)(term.words or None)
        else:
            form = getattr(form, name)(*term.words)
    return form if term.factor == 1 else form * term.factor
