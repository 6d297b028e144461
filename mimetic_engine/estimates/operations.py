"""Estimates for what is made from given forms: projections, parts, potentials and the like."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mimetic_engine.arrays import Array, Field
from mimetic_engine.estimates.data import misfit
from mimetic_engine.estimates.estimate import Estimate, relative_shares, round_off
from mimetic_engine.estimates.local import Indicators, Local, finished
from mimetic_engine.estimates.modes import Shapes, extrapolated, spectra
from mimetic_engine.forms.dual import Starred
from mimetic_engine.forms.form import Form

_NEGLIGIBLE = 1e-13


def projection_estimate(form: Form, given: Field | Form, norm: float) -> Estimate:
    """Measure a projection's distance from the field or the form that it was made from."""
    value, shares = relative_shares(misfit(form, given), norm, round_off(form.complex))
    return Estimate(value, shares, _decay(form))


def parts_estimate(
    form: Form, given: Field | None, parts: Sequence[Form], norms: Sequence[float], norm: float
) -> Estimate:
    """Estimate the largest error among the parts of a decomposition, over the form's `norm`.

    Args:
        form: The form that was decomposed.
        given: The field that it stands for, if there is one.
        parts: Its parts. One may be left out, since it is the form less the others.
        norms: Those of the parts.
        norm: That of the form.
    """
    complex_ = form.complex
    lost = np.zeros(complex_.mesh.element_count) if given is None else misfit(form, given)
    indicators = Indicators(complex_, polynomial=lost.sum() <= (_NEGLIGIBLE * norm) ** 2)
    local = Local.none(len(lost))
    if 0 < form.degree < complex_.mesh.dimension:
        for part, size in zip(parts, norms, strict=True):
            if size**2 > max(lost.sum(), (_NEGLIGIBLE * norm) ** 2):
                local = local.plus(indicators.lacking(as_primal(part), norm).summed())
    decay = local.decay if local.squares.any() else 0.3
    return finished(local.with_measured(lost, decay), norm, 2 * round_off(complex_))


def potential_estimate(solution: Form, form: Form, given: Field | None, norm: float) -> Estimate:
    """Estimate the relative error of a solution of `da = form`, whose norm is `norm`."""
    complex_ = form.complex
    if given is None:
        local = Indicators(complex_).error(solution, norm)
        return finished(local, norm, 2 * round_off(complex_))
    lost = misfit(form, given)
    exact = lost.sum() <= (_NEGLIGIBLE * form.norm()) ** 2
    indicators = Indicators(complex_, polynomial=exact)
    local = Local.none(len(lost))
    if solution.degree:
        local = indicators.lacking(solution, norm).summed()
    reach = indicators.shapes.lengths.max(axis=0) / (2 * complex_.order + 1)
    local = local.with_measured(reach**2 * lost, _decay(form))
    return finished(local, norm, 2 * round_off(complex_))


def basis_estimate(basis: Sequence[Form]) -> Estimate:
    """Estimate the largest error among harmonic forms of norm 1. Of many, a few are looked at."""
    complex_ = basis[0].complex
    indicators = Indicators(complex_, polynomial=True)
    found = [indicators.error(form, 1.0) for form in basis[:: -(-len(basis) // 6)]]
    worst = max(found, key=lambda local: local.squares.sum())
    # On a curved mesh the norm itself comes from an inexact quadrature.
    scaling = abs(misfit(basis[0], None).sum() - 1)
    return finished(worst, 1.0, 2 * round_off(complex_) + scaling)


def expression_estimate(
    result: Form, operands: Sequence[tuple[Form, Field | None, float]], norm: float
) -> Estimate:
    """Estimate the error, over `norm`, of a form that operators have made from others.

    It has its own unresolved modes, and no smaller a relative error than its operands. If it lies
    on the boundary, the shares are those of the operands in the elements of the domain.
    Each operand is a form, the field that it stands for if there is one, and its norm.
    """
    complex_ = operands[0][0].complex if operands else result.complex
    lost = np.zeros(complex_.mesh.element_count)
    for form, given, size in operands:
        if given is not None:
            lost += misfit(form, given, sample=True) / (size**2 or 1.0)
    local = Local.none(result.complex.mesh.element_count)
    if result.complex.mesh.dimension:
        # A boundary may have corners, where all may jump.
        sheets = None if result.complex is complex_ else result.complex.mesh.complex.joins.ravel()
        indicators = Indicators(result.complex, (), sheets, polynomial=lost.sum() <= _NEGLIGIBLE**2)
        local = indicators.error(as_primal(result), norm)
    if result.complex is not complex_:
        shares = (lost + 1e-300) / (lost + 1e-300).sum()
        local = Local(shares * local.squares.sum(), shares * local.next_squares.sum(), local.blind)
    found = finished(local.with_measured(lost * norm**2, local.decay), norm, round_off(complex_))
    return replace(found, doubtful=found.doubtful or result.complex is not complex_)


def as_primal(form: Form) -> Form:
    """Return a primal form that is about as well resolved as this one."""
    if isinstance(form, Starred):
        return as_primal(form.base)
    return form if form.grid == "primal" else form.to("primal")


def _decay(form: Form) -> Array:
    """Return the factor by which a form's last modes fall from one to the next, by element."""
    form = as_primal(form)
    sizes = spectra(form if form.degree else form.d(), Shapes(form.complex.mesh))
    return extrapolated(np.linalg.norm(sizes, axis=1))[1]
