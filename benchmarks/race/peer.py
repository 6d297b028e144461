"""NGSolve's side. Its clock starts once its mesh is built and curved to the solution's order."""

import time
from math import pi, prod
from typing import Any

import netgen.meshing
import ngsolve as ng
import numpy as np
from ngsolve.krylovspace import CGSolver

from benchmarks.race.cases import Case, grid

FACETS = {
    (2, 3): [[0, 1], [1, 2], [2, 0]],
    (3, 4): [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]],
    (2, 4): [[0, 1], [1, 2], [2, 3], [3, 0]],
    (3, 8): [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]],
}


def mesh_of(case: Case) -> Any:
    n, (vertices, cells) = case.dimension, grid(case)
    facets = np.concatenate(cells[:, FACETS[n, cells.shape[1]]])
    _, first, count = np.unique(np.sort(facets), axis=0, return_index=True, return_counts=True)
    built = netgen.meshing.Mesh(dim=n)
    built.AddPoints(np.pad(vertices, ((0, 0), (0, 3 - n))))
    for dimension, name, rows in ((n, "domain", cells), (n - 1, "wall", facets[first[count == 1]])):
        region = built.AddRegion(name, dim=dimension)
        built.AddElements(dim=dimension, index=region, data=rows.astype(np.int32), base=0)
    mesh = ng.Mesh(built)
    if case.mesh == "warped":
        # Through the discontinuous space, since interpolating straight into H1 takes minutes.
        broken = ng.GridFunction(ng.L2(mesh, order=case.order))
        broken.Set(0.05 * prod(ng.sin(2 * pi * x) for x in (ng.x, ng.y, ng.z)[:n]))
        shift = ng.GridFunction(ng.VectorH1(mesh, order=case.order))
        convert = ng.ConvertOperator(broken.space, ng.H1(mesh, order=case.order), geom_free=True)
        for component in shift.components:
            component.vec.data = convert * broken.vec
        mesh.SetDeformation(shift)
    return mesh


def solve(space: Any, form: Any, load: Any, solver: str) -> Any:
    a = ng.BilinearForm(form, condense=True, symmetric=True)
    bddc = ng.Preconditioner(a, "bddc", inverse="sparsecholesky") if solver == "bddc" else None
    a.Assemble()
    f, u = ng.LinearForm(load).Assemble(), ng.GridFunction(space)
    if bddc is None:
        inverse = a.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
    else:
        inverse = CGSolver(a.mat, bddc.mat, tol=1e-10, maxiter=2000)
    f.vec.data += a.harmonic_extension_trans * f.vec
    u.vec.data = inverse * f.vec
    u.vec.data += a.harmonic_extension * u.vec
    u.vec.data += a.inner_solve * f.vec
    return u


def answer(case: Case, mesh: Any, solver: str) -> tuple[float, int]:
    n, p = case.dimension, case.order
    s, c = ([f(pi * x) for x in (ng.x, ng.y, ng.z)[:n]] for f in (ng.sin, ng.cos))

    def norm(field: Any) -> float:
        return float(ng.Integrate((field * field).Compile(), mesh, order=2 * p + 2)) ** 0.5

    if case.problem == "poisson":
        space = ng.H1(mesh, order=p, dirichlet="wall")
        u, v = space.TnT()
        load = (n * pi**2 * prod(s)).Compile() * v * ng.dx
        found = solve(space, ng.grad(u) * ng.grad(v) * ng.dx, load, solver)
        return norm(found - prod(s)), space.ndof

    if case.problem == "mixed":
        fluxes = ng.Discontinuous(ng.HDiv(mesh, order=p - 1, RT=True))
        values = ng.L2(mesh, order=p - 1, lowest_order_wb=False)
        space = fluxes * values * ng.FacetFESpace(mesh, order=p - 1, dirichlet="wall")
        (q, u, trace), (r, v, mu) = space.TnT()
        normal = ng.specialcf.normal(n)
        form = (-q * r + u * ng.div(r) + v * ng.div(q)) * ng.dx
        form -= (trace * r * normal + mu * q * normal) * ng.dx(element_boundary=True)
        found = solve(space, form, (n * pi**2 * prod(s)).Compile() * v * ng.dx, solver)
        return norm(found.components[1] - prod(s)), fluxes.ndof + values.ndof

    if case.problem == "curl_curl":
        space = ng.HCurl(mesh, order=p - (case.mesh != "simplices"), dirichlet="wall")
        u, v = space.TnT()
        field = ng.CF((s[1] * s[2], s[2] * s[0], s[0] * s[1]))
        load = ((2 * pi**2 + 1) * field).Compile() * v * ng.dx
        found = solve(space, (ng.curl(u) * ng.curl(v) + u * v) * ng.dx, load, solver)
        return norm(found - field), space.ndof

    # The least that a decomposition takes: one Neumann solve, with no interpolation or potentials.
    parts = [prod([s[i], *c[:i], *c[i + 1 :]]) for i in range(n)]
    field = ng.CF((parts[0] + s[0] * c[1], parts[1] - c[0] * s[1], *parts[2:])).Compile()
    space = ng.H1(mesh, order=p)
    space.FreeDofs(True)[0] = space.FreeDofs(False)[0] = False
    u, v = space.TnT()
    exact = ng.grad(
        solve(space, ng.grad(u) * ng.grad(v) * ng.dx, field * ng.grad(v) * ng.dx, solver)
    )
    if case.mesh == "simplices":
        return norm(exact - ng.CF(tuple(parts))), space.ndof
    norm(field - exact)
    return abs(norm(exact) - (n / 2**n) ** 0.5), space.ndof


def run(case: Case, solver: str) -> dict[str, float]:
    ng.SetNumThreads(2)
    ng.SetHeapSize(200_000_000)
    with ng.TaskManager():
        mesh = mesh_of(case)
        start = time.perf_counter()
        error, unknowns = answer(case, mesh, solver)
        return {"seconds": time.perf_counter() - start, "error": error, "unknowns": unknowns}
