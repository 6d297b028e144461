"""The kind `potential`."""

from mimetic_engine.errors import warn
from mimetic_engine.estimates.comparison import compared_forms
from mimetic_engine.estimates.estimate import Estimate
from mimetic_engine.estimates.operations import potential_estimate
from mimetic_engine.formula.graph import ordered
from mimetic_engine.problems.potential import TOLERANCE, potential
from mimetic_worker.blame import blaming
from mimetic_worker.conditions import words
from mimetic_worker.estimating import checked
from mimetic_worker.outcome import Outcome
from mimetic_worker.setting import Setting
from mimetic_worker.specs.calculus import Potential

_PIECEWISE = {"abs", "min", "max", "where", "<", "<=", ">", ">=", "floor", "interp"}
_PIECEWISE_TOLERANCE = 1e-3


def _tolerance(job: Potential, setting: Setting) -> float:
    """The integrals of a formula with kinks are approximate, so even an exact one misses a bit."""
    field = setting.field("/form", job.form)
    kinks = field and any(node.operation in _PIECEWISE for node in ordered(field.components))
    return _PIECEWISE_TOLERANCE if kinks else TOLERANCE


def run(job: Potential, setting: Setting) -> Outcome:
    form = setting.form("/form", job.form, job.form.degree)
    setting.progress(0.3, "potential")
    boundary = words(job.boundary)
    with blaming("/form"):
        solution, residual = potential(form, boundary, job.tolerance or _tolerance(job, setting))
    if residual > TOLERANCE:
        warn(f"{residual:.2g} of the form's norm is not exact; this is the potential of the rest")
    norm = solution.norm()

    def estimate() -> Estimate:
        first = potential_estimate(solution, form, setting.field("/form", job.form), norm)

        def compare(finer: Setting) -> Estimate:
            given = finer.form("/form", job.form, job.form.degree)
            return compared_forms(first, [solution], [potential(given, boundary, 2.0)[0]], norm)

        return checked(setting, first, compare)

    return Outcome({"norm": norm, "residual": residual}, {"solution": solution}, estimate=estimate)
