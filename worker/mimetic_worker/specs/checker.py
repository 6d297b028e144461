"""Checks that span several fields. They run before a job is queued, and again on its mesh."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import comb, isfinite

from mimetic_engine.errors import InputError
from mimetic_engine.formula.graph import Node
from mimetic_engine.formula.integrand import parse_integrand
from mimetic_engine.formula.scope import SPACE, DefinitionError, Scope
from mimetic_worker.specs.base import MOST_ERRORS, SpecError, pointer, unknown
from mimetic_worker.specs.limits import Limits


@dataclass(frozen=True)
class Domain:
    """What is known of a mesh. None stands for what only building it will tell."""

    dimension: int | None = None
    space: int | None = None
    elements: int | None = None
    boundaries: Collection[str] | None = None
    regions: Collection[str] | None = None
    interfaces: Collection[str] = ()

    def components(self, degree: int) -> tuple[int, ...] | None:
        """How many components a form may have. On a curve a 1-form is a vector or a density."""
        if degree == 0:
            return (1,)
        if self.dimension is None or self.space is None:
            return None
        if degree < self.dimension:
            return (comb(self.space, degree),)
        return (self.space, 1) if degree == 1 < self.space else (1,)


class Checker:
    """Collects the faults of one job. Each `at` is the pointer of the field in question."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.domain = Domain()
        self.scope = Scope()
        self.errors: list[dict[str, str]] = []
        self._length = 0

    def fail(self, at: str, detail: str) -> None:
        self.errors.append({"detail": detail, "pointer": at})
        if len(self.errors) >= MOST_ERRORS:
            self.finish()

    def finish(self) -> None:
        """Raise what has been found, if anything."""
        if self.errors:
            raise SpecError(self.errors)

    def define(self, at: str, define: Mapping[str, str | float], *, time: bool = False) -> None:
        for name, formula in define.items():
            self._count(pointer(at, name), f"{name}={formula}")
        try:
            self.scope = Scope(
                define,
                max_depth=self.limits.max_formula_depth,
                max_length=self.limits.max_formula_length,
                time=time,
            )
        except DefinitionError as error:
            self.fail(pointer(at, error.name), str(error))
            self.finish()

    def formula(
        self, at: str, formula: str | float, coordinates: Sequence[str] | None = None
    ) -> Node | None:
        self._count(at, str(formula))
        try:
            return self.scope.parse(
                formula, SPACE[: self.domain.space] if coordinates is None else coordinates
            )
        except InputError as error:
            self.fail(at, str(error))
            return None

    def integrand(
        self, at: str, formula: str | float, components: Collection[str], *, normal: bool
    ) -> None:
        """Check a formula that may use the result's `components` and, if `normal`, the normal."""
        self._count(at, str(formula))
        try:
            parse_integrand(self.scope, formula, components, self.domain.space or 3, normal=normal)
        except InputError as error:
            self.fail(at, str(error))

    def constant(self, at: str, formula: str | float) -> float | None:
        node = self.formula(at, formula, ())
        if node is not None and not isfinite(node.value):
            self.fail(at, f"must be finite, but is {node.value}")
            return None
        return None if node is None else node.value

    def formulas(
        self,
        at: str,
        formulas: str | float | list[str | float],
        counts: Sequence[int] | None,
        what: str,
    ) -> None:
        """The components of `what`, of which there must be one of `counts`."""
        entries = located(at, formulas)
        if counts is not None and len(entries) not in counts:
            wanted = " or ".join(map(str, counts))
            plural = "s" * (wanted != "1")
            self.fail(at, f"{what} has {wanted} component{plural} on this mesh, not {len(entries)}")
        for place, formula in entries:
            self.formula(place, formula)

    def degree(self, at: str, degree: int) -> bool:
        dimension = self.domain.dimension
        if dimension is not None and degree > dimension:
            self.fail(at, f"a {dimension}D mesh has forms of degree 0 to {dimension}, not {degree}")
            return False
        return True

    def names(
        self, at: str, what: str, names: Iterable[str], known: Collection[str] | None
    ) -> None:
        """The keys of an object by boundary or by region, where `*` stands for the rest."""
        for name in names:
            if known is not None and name != "*" and name not in known:
                detail = unknown(what, name, known)
                if what == "boundary" and name in self.domain.interfaces:
                    detail = f"'{name}' lies inside the domain, so here it takes no condition"
                self.fail(pointer(at, name), detail)

    def _count(self, at: str, text: str) -> None:
        self._length += len(text)
        if self._length > self.limits.max_formula_length:
            self.fail(
                at,
                "the job's formulas pass the limit on formula length "
                f"({self.limits.max_formula_length} characters in all); "
                "name repeated parts in `define`",
            )
            self.finish()


def located(at: str, formulas: str | float | list[str | float]) -> list[tuple[str, str | float]]:
    """Each component's formula with its pointer. A single one may stand bare."""
    if isinstance(formulas, list):
        return [(pointer(at, index), formula) for index, formula in enumerate(formulas)]
    return [(at, formulas)]
