"""Chains, as one coefficient for each cell: their boundaries, and which are cycles or bound.

See §3.1 of Kreeft, Palha and Gerritsma (2011).
"""

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, real
from mimetic_engine.errors import InputError
from mimetic_engine.forms.complex import DeRhamComplex


def _checked(complex_: DeRhamComplex, k: int, chain: Array) -> Array:
    complex_.check_degree(k)
    chain = real(chain, "the chain")
    if chain.shape != (complex_.cells[k],):
        raise InputError(
            f"a {k}-chain needs {complex_.cells[k]} coefficients, and this one has shape "
            f"{chain.shape}"
        )
    return chain


def _vanishes(matrix: sparse.csr_array, chain: Array) -> bool:
    bound = 1e-12 * (abs(matrix) @ np.abs(chain)).max(initial=0)
    return bool((np.abs(matrix @ chain) <= bound).all())


def boundary_of(complex_: DeRhamComplex, k: int, chain: Array) -> Array:
    """Return the boundary ∂c of a k-chain c: the (k−1)-chain with `⟨δa, c⟩ = ⟨a, ∂c⟩`.

    Args:
        complex_: The complex whose cells the chain is made of.
        k: The degree of the chain.
        chain: A coefficient for each k-cell.

    Returns:
        A coefficient for each (k−1)-cell.
    """
    return complex_.incidence(k - 1).T @ _checked(complex_, k, chain)


def is_cycle(complex_: DeRhamComplex, k: int, chain: Array) -> bool:
    """Return whether a k-chain c is a cycle, `∂c = 0`, to round-off.

    Args:
        complex_: The complex whose cells the chain is made of.
        k: The degree of the chain.
        chain: A coefficient for each k-cell.
    """
    return _vanishes(complex_.incidence(k - 1).T, _checked(complex_, k, chain))


def is_boundary(complex_: DeRhamComplex, k: int, chain: Array) -> bool:
    """Return whether a k-chain is the boundary of a chain with real coefficients.

    That holds if it is a cycle on which every cocycle vanishes.

    Args:
        complex_: The complex whose cells the chain is made of.
        k: The degree of the chain.
        chain: A coefficient for each k-cell.
    """
    chain = _checked(complex_, k, chain)
    return is_cycle(complex_, k, chain) and _vanishes(complex_.generators(k).cochains, chain)
