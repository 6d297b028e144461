"""Steady transport: `Lᵥu + dd*u + d*(K du) + reaction · u = forcing`."""

import numpy as np

from mimetic_engine.errors import InputError, warn
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.linalg.krylov import not_converged
from mimetic_engine.linalg.threads import blas_threads
from mimetic_engine.problems.equation import Equation, Given
from mimetic_engine.problems.shifted import Drive, ShiftedOperator
from mimetic_engine.problems.solution import Solution
from mimetic_engine.solvers.mixed import Mixed

_MOST_ITERATIONS = 50


@blas_threads()
def steady_transport(complex_: DeRhamComplex, k: int, given: Given) -> Solution:
    """Solve an equation with a velocity by Galerkin's method, which needs its layers resolved."""
    equation = Equation(complex_, k, given, None)
    operator, drive = equation.operator(0.0), equation.drive(0.0)
    if not operator.laplacian.has_kernel:
        answer = operator.solve(0.0, np.zeros(complex_.cells[k]), drive)
    elif k == 0:
        answer, drive = _without_level(operator, drive)
    else:
        raise InputError(
            "with a `velocity`, these conditions leave a part of the solution free; give a value "
            "on some boundary, a `reaction`, or a `time` and an initial state",
            "/velocity",
        )
    return operator.solution(answer, drive.load, operator.conditions, drive.data)


def _without_level(operator: ShiftedOperator, drive: Drive) -> tuple[Mixed, Drive]:
    """Solve where nothing holds a scalar's level: with zero mean, less any net source.

    This is inverse iteration with a small shift, which takes the mean out each time.
    """
    constants, mass, complex_ = (
        operator.laplacian.kernel_basis(),
        operator.plain_mass,
        operator.complex,
    )
    across = complex_.cells[0] ** (1 / complex_.mesh.dimension)
    shift, u = 1e-3 * operator.stiffness_ratios.min() / across**2, np.zeros(len(drive.load))
    whole, excess = mass.size_of(drive.load + drive.natural), np.zeros(len(constants))
    changes: list[float] = []
    while not changes or changes[-1] > 1e-9:
        if len(changes) == _MOST_ITERATIONS:
            raise not_converged(changes, 1e-9)
        new = operator.solve(shift, u, drive).u
        level = constants @ (mass @ new)
        drive = drive._replace(load=drive.load - mass @ (shift * level @ constants))
        new, excess = new - level @ constants, excess + shift * level
        changes.append(mass.norm(new - u) / (mass.norm(new) + 1e-6 * whole / shift or 1.0))
        u = new
    if (size := float(np.linalg.norm(excess))) > 1e-8 * whole:
        warn(
            f"the forcing, with the boundary data, has a harmonic part of L² norm {size:.6g}. "
            "No solution can match that part, so it was removed"
        )
    return Mixed(u, None, 0 * u), drive
