"""The kind `harmonic`."""

from mimetic_engine.estimates.estimate import no_error
from mimetic_engine.estimates.operations import basis_estimate
from mimetic_engine.problems.harmonic import harmonic_forms
from mimetic_worker.conditions import words
from mimetic_worker.outcome import Outcome
from mimetic_worker.setting import Setting
from mimetic_worker.specs.cohomology import Harmonic


def run(job: Harmonic, setting: Setting) -> Outcome:
    space = harmonic_forms(setting.complex, job.degree, words(job.boundary))
    return Outcome(
        {"dimension": len(space.basis), "periods": space.periods},
        {f"basis_{index}": form for index, form in enumerate(space.basis)},
        estimate=lambda: basis_estimate(space.basis) if space.basis else no_error(setting.complex),
    )
