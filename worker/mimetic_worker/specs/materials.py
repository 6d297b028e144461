"""Data that may differ from region to region, and point sources."""

from collections.abc import Collection, Mapping
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import Field

from mimetic_worker.specs.base import (
    Formula,
    Formulas,
    Point,
    Spec,
    Vector,
    either,
    pointer,
    refuse,
    shape,
)
from mimetic_worker.specs.checker import Checker
from mimetic_worker.specs.forms import FormLike, ImpliedForm

MOST_SOURCES = 10_000
_BY_NAME = "By region name, with `*` for the rest."
_Tensor = Annotated[list[Vector], Field(min_length=1, max_length=3)]
_Material = Annotated[
    Formula | _Tensor,
    either(lambda value: "list" if shape(value) == "list" else "one", one=Formula, list=_Tensor),
]


class FormulaByRegion(Spec):
    """A formula for each region. Those that are left out get zero."""

    regions: dict[str, Formula] = Field(description=_BY_NAME)


class ComponentsByRegion(Spec):
    """A formula, or one for each component, for each region. Those that are left out get zero."""

    regions: dict[str, Formulas] = Field(description=_BY_NAME)


class MaterialByRegion(Spec):
    """A formula or a symmetric matrix of formulas for each region. Those left out get 1."""

    regions: dict[str, _Material] = Field(description=_BY_NAME)


def _is_regional(value: Any) -> bool:
    if isinstance(value, dict):
        return isinstance(value.get("regions"), dict)
    return hasattr(value, "regions")


def _object_or_plain(value: Any, others: Collection[str] = ()) -> str:
    """Tell data by region from the rest, which may be an object with the fields `others`."""
    if shape(value) != "object":
        return "plain"
    keys = [str(key)[:60] for key in dict(value)][:20]
    if keys and not any(get_close_matches(key, ["regions", *others]) for key in keys):
        refuse('to give this by region, write {"regions": {"name": value, "*": value}}')
    return "plain" if others and "regions" not in keys else "regions"


Material = Annotated[
    Formula | _Tensor | MaterialByRegion | dict[str, _Material],
    either(
        lambda value: "regions" if _is_regional(value) else shape(value),
        scalar=Formula,
        list=_Tensor,
        regions=MaterialByRegion,
        object=dict[str, _Material],
    ),
]
Reaction = Annotated[
    Formula | FormulaByRegion, either(_object_or_plain, plain=Formula, regions=FormulaByRegion)
]
Remanence = Annotated[
    Formulas | ComponentsByRegion,
    either(_object_or_plain, plain=Formulas, regions=ComponentsByRegion),
]
Forcing = Annotated[
    FormLike | ComponentsByRegion,
    either(
        lambda value: _object_or_plain(value, ImpliedForm.model_fields),
        plain=FormLike,
        regions=ComponentsByRegion,
    ),
]


class PointSource(Spec):
    """A source at a point, such as a well or a charge."""

    at: Point
    strength: Formula = Field(
        description="What it puts into the domain: a constant, or a formula in t."
    )


def regions_of(given: Any) -> Mapping[str, Any] | None:
    """Return a field's values by region name, or None if it is not given by region."""
    return given if isinstance(given, Mapping) else getattr(given, "regions", None)


def by_region(at: str, given: Any) -> dict[str, tuple[str, Any]]:
    """Return each region's pointer and value. One value for the whole domain is that of `*`."""
    if (regions := regions_of(given)) is None:
        return {} if given is None else {"*": (at, given)}
    at = at if regions is given else pointer(at, "regions")
    return {name: (pointer(at, name), value) for name, value in regions.items()}


def formulas_in(*fields: Any) -> list[str | float]:
    """Return every formula of some fields, whether by region, by component or by row."""

    def flat(value: Any) -> list[str | float]:
        return [f for each in value for f in flat(each)] if isinstance(value, list) else [value]

    return [f for given in fields for _, own in by_region("", given).values() for f in flat(own)]


def checked_regions(checker: Checker, at: str, given: Any) -> list[tuple[str, Any]]:
    """Check the names of a field's regions, and return each one's pointer and value."""
    if (regions := regions_of(given)) is not None:
        here = at if regions is given else pointer(at, "regions")
        checker.names(here, "region", regions, checker.domain.regions)
        if not regions:
            checker.fail(here, "name at least one region, or `*` for all")
    return list(by_region(at, given).values())


def derivative_components(checker: Checker, degree: int) -> tuple[int, ...] | None:
    """Return how many components du has, or the gradient at the two scalar degrees."""
    domain = checker.domain
    if not domain.dimension:
        return None
    counts = domain.components(1 if degree in (0, domain.dimension) else degree + 1)
    return counts and counts[:1]


def check_material(checker: Checker, at: str, given: Any, counts: tuple[int, ...] | None) -> None:
    """Check a positive material that acts on as many components as the first of `counts`."""
    for here, material in checked_regions(checker, at, given):
        if isinstance(material, list):
            _check_tensor(checker, here, material, counts[0] if counts else len(material))
        else:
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


def check_sources(checker: Checker, at: str, sources: list[PointSource], degree: int) -> None:
    """Check that point sources drive a scalar, and that each has a point and a constant."""
    dimension, space = checker.domain.dimension, checker.domain.space
    if sources and dimension is not None and degree not in (0, dimension):
        checker.fail(at, f"point sources are for scalars, of degree 0 or {dimension}, not {degree}")
    for index, source in enumerate(sources):
        node = checker.formula(here := pointer(at, index, "strength"), source.strength, ("t",))
        if node is not None and not node.variables:
            checker.constant(here, source.strength)
        if space is not None and len(source.at) != space:
            detail = f"a point has {space} coordinate(s) on this mesh, not {len(source.at)}"
            checker.fail(pointer(at, index, "at"), detail)
