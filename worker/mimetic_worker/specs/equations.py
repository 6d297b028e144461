"""The kinds `solve`, `eigen` and `stokes`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from mimetic_worker.specs.base import (
    Count,
    Degree,
    Formula,
    Spec,
    Vector,
    either,
    pointer,
    shape,
    suggesting,
)
from mimetic_worker.specs.checker import Checker, Domain
from mimetic_worker.specs.conditions import (
    WALL_WORDS,
    Boundary,
    Walls,
    by_name,
    check_boundary,
    check_walls,
    word_of,
)
from mimetic_worker.specs.forms import FormLike, ImpliedForm, check_form, components
from mimetic_worker.specs.job import MeshJob

_Tensor = Annotated[list[Vector], Field(min_length=1, max_length=3)]
_Material = Annotated[
    Formula | _Tensor,
    either(lambda value: "list" if shape(value) == "list" else "one", one=Formula, list=_Tensor),
]
Coefficient = Annotated[
    Formula | _Tensor | dict[str, _Material],
    either(shape, scalar=Formula, list=_Tensor, object=dict[str, _Material]),
]


class Solve(MeshJob):
    """(dd* + d*d) u + reaction·u = forcing: Poisson, Darcy, vector Laplace, magnetostatics."""

    kind: Literal["solve"]
    degree: Degree
    forcing: FormLike | None = Field(None, description="Zero, or derived from the reference.")
    boundary: Boundary = "absolute"
    coefficient: Coefficient | None = Field(
        None, description="A formula, a symmetric matrix of formulas, or either by region."
    )
    reaction: Formula = 0
    reference: FormLike | None = Field(None, description="The known answer.")
    operator: Annotated[Literal["laplace", "curl_curl"], suggesting("operator")] = "laplace"

    @property
    def reports_error(self) -> bool:
        return self.reference is not None

    @property
    def needs_fluxes(self) -> bool:
        return self.degree > 0

    def materials(self) -> list[str | float]:
        given = self.coefficient
        values = [*given.values()] if isinstance(given, Mapping) else [given or 1]
        tensors = [value if isinstance(value, list) else [[value]] for value in values]
        return [self.reaction, *(entry for rows in tensors for row in rows for entry in row)]

    def weight(self, dimension: int) -> float:
        return 1.0 if self.degree == 0 else float(dimension)

    def check_fields(self, checker: Checker, at: str) -> None:
        if not checker.degree(pointer(at, "degree"), self.degree):
            return
        for name, form in (("forcing", self.forcing), ("reference", self.reference)):
            if form is not None:
                check_form(checker, pointer(at, name), form, self.degree)
        sampled = self.reference is not None and components("", self.reference)[1] is None
        if sampled and self.forcing is None:
            detail = "only a reference with `components` can be differentiated; give `forcing`"
            checker.fail(pointer(at, "reference"), detail)
        here = pointer(at, "boundary")
        check_boundary(checker, here, self.boundary, self.degree, takes_data=True)
        checker.formula(pointer(at, "reaction"), self.reaction)
        _check_curl_curl(checker, at, self.operator, self.degree)
        if self.coefficient is not None:
            self._check_coefficient(checker, pointer(at, "coefficient"))

    def _check_coefficient(self, checker: Checker, at: str) -> None:
        domain = checker.domain
        materials = {at: self.coefficient}
        if isinstance(self.coefficient, Mapping):
            materials = {pointer(at, name): value for name, value in self.coefficient.items()}
            checker.names(at, "region", self.coefficient, domain.regions)
            if not materials:
                checker.fail(at, "name at least one region, or `*` for all")
        # K acts on du, or on grad u for the two scalar degrees.
        acts_on = 1 if self.degree in (0, domain.dimension) else self.degree + 1
        counts = domain.components(acts_on) if domain.dimension else None
        for here, material in materials.items():
            if isinstance(material, list):
                _check_tensor(checker, here, material, counts[0] if counts else len(material))
            elif isinstance(material, str | int | float):
                node = checker.formula(here, material)
                if node is not None and node.number is not None and node.number <= 0:
                    checker.fail(here, f"must be positive, but is {node.number:g}")


def _check_tensor(checker: Checker, at: str, rows: list[list[Any]], size: int) -> None:
    if len(rows) != size or any(len(row) != size for row in rows):
        wanted = "a single formula" if size == 1 else f"a formula or a {size}×{size} matrix"
        checker.fail(at, f"must be {wanted} for this degree on this mesh")
        return
    for i, row in enumerate(rows):
        for j, formula in enumerate(row):
            checker.formula(pointer(at, i, j), formula)


def _check_curl_curl(checker: Checker, at: str, operator: str, degree: int) -> None:
    if operator == "curl_curl" and degree == checker.domain.dimension:
        detail = "d*d is zero on forms of top degree; use `laplace`, or a lower degree"
        checker.fail(pointer(at, "operator"), detail)


def _check_flow_domain(checker: Checker, at: str) -> None:
    if checker.domain.dimension == 1:
        checker.fail(pointer(at, "mesh"), "Stokes flow needs a mesh of two or three dimensions")


def _flow_solver(job: MeshJob, domain: Domain | None, most: int) -> int:
    """Bytes of the solver of Stokes flow in 3D: its factors, or the vectors of its iteration.

    The factors grow faster than the mesh. Before they take `most` bytes, the engine iterates.
    """
    domain = domain or job.mesh.domain()
    edges = 3 * (domain.elements or 1) * (2**job.mesh.refine * job.order) ** 3
    if domain.dimension != 3:
        return 0
    return max(int(min(600 * edges ** (4 / 3), most)), 2300 * edges)


def _is_walls(value: Any) -> bool:
    conditions = [value]
    if isinstance(value, dict) and "type" not in value:
        conditions = list(value.values())
    words = [c.get("type") if isinstance(c, dict) else getattr(c, "type", c) for c in conditions]
    return any(word in WALL_WORDS for word in words)


class Eigen(MeshJob):
    """The lowest eigenvalues and modes of the Hodge Laplacian, of curl curl or of Stokes flow."""

    kind: Literal["eigen"]
    operator: Annotated[Literal["laplace", "curl_curl", "stokes"], suggesting("operator")] = (
        "laplace"
    )
    degree: Degree | None = Field(None, description="Required, but for the operator `stokes`.")
    boundary: (
        Annotated[
            Boundary | Walls,
            either(
                lambda value: "walls" if _is_walls(value) else "words", words=Boundary, walls=Walls
            ),
        ]
        | None
    ) = Field(None, description="`absolute` by default; for `stokes`, `no_slip`.")
    count: Count = Field(6, description="How many eigenvalues, zeros left out.")

    @property
    def needs_fluxes(self) -> bool:
        return self.degree != 0

    def weight(self, dimension: int) -> float:
        return (1.0 if self.degree == 0 else float(dimension)) * (1 + self.count / 20)

    def memory(self, domain: Domain | None = None) -> int:
        solver = _flow_solver(self, domain, 3 * 2**30) if self.operator == "stokes" else 0
        return super().memory(domain) + solver

    def check_fields(self, checker: Checker, at: str) -> None:
        here = pointer(at, "boundary")
        if self.operator == "stokes":
            self._check_stokes(checker, at)
        elif self.degree is None:
            checker.fail(pointer(at, "degree"), "the field 'degree' is required")
        elif _is_walls(self.boundary):
            checker.fail(here, "walls are for the operator `stokes`; use `absolute` or `relative`")
        elif checker.degree(pointer(at, "degree"), self.degree):
            check_boundary(checker, here, self.boundary or "absolute", self.degree)
            _check_curl_curl(checker, at, self.operator, self.degree)

    def _check_stokes(self, checker: Checker, at: str) -> None:
        _check_flow_domain(checker, at)
        _check_vector_degree(checker, pointer(at, "degree"), self.degree)
        here = pointer(at, "boundary")
        if isinstance(self.boundary, Mapping):
            checker.names(here, "boundary", self.boundary, checker.domain.boundaries)
        for place, wall in by_name(here, self.boundary or "no_slip", "no_slip").values():
            given = getattr(wall, "pressure", None) is not None
            if given or word_of(wall) not in ("no_slip", "slip", "outflow"):
                checker.fail(place, "the operator `stokes` takes `no_slip`, `slip` or `outflow`")


def _check_vector_degree(checker: Checker, at: str, degree: int | None) -> None:
    dimension = checker.domain.dimension
    if degree is not None and not 0 < degree < (dimension or 3):
        checker.fail(at, f"a {degree}-form is not a vector field here; use degree 1")


class Flow(Spec):
    """A known Stokes flow."""

    velocity: Vector
    pressure: Formula | None = Field(None, description="Zero, where a forcing is derived.")


class Stokes(MeshJob):
    """Stokes flow, with a velocity that is divergence-free at every point."""

    kind: Literal["stokes"]
    viscosity: Formula = Field(1, description="A positive constant.")
    forcing: FormLike | None = Field(None, description="Zero, or derived from the reference.")
    boundary: Walls = "no_slip"
    reference: Flow | None = None

    @property
    def reports_error(self) -> bool:
        return self.reference is not None

    @property
    def needs_fluxes(self) -> bool:
        return True

    def weight(self, dimension: int) -> float:
        return 4.0

    def memory(self, domain: Domain | None = None) -> int:
        return super().memory(domain) + _flow_solver(self, domain, 2**29)

    def check_fields(self, checker: Checker, at: str) -> None:
        _check_flow_domain(checker, at)
        viscosity = checker.constant(pointer(at, "viscosity"), self.viscosity)
        if viscosity is not None and viscosity <= 0:
            checker.fail(pointer(at, "viscosity"), f"must be positive, but is {viscosity:g}")
        counts = None if checker.domain.space is None else (checker.domain.space,)
        if self.forcing is not None:
            if isinstance(self.forcing, ImpliedForm):
                _check_vector_degree(checker, pointer(at, "forcing", "degree"), self.forcing.degree)
            here, formulas = components(pointer(at, "forcing"), self.forcing)
            if formulas is not None:
                checker.formulas(here, formulas, counts, "a force")
        if self.reference is not None:
            here = pointer(at, "reference")
            checker.formulas(
                pointer(here, "velocity"), self.reference.velocity, counts, "a velocity"
            )
            checker.formula(pointer(here, "pressure"), self.reference.pressure or 0)
        derived = self.reference is not None and self.forcing is None
        check_walls(checker, pointer(at, "boundary"), self.boundary, derived=derived)
