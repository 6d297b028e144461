"""The ways in which a user may give fields, boundary conditions and right-hand sides."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from mimetic_engine.arrays import Field, real
from mimetic_engine.errors import InputError, warn
from mimetic_engine.formula.field import formula_field
from mimetic_engine.formula.scope import SPACE
from mimetic_engine.geometry.distortion import NOT_CONVERGENT, defeats_lowest_order
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.geometry.revolution import NOT_CONVERGENT_AT_AXIS
from mimetic_engine.spaces.discretisation import Discretisation

T = TypeVar("T")

FieldLike = Field | float | str | Sequence[float | str]
"""A function of the coordinates; or a number or a formula, or one of those for each component."""
Regional = Mapping[str, Any]
"""Values by region name, with `*` for the rest; or a job's `{"regions": {…}}` of those."""

BLOCK_COLUMNS = 16
BLOCK_VALUES = 2**24


def as_field(given: FieldLike, mesh: Mesh) -> Field:
    """Return the function that a field, a number, a formula or a list of those stands for."""
    if callable(given):
        return given
    entries: Any = given if isinstance(given, list | tuple | np.ndarray) else [given]
    if not 0 < len(entries) <= 9 or not all(map(np.isscalar, entries)):
        raise InputError(
            "a field is a function of the coordinates, or a number or a formula for each "
            "component; for values on the cells, make a form with `complex.form(k, cochain)`"
        )
    formulas = [e if isinstance(e, str) else float(real(e, "the field")) for e in entries]
    return formula_field(*formulas, coordinates=SPACE[: mesh.space_dimension], time=True)


def fields_by_region(given: Any, mesh: Mesh) -> dict[str, Field]:
    """Return a datum's fields by region name. A single one stands for the whole domain, `*`.

    A matrix may be given as a list of rows.
    """
    if not isinstance(given, Mapping):
        given = {"*": given}
    elif set(given) == {"regions"} and isinstance(given["regions"], Mapping):
        given = given["regions"]

    def flat(value: Any) -> Any:
        value = value.tolist() if isinstance(value, np.ndarray) else value
        rows = isinstance(value, list | tuple) and value and all(map(np.ndim, value))
        return [entry for row in value for entry in row] if rows else value

    return {name: as_field(flat(value), mesh) for name, value in given.items()}


def by_boundary(given: Any, mesh: Mesh) -> Mapping[str, Any]:
    """Return conditions by boundary name. A single one stands for the whole boundary, `*`."""
    if isinstance(given, Mapping) and ("type" not in given or "type" in mesh.boundaries):
        return given
    return {"*": given}


def job_entries(condition: Mapping[str, Any], *names: str) -> list[Any]:
    """Return the `type` and the named data of a condition that is written as in a job."""
    if "type" not in condition or set(condition) - {"type", *names}:
        raise InputError(
            f"a condition as a dictionary has a `type`, and may have {' or '.join(names)}; "
            f"this one has {', '.join(map(str, condition)) or 'nothing'}"
        )
    return [condition["type"], *map(condition.get, names)]


def in_blocks(items: Iterable[T], size: int) -> Iterator[list[T]]:
    """Group right-hand sides of `size` values each into blocks that are solved side by side."""
    rest, count = iter(items), int(np.clip(BLOCK_VALUES // size, 1, BLOCK_COLUMNS))
    while block := list(islice(rest, count)):
        yield block


def warn_of_lowest_order(complex_: Discretisation, k: int) -> None:
    """Warn if a problem for k-forms cannot converge at this order on meshes of this kind."""
    if k > 0 and complex_.order == 1 and defeats_lowest_order(complex_.mesh):
        warn(f"{NOT_CONVERGENT}; use order 2 or more")
    if (
        complex_.order == 1
        and complex_.mesh.family == "azimuthal"
        and complex_.mesh.axis_elements.any()
    ):
        warn(f"{NOT_CONVERGENT_AT_AXIS}; use order 2 or more")


def checked_solves(solves: int) -> int:
    """Return the expected number of right-hand sides, if it is a whole number from 1 up."""
    if not isinstance(solves, int | np.integer) or solves < 1:
        raise InputError(f"`solves` must be a whole number from 1 up, not {solves!r}")
    return int(solves)
