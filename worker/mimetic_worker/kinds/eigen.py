"""The kind `eigen`."""

from mimetic_engine.estimates.comparison import compared_eigenvalues
from mimetic_engine.estimates.equations import spectrum_estimate
from mimetic_engine.estimates.estimate import Estimate, round_off
from mimetic_engine.problems.spectrum import Spectrum, eigenmodes
from mimetic_worker.conditions import equation_conditions, words
from mimetic_worker.defaults import boundary_defaults, coefficient_defaults, defaults
from mimetic_worker.estimating import checked
from mimetic_worker.materials import fields
from mimetic_worker.outcome import Outcome
from mimetic_worker.setting import Setting
from mimetic_worker.specs.eigen import Eigen


def run(job: Eigen, setting: Setting) -> Outcome:
    if job.operator == "stokes":
        degree, default = setting.mesh.dimension - 1, "no_slip"
    else:
        degree, default = job.degree or 0, "absolute"
    flow = job.operator == "stokes"
    boundary = (
        words(job.boundary or default, default) if flow else equation_conditions(job, setting)
    )

    def solve(own: Setting) -> Spectrum:
        return eigenmodes(
            own.complex,
            degree,
            job.count,
            boundary=boundary,
            coefficient=fields(own, "/coefficient", job.coefficient),
            mass=fields(own, "/mass", job.mass),
            near=None if job.near is None else own.scope.parse(job.near, ()).value,
            operator=job.operator,
        )

    spectrum = solve(setting)

    def estimate() -> Estimate:
        first = spectrum_estimate(spectrum, job.operator)

        def compare(finer: Setting) -> Estimate:
            better, floor = solve(finer).eigenvalues, round_off(setting.complex) / 2
            return compared_eigenvalues(first, spectrum.eigenvalues, better, floor)

        return checked(setting, first, compare)

    left_out = boundary_defaults(job, setting.mesh, None if flow else degree)
    return Outcome(
        {
            "eigenvalues": spectrum.eigenvalues,
            "kernel": spectrum.kernel,
            **defaults(
                boundary=left_out,
                coefficient=coefficient_defaults(job.coefficient, setting.mesh),
                mass=coefficient_defaults(job.mass, setting.mesh, "mass"),
            ),
        },
        {f"mode_{index}": mode for index, mode in enumerate(spectrum.modes)},
        estimate=estimate,
    )
