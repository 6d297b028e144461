"""The solves of the Helmholtz decomposition, prepared once for many fields."""

from functools import cached_property
from typing import Literal

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.errors import InputError
from mimetic_engine.flows.splitting.boundary import NO_FACETS, Boundary
from mimetic_engine.flows.splitting.free import FreeSpace, check_free_edges
from mimetic_engine.flows.splitting.laplacians import Laplacians
from mimetic_engine.flows.splitting.parts import Kind, Split, Velocity
from mimetic_engine.flows.splitting.points import Points, Quadrature, minus
from mimetic_engine.flows.splitting.probes import Probe, at_nodes
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form

_ONE_SIDED = (
    "the surface has one side only, like a Möbius strip, so a rotation on it has no sense: there "
    "is no streamfunction, and `vorticity` is its magnitude"
)


class Splitter:
    """Splits velocity fields into their divergent, rotational and harmonic parts.

    The divergent part is the nearest gradient of a χ that is constant on each piece of the
    boundary, walls excepted. The rotational part is orthogonal to all fields without vorticity;
    in 2D it is the nearest flow of a streamfunction that vanishes on the boundary. Each is one
    Galerkin solve with a scalar Laplacian, and solves with the same conditions share their factors.

    Args:
        complex_: The complex, of dimension 2 or 3.
        edges: `open`, or `free` for the parts that the domain's own sources induce.
        walls: The facets along which the nondivergent part is tangent.
        axisymmetric: Whether the mesh is the meridian of a body, with the radius first.
        solves: How many fields to expect.
        vector_potential: Whether to solve for it in 3D.
        negligible: A part that is less than this share of the field is solved for as if it were
            that large. A greater one saves iterations.

    Attributes:
        warnings: What the user should know about any decomposition on this domain.
    """

    def __init__(
        self,
        complex_: DeRhamComplex,
        edges: Literal["open", "free"] = "open",
        walls: Index | None = None,
        axisymmetric: bool = False,
        solves: int = 1,
        vector_potential: bool = False,
        negligible: float = 1e-5,
    ) -> None:
        mesh = complex_.mesh
        if mesh.dimension < 2:
            raise InputError("a flow along a line has no parts; give samples that cover an area")
        self.complex, self._negligible = complex_, negligible
        self._quadrature = Quadrature(complex_, axisymmetric)
        self._boundary = Boundary(complex_, axisymmetric)
        self._walls = np.intersect1d(NO_FACETS if walls is None else walls, self._boundary.facets)
        self._streams = mesh.dimension == 2 and mesh.orientable
        self._vector_potential = vector_potential and mesh.dimension == 3
        self._laplacians = Laplacians(self._quadrature, self._boundary, self._walls, solves)
        self._hodge = self._laplacians.hodge
        self._free = None
        if edges == "free":
            check_free_edges(walls=len(self._walls) > 0)
            self._free = FreeSpace(self._quadrature, self._boundary, self._laplacians)
        self.warnings = [] if mesh.orientable else [_ONE_SIDED]

    @cached_property
    def measure(self) -> float:
        """The area or the volume; for a meridian, the volume of its body."""
        return float(self._laplacians.node_weights.sum())

    @cached_property
    def betti(self) -> list[int]:
        """The Betti numbers of the mesh."""
        return self.complex.betti()

    def split(self, values: Array, kind: Kind = "nodal", *, potentials: bool = True) -> Split:
        """Decompose fields side by side.

        Args:
            values: `(node, Cartesian component, column)` for the kind `nodal`, which on a surface
                must be tangent to it. Else the cochains, `(cell, column)`.
            kind: `nodal`, `circulation` or `flux`; see `Velocity`.
            potentials: False leaves out the vector potential, which the rms do not need.
        """
        if kind == "flux":
            self.complex.mesh.require_orientation("a flow that is given by its fluxes")
        velocities = [Velocity(kind, np.ascontiguousarray(own)) for own in values.T]
        split, scale = self._free_split(velocities) if self._free else self._open_split(velocities)
        if self._free and self._streams:
            load = self._curl_load(split)
            split.streamfunction = self._laplacians.solve(
                self._laplacians.streamfunction, load, scale
            )
        if self._vector_potential and potentials:
            potential = self._hodge.solve(
                1, self._curl_load(split), scale * max(1 / self._negligible, 1)
            )
            split.vector_potential = self._hodge.without_closed_part(1, potential)
        split.rms = self._rms(split)
        split.loops = [self._boundary.loops(velocity) for velocity in velocities]
        return split

    def probe(self, elements: Index, reference: Array) -> Probe:
        """Prepare to evaluate decompositions at `reference`, `(point, axis)`, in `elements`."""
        return Probe(self._quadrature, elements, reference)

    def at(self, split: Split, elements: Index, reference: Array) -> dict[str, Array]:
        """Evaluate the fields of `split`, as `(column, point)` or `(column, component, point)`."""
        return self.probe(elements, reference)(split)

    def at_nodes(self, split: Split) -> dict[str, Array]:
        """Do what `at` does at the nodes, taking the mean over the elements that meet there."""
        return at_nodes(self._quadrature, split)

    def forms(self, split: Split, column: int) -> dict[str, Form]:
        """Return the potentials and the divergent part of one field as forms."""
        cochains = {
            "velocity_potential": (0, split.potential),
            "streamfunction": (0, split.streamfunction),
            "vector_potential": (1, split.vector_potential),
        }
        forms = {
            name: self.complex.form(k, cochain[:, column])
            for name, (k, cochain) in cochains.items()
            if cochain is not None
        }
        return forms | {"divergent": forms["velocity_potential"].d()}

    def _open_split(self, velocities: list[Velocity]) -> tuple[Split, Array]:
        """Return the orthogonal parts, and the size below which a part is negligible."""
        squares: list[list[float]] = []

        def local(points: Points) -> list[Array]:
            vectors = [velocity.at(points) for velocity in velocities]
            squares.append([points.square_integral(vector) for vector in vectors])
            loads = [points.load(1, "cartesian", vector) for vector in vectors]
            return loads + [points.stream_load(vector) for vector in vectors if self._streams]

        count = len(velocities)
        on_edges = self._quadrature.assemble([1] * (count * (1 + self._streams)), local)
        loads = self._loads_below(0, on_edges)
        scale = self._negligible * np.sqrt(np.sort(squares, axis=0).sum(axis=0))
        operator = self._laplacians.potential
        split = Split(velocities, self._laplacians.solve(operator, loads[:, :count], scale))
        split.harmonic = len(self._walls) < len(self._boundary.facets) or self.betti[1] > 0
        if self._streams:
            # ∇χ is orthogonal to the flows of both kinds of streamfunction, so they share a load.
            rotational, whole = self._laplacians.rotational, self._laplacians.streamfunction
            split.rotational_stream = self._laplacians.solve(rotational, loads[:, count:], scale)
            split.streamfunction = split.rotational_stream
            if whole is not rotational:
                split.streamfunction = self._laplacians.solve(whole, loads[:, count:], scale)
        elif split.harmonic:
            neumann, potential = self._laplacians.neumann, split.potential
            if neumann is not operator:
                potential = neumann.solve(loads, scale)
            split.irrotational = self._hodge.d(0, potential)
            if self.betti[1]:
                split.irrotational += self._hodge.harmonic_part(1, np.array(on_edges).T)
        return split, scale

    def _free_split(self, velocities: list[Velocity]) -> tuple[Split, Array]:
        assert self._free is not None
        squares = self._quadrature.total(lambda p: [p.square_integral(v.at(p)) for v in velocities])
        scale = self._negligible * np.sqrt(squares)
        potential, induced = self._free.potentials(velocities, scale)
        split = Split(velocities, self._laplacians.centred(potential))
        if self._streams:
            split.rotational_stream = induced[:, 0]
        else:
            split.induced = induced
        return split, scale

    def _curl_load(self, split: Split) -> Array:
        """Return the products of each nondivergent part with the curls of the basis."""
        n = self.complex.mesh.dimension

        def local(points: Points) -> list[Array]:
            pairs = zip(split.velocities, split.potential.T, strict=True)
            vectors = [minus(u.at(points), points.gradient(chi)) for u, chi in pairs]
            return [points.stream_load(v) if n == 2 else points.load(2, "flux", v) for v in vectors]

        loads = self._quadrature.assemble([n - 1] * len(split.velocities), local)
        return self._loads_below(n - 2, loads)

    def _loads_below(self, k: int, loads: list[Array]) -> Array:
        return np.array([self._hodge.d_transposed(k, load) for load in loads]).T

    def _rms(self, split: Split) -> dict[str, Array]:
        """Integrate the squares of the parts' own values, so that a small part keeps its digits."""
        names: list[str] = []

        def squares(points: Points) -> list[list[float]]:
            rows = []
            for column in range(len(split.velocities)):
                found = split.measured(points, column)
                names[:] = found
                rows.append([points.square_integral(vector) for vector in found.values()])
            return rows

        totals = self._quadrature.total(squares)
        return dict(zip(names, np.sqrt(totals.T / self.measure), strict=True))
