"""`navier_stokes`: incompressible flow, steady or in time."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from mimetic_engine.arrays import real
from mimetic_engine.errors import ConvergenceError, InputError, warn
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_engine.linalg.threads import blas_threads
from mimetic_engine.problems.axisymmetry import revolved_for
from mimetic_engine.problems.inputs import FieldLike, warn_of_lowest_order
from mimetic_engine.problems.navier_stokes.conserving import Conserving
from mimetic_engine.problems.navier_stokes.data import Drive
from mimetic_engine.problems.navier_stokes.equations import Equations
from mimetic_engine.problems.navier_stokes.imex import Imex
from mimetic_engine.problems.navier_stokes.initial import has_vortex_sheet, initial_state
from mimetic_engine.problems.navier_stokes.linearised import Linearised
from mimetic_engine.problems.navier_stokes.results import Results
from mimetic_engine.problems.navier_stokes.steady import SteadyFlow
from mimetic_engine.problems.navier_stokes.stepper import FlowStepper
from mimetic_engine.problems.stokes import Flow
from mimetic_engine.problems.walls import Walls
from mimetic_engine.stepping.march import Run, Watch, march
from mimetic_engine.stepping.time import Time, TimeLike, as_time

_NOTABLE_BACKFLOW = 0.03
"""Over the largest root mean square speed that the flow has had."""


@dataclass(frozen=True, eq=False)
class UnsteadyFlow(Flow):
    """A flow at the end of a run.

    Attributes:
        run: What the run did. Its `history` has `time`, `energy`, `enstrophy` and `forces`.
        time_error: The estimated relative L² error of the velocity that is due to the steps.
    """

    run: Run = field(kw_only=True, repr=False)
    time_error: float = field(kw_only=True)

    @property
    def history(self) -> dict[str, Any]:
        """The run's measures as arrays, at no more than 2,000 of its steps."""
        return self.run.history


@blas_threads()
def navier_stokes(
    complex_: DeRhamComplex,
    forcing: FieldLike | Form | None = None,
    *,
    viscosity: float = 1.0,
    boundary: Walls = "no_slip",
    time: TimeLike | None = None,
    initial: FieldLike | Form | None = None,
    axisymmetric: bool = False,
    watch: Watch | None = None,
    report: Callable[[str], None] | None = None,
) -> Flow | UnsteadyFlow:
    """Solve `∂u/∂t + (u·∇)u − ν Δu + grad p = f` with `div u = 0`. The density is 1.

    The velocity is divergence-free at every point, and convection does no work on it.

    Args:
        complex_: A complex in 2D, in 3D or on a surface.
        forcing: f, as `Stokes.solve` takes it. It is zero by default.
        viscosity: ν, a positive number. With `time` it may be zero.
        boundary: The walls, as `Stokes` takes them.
        time: The end of a run, or the fields of a job's `time`. Without it, the flow is steady.
            With it, formulas may use `t`, and functions may have an argument of that name.
        initial: The velocity at the start, as a field or a form; zero by default. For a steady
            flow it is a first guess.
        axisymmetric: Whether the mesh is the meridian of a body of revolution, with the radius x.
            The flow has no swirl.
        watch: Is called with each moment of a run, and returns True to stop it.
        report: Is told what the search for a steady flow is doing.

    Returns:
        The velocity, the vorticity, the static pressure and the forces; with `time`, those at the
        end, and the `history`.

    Raises:
        ConvergenceError: No steady flow was found, or the run blew up.

    Examples:
        Between a turning cylinder and one at rest, the pressure rises outward by `∫ u²/r dr`:

        >>> from mimetic_engine import DeRhamComplex, Wall, annulus, navier_stokes
        >>> c = DeRhamComplex(annulus(radii=(1, 2), elements=(1, 4)), order=10)
        >>> walls = {"inner": Wall("velocity", ("-y", "x"))}
        >>> flow = navier_stokes(c, viscosity=0.1, boundary=walls)
        >>> inner, outer = flow.pressure([[1, 0], [2, 0]])[:, 0]
        >>> round(float(outer - inner), 4)  # 5/6 − (8/9) ln 2
        0.2172
    """
    complex_ = revolved_for(complex_, 2, axisymmetric)
    span = None if time is None else as_time(time)
    viscosity = float(real(viscosity, "the viscosity"))
    if not 0 <= viscosity < np.inf or not (viscosity or span):
        raise InputError(
            f"the viscosity must be positive, not {viscosity:g}; only a run in `time` may have none"
        )
    drive = Drive(complex_, forcing, boundary, span.start if span else 0.0, inviscid=not viscosity)
    if drive.unsteady and span is None:
        raise InputError("the forcing or a wall's data changes in time, so the flow needs `time`")
    warn_of_lowest_order(complex_, 1)
    if viscosity:
        drive.walls.warn_of_shape()
    else:
        _refuse_no_slip(drive)
    equations = Equations(drive, viscosity)
    flow = _run(equations, initial, span, watch) if span else _steady(equations, initial, report)
    _warn_of_backflow(equations, flow)
    return flow


