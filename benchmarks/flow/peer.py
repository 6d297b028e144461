"""NGSolve on three of the published flows, with Taylor–Hood elements and static condensation.

A steady flow is found at a low order first, and then by Newton's method with a Jacobian written by
hand, whose factors are kept while they converge. A run takes second-order IMEX steps on one
Cholesky factorisation. Forces come from the residual.
"""

import os
from collections.abc import Callable, Sequence
from typing import Any

import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry
from ngsolve.meshes import MakeStructured2DMesh

from benchmarks.flow.published import least, peak

Answer = dict[str, float]
NU = 1e-3


def warm() -> None:
    ng.ngsglobals.msg_level = 0
    ng.SetNumThreads(int(os.environ.get("OMP_NUM_THREADS", "1")))
    ng.SetHeapSize(20_000_000)
    cylinder(order=2, size=0.4, wall=0.05)


class _Flow:
    """A velocity and a pressure, with the velocity given on `walls`."""

    def __init__(self, mesh: Any, order: int, walls: str) -> None:
        self.mesh, self.order = mesh, order
        self.space = ng.VectorH1(mesh, order=order, dirichlet=walls) * ng.H1(mesh, order=order - 1)
        self.state, self.free = ng.GridFunction(self.space), self.space.FreeDofs(True)
        self.u, self.p = self.state.components

    def stokes(self, nu: Any) -> Any:
        (u, p), (v, q) = self.space.TnT()
        return nu * ng.InnerProduct(ng.Grad(u), ng.Grad(v)) - p * ng.div(v) - q * ng.div(u)

    def inverse(self, form: Any, method: str) -> Callable[[Any, Any], None]:
        factors = form.mat.Inverse(self.free, method)

        def solve(b: Any, x: Any) -> None:
            b.data += form.harmonic_extension_trans * b
            x.data = factors * b
            x.data += form.harmonic_extension * x
            x.data += form.inner_solve * b

        return solve

    def settle(self, viscosities: Sequence[float], tolerance: float) -> Any:
        """Find the steady flow at each viscosity in turn, and return the last residual."""
        (u, _), (v, _) = self.space.TnT()
        nu, volume, x = ng.Parameter(1), ng.dx(bonus_intorder=self.order // 2), self.state.vec
        equations = ng.BilinearForm(self.space, nonassemble=True)
        equations += (self.stokes(nu) + ng.Grad(u) * u * v).Compile() * volume
        jacobian = ng.BilinearForm(self.space, condense=True)
        moved = ng.Grad(u) * self.u + ng.Grad(self.u) * u
        jacobian += (self.stokes(nu) + moved * v).Compile() * volume
        residual, change, velocities = x.CreateVector(), x.CreateVector(), self.space.Range(0)
        for viscosity in viscosities:
            nu.Set(viscosity)
            size, before = np.inf, 0.0
            for _ in range(40):
                if size > min(0.05, 0.2 * before):
                    solve, size = self.inverse(jacobian.Assemble(), "umfpack"), np.inf
                equations.Apply(x, residual)
                solve(residual, change)
                x.data -= change
                before, size = size, ng.Norm(change[velocities]) / ng.Norm(x[velocities])
                if size < tolerance:
                    break
            else:
                raise RuntimeError("Newton's method did not converge")
        equations.Apply(x, residual)
        return residual

    def follow(self, other: "_Flow") -> None:
        """Take another flow's values, but for those on the walls."""
        values = self.state.vec.FV().NumPy()
        walls = np.flatnonzero(~np.array(list(self.space.FreeDofs())))
        given = values[walls]
        self.u.Set(other.u)
        self.p.Set(other.p)
        values[walls] = given

    def sized(self, answer: Answer) -> Answer:
        return {**answer, "elements": self.mesh.ne, "unknowns": self.space.ndof}


def _under_a_lid(mesh: Any, order: int) -> _Flow:
    """The corners rest, and the lid is nearest to 1 in the weight of the distance from them."""
    flow = _Flow(mesh, order, ".*")
    flow.free[flow.space.Range(1).start] = False
    line = ng.H1(mesh, order=order, dirichlet="left|right")
    (a, b), weight, lid = line.TnT(), ng.x * (1 - ng.x), ng.ds("top", bonus_intorder=4)
    mass = ng.BilinearForm(weight * a * b * lid, check_unused=False).Assemble().mat
    inverse = mass.Inverse(line.GetDofs(mesh.Boundaries("top")) & line.FreeDofs(), "sparsecholesky")
    flow.u.components[0].vec.data = inverse * ng.LinearForm(weight * b * lid).Assemble().vec
    return flow


def cavity(order: int, breaks: Sequence[float]) -> Answer:
    edges = sorted({0, 1, *breaks, *(1 - b for b in breaks)})
    count, even = len(edges) - 1, np.linspace(0, 1, len(edges))
    mesh = MakeStructured2DMesh(
        nx=count, ny=count, mapping=lambda *at: tuple(np.interp(at, even, edges))
    )
    coarse, flow = _under_a_lid(mesh, 4), _under_a_lid(mesh, order)
    coarse.settle([1 / 100, 1 / 400, 1 / 700, NU], 0.02)
    flow.follow(coarse)
    flow.settle([NU], 1e-7)
    u, slopes, centre = flow.u, ng.Grad(flow.u), np.array([0.55, 0.6])
    for _ in range(4):
        centre -= np.linalg.solve(np.reshape(slopes(mesh(*centre)), (2, 2)), u(mesh(*centre)))
    ends, (xi, weights) = np.minimum(edges, centre[1]), np.polynomial.legendre.leggauss(order)
    y = (ends[:-1, None] + np.diff(ends)[:, None] * (xi + 1) / 2).ravel()
    below = u(mesh(centre[0] + 0 * y, y))[:, 0].reshape(count, -1)
    answer = {
        "psi": float(np.diff(ends) / 2 @ below @ weights),
        "omega": (slopes[1, 0] - slopes[0, 1])(mesh(*centre)),
        "u_min": least(lambda s: u(mesh(0.5 + 0 * s, s))[:, 0], 0.05, 0.6),
        "v_max": -least(lambda s: -u(mesh(s, 0.5 + 0 * s))[:, 1], 0.05, 0.45),
        "v_min": least(lambda s: u(mesh(s, 0.5 + 0 * s))[:, 1], 0.6, 0.99),
    }
    return flow.sized(answer)


def _channel(order: int, size: float, wall: float) -> Any:
    shape = SplineGeometry()
    shape.AddRectangle((0, 0), (2.2, 0.41), bcs=("wall", "outlet", "wall", "inlet"))
    shape.AddCircle((0.2, 0.2), 0.05, leftdomain=0, rightdomain=1, bc="cylinder", maxh=wall)
    mesh = ng.Mesh(shape.GenerateMesh(maxh=size, grading=0.3))
    mesh.Curve(order)
    return mesh


def _fed(mesh: Any, order: int, speed: float) -> _Flow:
    flow = _Flow(mesh, order, "inlet|wall|cylinder")
    inflow = ng.CF((4 * speed * ng.y * (0.41 - ng.y) / 0.41**2, 0))
    flow.u.Set(inflow, definedon=mesh.Boundaries("inlet"))
    return flow


def _force_tests(flow: _Flow) -> list[Any]:
    """The functions that are minus a unit vector on the cylinder."""
    tests = [ng.GridFunction(flow.space) for _ in range(2)]
    for test, vector in zip(tests, [(-1, 0), (0, -1)], strict=True):
        test.components[0].Set(ng.CF(vector), definedon=flow.mesh.Boundaries("cylinder"))
    return tests


def _pressure_drop(flow: _Flow) -> float:
    return float(flow.p(flow.mesh(0.15, 0.2)) - flow.p(flow.mesh(0.25, 0.2)))


def cylinder(order: int, size: float, wall: float) -> Answer:
    mesh = _channel(order, size, wall)
    coarse, flow = _fed(mesh, 2, 0.3), _fed(mesh, order, 0.3)
    coarse.settle([NU], 0.02)
    flow.follow(coarse)
    residual = flow.settle([NU], 1e-8)
    drag, lift = (500 * ng.InnerProduct(residual, test.vec) for test in _force_tests(flow))
    return flow.sized({"drag": drag, "lift": lift, "pressure_drop": _pressure_drop(flow)})


def shedding(order: int, step: float, size: float, wall: float) -> Answer:
    flow = _fed(_channel(order, size, wall), order, 1.5)
    space, x = flow.space, flow.state.vec
    (u, p), (v, q) = space.TnT()
    implicit = flow.stokes(NU) + 1.5 / step * u * v
    # A little compressibility makes the matrix quasi-definite, so that Cholesky's method serves.
    system = ng.BilinearForm((implicit - 1e-10 * p * q) * ng.dx, condense=True, symmetric=True)
    solve = flow.inverse(system.Assemble(), "sparsecholesky")
    matrix = ng.BilinearForm(implicit * ng.dx).Assemble().mat

    vectors, scalars = space.components[0], ng.H1(flow.mesh, order=order)
    (w, z), (a, b) = vectors.TnT(), scalars.TnT()
    mass = ng.BilinearForm(a * b * ng.dx).Assemble().mat
    convection = ng.BilinearForm(vectors, nonassemble=True)
    convection += (ng.Grad(w) * w * z).Compile() * ng.dx(bonus_intorder=order // 2)

    inflow, load, tests = x.CreateVector(), x.CreateVector(), _force_tests(flow)
    inflow.data = x
    inflow_load, rows = (matrix * inflow).Evaluate(), [(matrix * t.vec).Evaluate() for t in tests]
    work, term = flow.u.vec.CreateVector(), flow.u.vec.CreateVector()
    last, before = np.zeros((2, vectors.ndof))
    forces: list[list[float]] = [[], []]
    for index in range(1, round(8 / step) + 1):
        share = float(np.sin(np.pi * index * step / 8))
        work.FV().NumPy()[:] = 2 * last - before
        convection.Apply(work, term)
        work.FV().NumPy()[:] = (2 * last - before / 2) / step
        for component in map(vectors.Range, range(2)):
            term[component].data -= mass * work[component]
        load[:] = 0
        load[space.Range(0)].data = -term
        known = [ng.InnerProduct(load, test.vec) for test in tests]
        load.data -= share * inflow_load
        solve(load, x)
        x.data += share * inflow
        for series, row, own in zip(forces, rows, known, strict=True):
            series.append(20 * (ng.InnerProduct(x, row) - own))
        last, before = flow.u.vec.FV().NumPy().copy(), last
    drag, lift = map(peak, forces)
    return flow.sized({"max_drag": drag, "max_lift": lift, "pressure_drop": _pressure_drop(flow)})


running = ng.TaskManager
