"""Mimetic on the published flows. Each function returns the values and the size of its problem."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from benchmarks.flow import meshes
from benchmarks.flow.published import least, peak
from mimetic_engine import DeRhamComplex, Form, Wall, box, navier_stokes
from mimetic_engine.polynomials import lobatto

Answer = dict[str, float]
_ROUND_THE_CYLINDER = 0.1, 0.3, 0.1, 0.3
_ACROSS = 0, 0.1, 0.2, 0.3, 0.41
_ACROSS_A_WAKE = 0, 0.1, 0.168, 0.232, 0.3, 0.41


def warm() -> None:
    """Load the modules and the kernels, as a worker does before its first job."""
    cavity(order=3, breaks=[0.5], reynolds=1)
    shedding(order=2, step=1e-3, end=5e-3)


def _sized(c: DeRhamComplex, answer: Answer) -> Answer:
    n = c.mesh.dimension
    return {**answer, "elements": c.mesh.element_count, "unknowns": 2 * c.cells[n - 2]}


def cavity(order: int, breaks: Sequence[float], reynolds: float = 1000) -> Answer:
    c = DeRhamComplex(meshes.cavity(breaks), order)
    flow = navier_stokes(c, viscosity=1 / reynolds, boundary={"ymax": Wall("velocity", (1, 0))})

    def on_line(axis: int, sign: float) -> Callable[[Any], Any]:
        return lambda s: sign * flow.velocity(np.c_[0.5 + 0 * s, s][:, :: 1 - 2 * axis])[:, axis]

    centre = np.array([0.55, 0.6] if reynolds > 200 else [0.62, 0.74])
    for _ in range(4):
        u, *shifted = flow.velocity(centre + 1e-6 * np.array([[0, 0], [1, 0], [0, 1]]))
        centre = np.clip(centre - 1e-6 * np.linalg.solve((shifted - u).T, u), 0.1, 0.9)
    answer = {
        "psi": _flux(flow.velocity, centre, meshes.mirrored(breaks)),
        "omega": flow.vorticity([centre]).item(),
        "u_min": least(on_line(0, 1), 0.05, 0.6),
        "v_max": -least(on_line(1, -1), 0.05, 0.45),
        "v_min": least(on_line(1, 1), 0.6, 0.99),
    }
    return _sized(c, answer)


def _flux(velocity: Form, point: Any, breaks: Sequence[float]) -> float:
    """Return the streamfunction at a point: the flux through the line from the floor up to it."""
    ends = np.minimum(breaks, point[1])
    xi, weights = np.polynomial.legendre.leggauss(velocity.complex.order)
    y = ends[:-1, None] + np.diff(ends)[:, None] * (xi + 1) / 2
    u = velocity(np.c_[np.full(y.size, point[0]), y.ravel()])[:, 0].reshape(y.shape)
    return float(np.diff(ends) / 2 @ u @ weights)


def cavity_100(order: int, breaks: Sequence[float]) -> Answer:
    return cavity(order, breaks, 100)


def _channel(
    order: int, wake: Sequence[float], rings: Sequence[float], across: Sequence[float] = _ACROSS
) -> DeRhamComplex:
    xs = 0, 0.1, 0.2, 0.3, *wake, 2.2
    return DeRhamComplex(
        meshes.channel(xs, across, _ROUND_THE_CYLINDER, rings, min(order + 1, 11)), order
    )


def _walls(peak_speed: str) -> dict[str, Any]:
    inflow = Wall("velocity", (f"4*{peak_speed}*y*(0.41 - y)/0.41^2", 0))
    return {"inlet": inflow, "outlet": "outflow", "*": "no_slip"}


def _pressure_drop(pressure: Form) -> float:
    front, back = pressure([[0.15, 0.2], [0.25, 0.2]])[:, 0]
    return float(front - back)


def cylinder(order: int, wake: Sequence[float], rings: Sequence[float]) -> Answer:
    c = _channel(order, wake, rings)
    flow = navier_stokes(c, viscosity=1e-3, boundary=_walls("0.3"))
    drag, lift = (500 * force for force in flow.forces["cylinder"])
    return _sized(c, {"drag": drag, "lift": lift, "pressure_drop": _pressure_drop(flow.pressure)})


def shedding(
    order: int, step: float, wake: Sequence[float] = (), rings: Sequence[float] = (), end: float = 8
) -> Answer:
    c, forces = _channel(order, wake, rings, _ACROSS_A_WAKE), []
    flow = navier_stokes(
        c,
        viscosity=1e-3,
        boundary=_walls("1.5*sin(pi*t/8)"),
        time={"end": end, "step": step},
        watch=lambda moment: forces.extend(moment.measures["forces"]["cylinder"]),
    )
    drag, lift = (20 * peak(forces[axis::2]) for axis in (0, 1))
    answer = {"max_drag": drag, "max_lift": lift, "pressure_drop": _pressure_drop(flow.pressure)}
    return _sized(c, answer)


def cylinder_3d(order: int, rings: Sequence[float], layers: Sequence[float]) -> Answer:
    """Half of the channel, up to its plane of symmetry."""
    xs, block = (0, 0.25, 0.4, 0.5, 0.6, 0.8, 1.3, 2.5), (0.4, 0.6, 0.1, 0.3)
    zs = 0, *layers, 0.205
    c = DeRhamComplex(meshes.channel(xs, _ACROSS, block, rings, order + 1, 0.5 + 0.2j, zs), order)
    inflow = Wall("velocity", ("16*0.45*y*z*(0.41 - y)*(0.41 - z)/0.41^4", 0, 0))
    walls = {"inlet": inflow, "outlet": "outflow", "middle": "free_slip", "*": "no_slip"}
    forces = navier_stokes(c, viscosity=1e-3, boundary=walls).forces["cylinder"]
    return _sized(c, {"drag": 1000 / 0.41 * forces[0], "lift": 1000 / 0.41 * forces[1]})


def step(order: int) -> Answer:
    xs = [0, 0.1, 0.5, *range(1, 13), 14, 17, 22, 30]
    c = DeRhamComplex(box(breaks=[xs, [-0.5, -0.15, 0, 0.15, 0.5]]), order)
    walls = {"xmin": Wall("velocity", ("max(24*y*(0.5 - y), 0)", 0)), "xmax": "outflow"}
    vorticity = navier_stokes(c, viscosity=1 / 800, boundary=walls).vorticity

    def zero(y: float, low: float, high: float) -> float:
        x = np.linspace(low, high, 2001)
        values = vorticity(np.c_[x, y + 0 * x])[:, 0]
        (i,) = np.flatnonzero(values[:-1] * values[1:] < 0)
        return float(x[i] - values[i] * (x[1] - x[0]) / (values[i + 1] - values[i]))

    answer = {
        "lower": zero(-0.5, 4, 8),
        "upper_start": zero(0.5, 3, 7),
        "upper_end": zero(0.5, 8, 13),
    }
    return _sized(c, answer)


def steps(order: int, elements: int) -> Answer:
    """The processor time of one step of a cavity's flow, after the first few."""
    c, clock = DeRhamComplex(box([(0, 1)] * 2, [elements] * 2), order), []
    short = 0.1 * float(lobatto(order)[1] + 1) / elements
    navier_stokes(
        c,
        viscosity=1e-3,
        boundary={"ymax": Wall("velocity", (1, 0))},
        time={"end": 70 * short, "step": short},
        watch=lambda moment: clock.append(time.process_time()),
    )
    return _sized(c, {"step": float(np.diff(clock[20::5]).min() / 5)})