def _refuse_no_slip(drive: Drive) -> None:
    mesh = drive.complex.mesh
    for facets, wall in drive.walls.shares:
        if wall.kind == "velocity" and wall.velocity is None and len(facets):
            name = next(name for name, own in mesh.boundaries.items() if facets[0] in own)
            raise InputError(
                f"without viscosity a fluid cannot stick to the wall {name!r}; make it "
                "`free_slip`, or give a positive viscosity"
            )


def _steady(equations: Equations, initial: Any, report: Callable[[str], None] | None) -> Flow:
    search = SteadyFlow(equations, equations.drive.at(0.0), report or (lambda stage: None))
    if initial is not None:
        search.state = initial_state(search.linearised, initial, 0.0, guess=True)
        search.keep_drift()
    search.solve(started=initial is not None)
    omega, u, data = equations.unknowns.vorticity(search.state), search.velocity, search.data
    others = equations.inertia(omega, u, data) + equations.bending(u) + search.holding_load
    return Results(equations).flow(omega, u, equations.imbalance(omega, 0.0, others, data), data)


def _stepper(equations: Equations, initial: Any, time: Time) -> FlowStepper:
    linearised, walls = Linearised(equations), equations.drive.walls
    state = initial_state(linearised, initial, time.start)
    sheet = partial(has_vortex_sheet, equations, state, time.start)
    if not (equations.viscosity or equations.drive.carries_vorticity) and sheet(walls.slip):
        warn(
            "the initial velocity shears along a slip wall, where this flow holds the vorticity of "
            "no shear. Without viscosity that leaves an error next to the wall"
        )
    if time.scheme != "conserving":
        return Imex(linearised, state, time)
    impulsive = equations.viscosity > 0 and sheet(walls.facets("velocity", "outflow"))
    return Conserving(linearised, state, time, impulsive=impulsive)


def _run(equations: Equations, initial: Any, time: Time, watch: Watch | None) -> UnsteadyFlow:
    stepper = _stepper(equations, initial, time)
    run = march(stepper, time, watch)
    if time.step and (cause := stepper.instability()):
        raise ConvergenceError(
            f"the run was blowing up when it ended at t = {run.time:.6g}: {cause}"
        )
    flow = stepper.flow()
    error = stepper.control.error / (flow.velocity.norm() or 1.0)
    return UnsteadyFlow(
        flow.velocity, flow.vorticity, flow.pressure, _loads=flow._loads, run=run, time_error=error
    )


def _warn_of_backflow(equations: Equations, flow: Flow) -> None:
    if not equations.openings.guarded:
        return
    energy = (
        flow.history["energy"].max()
        if isinstance(flow, UnsteadyFlow)
        else flow.velocity.norm() ** 2 / 2
    )
    speed, net = equations.openings.backflow(flow.velocity.cochain)
    if abs(net) < speed / 10:
        return  # The stream has stopped, and its last eddies would cross any outflow.
    if speed > _NOTABLE_BACKFLOW * np.sqrt(2 * energy / equations.complex.mesh.measure):
        warn(
            f"fluid comes back in through the outflow, at a mean speed of {speed:.2g}. There its "
            "pressure was taken as the total one, which keeps the flow stable but changes it "
            "nearby; move the outflow further away"
        )
