"""The bilinear forms on k-cochains that a `Stiffness` is the sum of."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.elements import Term
from mimetic_engine.spaces.facet_mass import FacetMass
from mimetic_engine.spaces.mass import Mass


class StiffnessTerm(ABC):
    """One term `a(u, v)` of an equation, where v is the test function."""

    symmetric: ClassVar[bool] = True
    """Whether `a(u, v) = a(v, u)`. A term that claims it wrongly is refused at assembly."""
    vanishes_on_closed: ClassVar[bool] = False
    """Whether `a(u, ·) = 0` where `du = 0`."""
    on_facets: ClassVar[bool] = False
    """Whether it is an integral over facets, and not over the domain."""

    @property
    def plain(self) -> bool:
        """Whether this is `(du, dv)`, whose multigrid hierarchy all degrees can share."""
        return False

    @property
    def cut_elements(self) -> Index:
        """The elements in which a jump of the coefficient defeats `low_order_weights`."""
        return np.zeros(0, dtype=int)

    @abstractmethod
    def __matmul__(self, cochain: Array) -> Array:
        """Return the load `v ↦ a(cochain, v)`."""

    @abstractmethod
    def diagonal(self) -> Array:
        """Return the size of the matrix's diagonal. An estimate will do."""

    @abstractmethod
    def element_terms(self, elements: Index) -> list[Term]:
        """Return the integrands of the elements' matrices, with v along the rows."""

    def low_order_weights(self) -> tuple[Array | None, Array | None]:
        """Return the w and m for which `δᵀ diag(w) δ + diag(m)` is close to the matrix.

        The preconditioner is built from these. None stands for zero.
        """
        return None, self.diagonal()


@dataclass(frozen=True)
class Diffusion(StiffnessTerm):
    """`(K du, dv)`, where `mass` is the inner product of (k+1)-forms with the coefficient K."""

    mass: Mass
    vanishes_on_closed = True

    @property
    def plain(self) -> bool:
        return self.mass.plain

    @property
    def cut_elements(self) -> Index:
        return self.mass.cut_elements

    def __matmul__(self, cochain: Array) -> Array:
        return self.mass.stiffness(cochain)

    def diagonal(self) -> Array:
        return self.mass.stiffness_diagonal()

    def element_terms(self, elements: Index) -> list[Term]:
        derivatives = self.mass.expansion(derivative=True)
        return self.mass.terms(elements, derivatives, derivatives)

    def low_order_weights(self) -> tuple[Array | None, Array | None]:
        return self.mass.diagonal, None


@dataclass(frozen=True)
class Reaction(StiffnessTerm):
    """`factor · (m u, v)`, where `mass` is the inner product of k-forms with the coefficient m."""

    mass: Mass
    factor: float = 1.0

    def __matmul__(self, cochain: Array) -> Array:
        return self.factor * (self.mass @ cochain)

    def diagonal(self) -> Array:
        return self.factor * self.mass.diagonal

    def element_terms(self, elements: Index) -> list[Term]:
        values = self.mass.expansion()
        return self.mass.terms(elements, values, values, self.factor)


@dataclass(frozen=True)
class Transfer(StiffnessTerm):
    """`∫ h u v` over the facets of `mass`, for 0-forms: the term of a Robin condition."""

    mass: FacetMass
    on_facets = True

    def __matmul__(self, cochain: Array) -> Array:
        return self.mass @ cochain

    def diagonal(self) -> Array:
        return self.mass.diagonal

    def element_terms(self, elements: Index) -> list[Term]:
        values = self.mass.expansion()
        return self.mass.terms(elements, values, values)
