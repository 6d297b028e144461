"""The inner products that the Laplacian of each degree is built from."""

from mimetic_engine.spaces.coefficients import Coefficient
from mimetic_engine.spaces.discretisation import Discretisation
from mimetic_engine.spaces.mass import Mass
from mimetic_engine.spaces.scalar_mass import ScalarMass, is_rectangular


def masses_for(
    complex_: Discretisation,
    k: int,
    coefficient: Coefficient | None = None,
    *,
    spectrum: bool = False,
) -> dict[int, Mass]:
    """Return the inner products that a Laplacian on k-forms needs in place of the plain ones.

    `coefficient` acts on du, or at top degree on the gradient. On elements that are not affine,
    the scalar of a top-degree problem is a polynomial. So is du at degree n − 1, at the orders
    where `det J` is not among the polynomials and the plain method would not converge on meshes
    from files. For a
    `spectrum`, the top degree changes only at those orders too.
    """
    n, masses = complex_.mesh.dimension, dict[int, Mass]()
    curved = not is_rectangular(complex_)
    low = complex_.order < n and complex_.mesh.geometry.degree is not None
    if coefficient is not None:
        degree = k - 1 if k == n else k + 1
        masses[degree] = Mass(complex_, degree, coefficient, resist=k == n)
    if curved and k == n and (low or not spectrum):
        masses[n] = ScalarMass(complex_, conservative=not spectrum)
    elif curved and low and k == n - 1 and complex_.mesh.orientable:
        masses[n] = ScalarMass(complex_, coefficient, conservative=False)
    return masses
