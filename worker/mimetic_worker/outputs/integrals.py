"""The job's `integrals` of the result's forms."""

from mimetic_engine.problems.integrals import integral_on
from mimetic_worker.blame import blaming
from mimetic_worker.outcome import Outcome
from mimetic_worker.setting import Setting
from mimetic_worker.specs.base import pointer


def integrals(outcome: Outcome, setting: Setting) -> dict[str, float]:
    """Return the value of each integral, by its name."""
    job, forms, values = setting.job, outcome.all_forms, {}
    complex_ = next((form.complex for form in forms.values()), setting.complex)
    for name, spec in job.integrals.items():
        with blaming(pointer("/integrals", name)):
            values[name] = integral_on(
                complex_, setting.scope, spec.of, forms, spec.over, spec.side
            )
    return values
