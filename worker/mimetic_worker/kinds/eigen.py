"""The kind `eigen`."""

from mimetic_engine.problems.spectrum import eigenmodes
from mimetic_worker.conditions import words
from mimetic_worker.defaults import boundary_defaults, defaults
from mimetic_worker.outcome import Outcome
from mimetic_worker.setting import Setting
from mimetic_worker.specs.eigen import Eigen


def run(job: Eigen, setting: Setting) -> Outcome:
    if job.operator == "stokes":
        degree, default = setting.mesh.dimension - 1, "no_slip"
    else:
        degree, default = job.degree or 0, "absolute"
    boundary = words(job.boundary or default, default)
    spectrum = eigenmodes(
        setting.complex, degree, job.count, boundary=boundary, operator=job.operator
    )
    left_out = boundary_defaults(job, setting.mesh, None if job.operator == "stokes" else degree)
    return Outcome(
        {
            "eigenvalues": spectrum.eigenvalues,
            "kernel": spectrum.kernel,
            **defaults(boundary=left_out),
        },
        {f"mode_{index}": mode for index, mode in enumerate(spectrum.modes)},
    )
