"""A job's error estimate: what it is made of, and when a second solve checks it."""

import logging
import math
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mimetic_engine.errors import MimeticError
from mimetic_engine.estimates.comparison import STEP, compared_forms
from mimetic_engine.estimates.equations import form_estimate
from mimetic_engine.estimates.estimate import Estimate
from mimetic_engine.forms.form import Form
from mimetic_engine.geometry.mesh import Mesh
from mimetic_worker.large_errors import WARNING_LEVEL, warn_if_large
from mimetic_worker.outcome import Outcome
from mimetic_worker.setting import Setting

_NEAR_WARNING = WARNING_LEVEL / 3
_FAR_FROM_GOAL = 100
_SMALL = 6000
"""The most nodes, times the kind's weight, of a second solve."""
_UNSMOOTHED = ("project", "apply", "decompose")
_FIT_MARGIN = 1.5

_log = logging.getLogger(__name__)


def estimate_of(outcome: Outcome) -> Estimate | None:
    """Return an outcome's estimate, or None if it has none or that cannot be made."""
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            found = outcome.estimate()
    except Exception:  # The result stands without its estimate, whatever went wrong.
        _log.debug("the error could not be estimated", exc_info=True)
        return None
    return found if found is not None and math.isfinite(found.value) else None


def with_estimate(outcome: Outcome, estimate: Estimate | None, mesh: Mesh) -> Outcome:
    """Return the outcome with its estimate in the summary and by element. Warn if it is large."""
    if estimate is None:
        return replace(outcome, summary={"estimate": None, **outcome.summary})
    warn_if_large(estimate, mesh)
    summary = {"estimate": estimate.value, **outcome.summary}
    return replace(outcome, summary=summary, by_element={"estimate": estimate.by_element})


def checked(setting: Setting, first: Estimate, compare: Callable[[Setting], Estimate]) -> Estimate:
    """Return `first`, or what `compare` makes of a higher order if that is needed and cheap.

    The error of any fit to samples is added.
    """
    hopeless = setting.goal is not None and first.value > _FAR_FROM_GOAL * setting.goal
    if hopeless or not (needs_check(first) and affordable(setting)):
        return with_fits(setting, first)
    try:
        return compare(setting.at_order(setting.complex.order + STEP))
    except MimeticError:
        return first


def with_fits(setting: Setting, estimate: Estimate) -> Estimate:
    """Add the errors of the job's fits. An equation averages those of its data."""
    for loaded in setting.samples.values():
        if (errors := loaded.fit_errors()) is None:
            continue
        share = 1.0
        if setting.job.kind not in _UNSMOOTHED:
            share = min(3 / math.sqrt(min(setting.complex.cells[0], loaded.summary()["inside"])), 1)
        for squares, cause in zip(errors, ("mesh", "samples"), strict=True):
            estimate = estimate.plus(_FIT_MARGIN * share * math.sqrt(squares.sum()), cause, squares)
    return estimate


def of_form(
    setting: Setting,
    form: Form,
    again: Callable[[Setting], Form] | None = None,
    extra: float = 0.0,
    scale: float | None = None,
) -> Estimate:
    """Estimate the error of the solution of any equation.

    Args:
        setting: The job's setting.
        form: The solution, a primal form.
        again: Solves the same job in another setting, to check an estimate that is in doubt.
        extra: The relative error of the time steps, which the form cannot show.
        scale: What the error is relative to, if not to the form's norm.
    """
    norm = form.norm() if scale is None else scale
    first = form_estimate(form, norm)
    if again is not None:
        found = checked(
            setting, first, lambda finer: compared_forms(first, [form], [again(finer)], norm)
        )
    else:
        found = with_fits(setting, first)
    return found.plus(extra, "steps")


def needs_check(first: Estimate) -> bool:
    """Tell whether an estimate is in doubt, or so large that it may lead to a warning."""
    return first.doubtful or not first.value <= _NEAR_WARNING


def affordable(setting: Setting) -> bool:
    """Tell whether the job can be solved again at a higher order, in a moment."""
    n = setting.mesh.dimension
    nodes = setting.mesh.element_count * (setting.complex.order + STEP) ** n
    return nodes * setting.job.weight(n) <= _SMALL and not setting.tied_to_order
