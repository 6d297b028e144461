"""The conditions of the Hodge Laplacian as users give them, shared out among the facets."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np

from mimetic_engine.arrays import Field, Index, real
from mimetic_engine.condition_names import (
    FLUX_NAMES,
    ConditionName,
    Kind,
    TermName,
    refusal_inside,
    role,
)
from mimetic_engine.errors import InputError
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.problems.axisymmetry import warn_of_axis
from mimetic_engine.problems.inputs import FieldLike, as_field, by_boundary, job_entries


@dataclass(frozen=True)
class Condition:
    """A condition on a boundary or an interface, with its data. What is not given is zero.

    Each datum is a function of the coordinates, or a number or a formula for each component.

    Attributes:
        kind: For a scalar, `dirichlet` or `value` gives u; `flux` gives the outward
            `−K grad u · n`; and `neumann` gives `K ∂u/∂n`. For a vector, `tangential` or `normal`
            gives that part of it. For any degree, `absolute` and `relative` hold for `u − g`.
            `robin` is `−K grad u · n = h (u − g)`; `floating` makes a scalar one unknown constant;
            and `source` is a forcing for each unit of area, such as a sheet of charge or current.
        value: What the kind gives, or g.
        derivative: dg, where the condition is absolute.
        codifferential: d*g, where it is relative; at top degree, the vector `−grad g`.
        normal_flux: The outward `−K grad u · n`, where the condition is absolute at degree 0, or
            relative at degree n.
        coefficient: The h of `robin`, which is not negative.
        flux: The total that flows out of the domain through a `floating` part: a number.

    Examples:
        A rod that is held at 1 at one end, and loses a flux of 3 at the other:

        >>> from mimetic_engine import Condition, DeRhamComplex, box, solve
        >>> ends = {"xmin": Condition("dirichlet", 1), "xmax": Condition("flux", 3)}
        >>> rod = DeRhamComplex(box([(0, 1)], [1]), order=2)
        >>> solve(rod, 0, boundary=ends).solution([[1.0]]).round(12)
        array([[-2.]])

        If that end is cooled by air at 0, with h = 4, it settles at 1/5:

        >>> ends["xmax"] = Condition("robin", 0, coefficient=4)
        >>> solve(rod, 0, boundary=ends).solution([[1.0]]).round(12)
        array([[0.2]])
    """

    kind: ConditionName | TermName
    value: FieldLike | None = None
    derivative: FieldLike | None = None
    codifferential: FieldLike | None = None
    normal_flux: FieldLike | None = None
    _: KW_ONLY
    coefficient: FieldLike | None = None
    flux: float | None = None


Conditions = str | Condition | Mapping[str, Any]
"""A name, a `Condition` or a job's `{"type": …, "value": …}`; or those by the name of a
boundary or an interface."""


class Resolved(NamedTuple):
    """A condition in the terms of forms, with each datum as a function."""

    kind: Kind | TermName
    value: Field | None = None
    derivative: Field | None = None
    codifferential: Field | None = None
    normal_flux: Field | None = None
    sign: float = 1.0
    """What `normal_flux` is multiplied by."""
    density: Field | None = None
    """The source of a vector on the facets, such as a sheet of current."""
    coefficient: Field | None = None
    outflow: float | None = None
    name: str = ""
    """What tells one floating part from another."""


Shares = list[tuple[Index, Resolved]]


def as_condition(given: Any) -> Condition:
    """Return the condition that a name or a job's object stands for."""
    if isinstance(given, str):
        given = {"type": given}
    if isinstance(given, Mapping):
        kind, value, coefficient, flux = job_entries(given, "value", "coefficient", "flux")
        given = Condition(kind, value, coefficient=coefficient, flux=flux)
    if not isinstance(given, Condition):
        raise InputError(
            f"a boundary condition is a name or a Condition, not {type(given).__name__}; "
            'for a value, write Condition("dirichlet", value)'
        )
    return given


def _resolved(name: str, given: Condition, k: int, mesh: Mesh) -> Resolved:
    data = given.value, given.derivative, given.codifferential, given.normal_flux
    fields: list[Any] = [None if datum is None else as_field(datum, mesh) for datum in data]
    condition = Resolved(role(given.kind, k, mesh.dimension), *fields)
    for datum, owner in (("coefficient", "robin"), ("flux", "floating")):
        if getattr(given, datum) is not None and given.kind != owner:
            raise InputError(f"only the condition `{owner}` takes a `{datum}`")
    if given.kind == "robin":
        if given.coefficient is None:
            raise InputError("`robin` needs a `coefficient`, the h of −K grad u·n = h (u − value)")
        return condition._replace(coefficient=as_field(given.coefficient, mesh))
    if given.kind == "floating":
        if given.value is not None:
            raise InputError("the value on a `floating` part is unknown; give its total `flux`")
        return condition._replace(outflow=_outflow(given.flux), name=name)
    if given.kind not in (*FLUX_NAMES, "source") or (flux := condition.value) is None:
        return condition
    if 0 < k < mesh.dimension:
        return Resolved(condition.kind, density=flux)
    if condition.normal_flux is not None:
        raise InputError(f"`{given.kind}` takes its flux as `value` or as `normal_flux`, not both")
    return Resolved(condition.kind, normal_flux=flux, sign=1.0 if given.kind == "flux" else -1.0)


def _outflow(given: Any) -> float | None:
    if given is None:
        return None
    if not isinstance(given, int | float | np.number) or not np.isfinite(given):
        raise InputError(f"the `flux` of a floating part is its total, a number, not {given!r}")
    return float(real(given, "the flux"))


def shared_out(given: Conditions | Index, k: int, mesh: Mesh) -> tuple[Shares, Shares, list[str]]:
    """Return the conditions on the boundary, those on interfaces, and the names of the latter.

    A group that lies partly inside takes its condition there too, if that has a meaning.
    """
    if isinstance(given, np.ndarray):  # The `relative` facets themselves.
        return [(given, Resolved("relative"))], [], []
    outer, inner = {}, {}
    for name, each in by_boundary(given, mesh).items():
        condition = as_condition(each)
        resolved = _resolved(name, condition, k, mesh)
        if name in mesh.boundaries or name not in mesh.interfaces:
            outer[name] = resolved
        if name in mesh.interfaces:
            has_value = condition.value is not None
            refusal = refusal_inside(condition.kind, k, mesh.dimension, has_value=has_value)
            if refusal is None:
                # The derivatives of a smooth form do not jump, so they put no source on a sheet.
                inner[name] = resolved._replace(derivative=None)
                if k == mesh.dimension:
                    inner[name] = inner[name]._replace(codifferential=None)
            elif name not in outer:
                raise InputError(f"{name!r} lies inside the domain, and {refusal}")
    _check_revolved(mesh, k, outer, inner)
    return mesh.on_boundaries(outer, Resolved("absolute")), mesh.on_interfaces(inner), list(inner)


def _check_revolved(
    mesh: Mesh, k: int, outer: Mapping[str, Resolved], inner: Mapping[str, Resolved]
) -> None:
    """Warn of conditions that cannot hold on the axis, and refuse those that have no meaning."""
    azimuthal = mesh.family == "azimuthal"
    holds = (
        ("absolute", "relative")
        if azimuthal and not k
        else ("relative" if azimuthal else "absolute",)
    )
    warn_of_axis(mesh, (name for name, c in outer.items() if c.kind not in holds))
    if (
        azimuthal
        and not k
        and any(c.kind == "floating" for c in [*outer.values(), *inner.values()])
    ):
        raise InputError(
            "a vector's azimuthal component cannot float; give its `value`", "/axisymmetric"
        )
