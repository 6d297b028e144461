"""The kind `apply`."""

from collections.abc import Callable
from functools import cache, reduce
from math import prod
from typing import Any

import numpy as np

from mimetic_engine.errors import warn
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_worker.accuracy import error
from mimetic_worker.blame import blaming
from mimetic_worker.outcome import Outcome
from mimetic_worker.setting import Setting
from mimetic_worker.specs.base import pointer
from mimetic_worker.specs.calculus import Apply
from mimetic_worker.specs.expression import ALONG_VECTOR, ONTO_BOUNDARY, Term, parse_expression


def run(job: Apply, setting: Setting) -> Outcome:
    @cache
    def named(name: str) -> Form:
        return setting.form(pointer("/forms", name), job.forms[name], job.forms[name].degree)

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
    return Outcome(summary, {"form": form})


def _one(complex_: DeRhamComplex) -> Form:
    return complex_.form(0, np.ones(complex_.cells[0]))


def _evaluate(term: Term, named: Callable[[str], Form], complex_: DeRhamComplex) -> Form:
    name = term.operation
    if name in ("number", "form"):
        form = named(term.words[0]) if term.words else _one(complex_)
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
