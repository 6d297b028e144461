"""The solution of `da = f` that has the least norm, or the reason why there is none."""

from typing import NamedTuple

import numpy as np

from mimetic_engine.errors import InputError, place
from mimetic_engine.forms.form import Form
from mimetic_engine.polynomials import gauss
from mimetic_engine.problems.decomposition import Decomposition, decompose
from mimetic_engine.spaces.discretisation import Boundary

TOLERANCE = 1e-8


class Potential(NamedTuple):
    """The `solution` a of `da = f`, with its relative residual."""

    solution: Form
    residual: float
    """`‖da − f‖ / ‖f‖`."""


def potential(
    form: Form, boundary: Boundary = "absolute", tolerance: float = TOLERANCE
) -> Potential:
    """Solve `da = form` for the a of least L² norm, with `tr a = 0` on the `relative` boundary.

    Args:
        form: An exact form of degree 1 or more.
        boundary: `absolute`, `relative`, or those by boundary name.
        tolerance: The share of the form, in norm, that may fail to be exact.

    Returns:
        The `solution` a, and the `residual` `‖da − form‖ / ‖form‖`.

    Raises:
        InputError: If more than `tolerance` of the form is not exact. The message says why.

    Examples:
        On the unit square, the potential of `(y, x)` with zero mean is `xy − 1/4`:

        >>> from mimetic_engine import DeRhamComplex, box, potential
        >>> c = DeRhamComplex(box([(0, 1), (0, 1)], [2, 2]), order=2)
        >>> potential(c.reduce(1, lambda x, y: (y, x))).solution([[0.5, 0.8]]).round(9)
        array([[0.15]])
    """
    form = form.primal()
    if form.degree == 0:
        raise InputError("a 0-form is d of nothing, so it has no potential; give degree 1 or more")
    boundary = form.complex.relative_facets(boundary, form.degree - 1)
    parts, size = decompose(form, boundary), form.norm()
    if (form - parts.exact).norm() > tolerance * size:
        raise _not_exact(parts, boundary, tolerance * size / 2)
    solution = parts.exact_potential
    assert solution is not None
    return Potential(solution, (solution.d() - form).norm() / size if size else 0.0)


def _not_exact(parts: Decomposition, boundary: Boundary, negligible: float) -> InputError:
    form, complex_ = parts.form, parts.form.complex
    fixed = complex_.subdivision.mask(form.degree, complex_.relative_facets(boundary))
    on_boundary = form.with_cochain(form.cochain * fixed).norm() > negligible
    if on_boundary:
        cause = "its trace is not zero on the `relative` boundary, where that of the potential is"
    elif parts.coexact.norm() > negligible:
        cause = f"it is not closed: {_largest_derivative(form)}"
    else:
        periods = parts.periods
        listed = np.flatnonzero(np.abs(periods) > 1e-6 * np.abs(periods).max(initial=0))
        named = ", ".join(f"period {i} is {periods[i]:.9g}" for i in listed[:8])
        cause = (
            f"it is closed, but not every period (its integral over a {form.degree}-cycle that "
            f"bounds nothing) is zero: {named}{', …' * (len(listed) > 8)}"
        )
    share = (form - parts.exact).norm() / form.norm()
    return InputError(
        f"the form is not exact, so it has no potential: {cause}. What is not exact is {share:.2g} "
        "of its norm; `decompose` gives the potential of the rest, and so does a larger `tolerance`"
    )


def _largest_derivative(form: Form) -> str:
    derivative, mesh = form.d(), form.complex.mesh
    points = gauss(form.complex.order)[0]
    sizes = np.linalg.norm(derivative.with_proxy("cartesian").sample(points), axis=-1)
    where = mesh.points(points).reshape(sizes.size, -1)[sizes.argmax()]
    return f"df ≠ 0, and |df| reaches {sizes.max():.3g} at {place(where)}"
