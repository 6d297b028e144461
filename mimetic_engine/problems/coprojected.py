"""The Hodge decomposition of forms on the dual grid, and of coprojected forms.

A coprojected form is the star of a projected one. So is each of its parts, with exact and coexact,
and absolute and relative, exchanged. That is why d* of its harmonic part is exactly zero.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.dual import DualForm, Starred
from mimetic_engine.forms.form import Form
from mimetic_engine.problems.combinatorial import decompose_combinatorial
from mimetic_engine.problems.decomposition import Decomposition, decompose
from mimetic_engine.spaces.discretisation import Boundary
from mimetic_engine.spaces.grids import grid_of, rebase
from mimetic_engine.spaces.star import codifferential_sign, star_sign, unstar


@dataclass(frozen=True)
class Parts:
    """The Hodge decomposition `form = exact + coexact + harmonic`, on the form's own grid.

    The potentials are solved for on first use.
    """

    form: Form
    exact: Form
    coexact: Form
    harmonic: Form
    orthogonality: float
    amplitudes: Array | None
    """Of the combinatorial split. For a coprojected form they are those of its star."""
    _relative: Index = field(repr=False)
    _exact_potential: Callable[[], Form | None] = field(repr=False)
    _coexact_potential: Callable[[], Form | None] = field(repr=False)

    @cached_property
    def exact_potential(self) -> Form | None:
        """The form whose d is the exact part, or None if there is none."""
        return self._exact_potential()

    @cached_property
    def coexact_potential(self) -> Form | None:
        """The form whose codifferential is the coexact part.

        It is None if there is none, and in the combinatorial split of a dual form.
        """
        return self._coexact_potential()

    @property
    def periods(self) -> Array:
        """The integrals of the harmonic part over the generators of `Hₖ(Ω, Γ)`."""
        chains = self.form.complex.generators(self.form.degree, self._relative).chains
        return chains @ self.harmonic.to("primal").cochain


def decompose_projected(
    form: Form, boundary: Boundary = "absolute", *, combinatorial: bool = False
) -> Parts:
    """Split the result of any projection into exact, coexact and harmonic parts on its own grid.

    Neighbouring elements are first made to agree where they join, so the result's `form` may
    differ from the given one by as much as they disagreed.

    Args:
        form: A form on the primal or the dual grid, or the star of one.
        boundary: `absolute`, `relative`, or those by boundary name.
        combinatorial: Whether the parts are orthogonal in the plain sum over cells, and not in L².

    Returns:
        The parts, their potentials and the periods of the harmonic part.
    """
    relative = form.complex.relative_facets(boundary, form.degree)
    if isinstance(form, Starred):
        parts = decompose_projected(
            form.base, _other_facets(form, relative), combinatorial=combinatorial
        )
        return _starred(parts, form, relative)
    if isinstance(form, DualForm):
        return (_by_dual_cochain if combinatorial else _one_order_up)(form, relative)
    split = (decompose_combinatorial if combinatorial else decompose)(form, relative)
    return _carried(split, form, relative, lambda part: part)


def _other_facets(form: Form, facets: Index) -> Index:
    """Return the boundary's facets that are not among `facets`."""
    return np.setdiff1d(form.complex.mesh.complex.boundary_facets, facets)


def _carried(
    split: Decomposition, like: Form, relative: Index, carry: Callable[[Form], Form]
) -> Parts:
    def carried(part: Form | None) -> Form | None:
        return None if part is None else carry(part).oriented(like.orientation)

    whole, exact, coexact, harmonic = (
        carry(part).oriented(like.orientation).with_proxy(like.proxy)
        for part in (split.form, split.exact, split.coexact, split.harmonic)
    )
    return Parts(
        whole,
        exact,
        coexact,
        harmonic,
        split.orthogonality,
        getattr(split, "amplitudes", None),
        relative,
        lambda: carried(split.exact_potential),
        lambda: carried(split.coexact_potential),
    )


def _one_order_up(form: DualForm, relative: Index) -> Parts:
    """Decompose a dual form in L², on the primal grid of the next order.

    That grid spans the same forms as the extended grid.
    """
    complex_, k, n = form.complex, form.degree, form.complex.mesh.dimension
    finer = DeRhamComplex(complex_.mesh, complex_.order + 1)
    own, other = grid_of("extended", complex_.order), grid_of("primal", finer.order)

    def back(part: Form) -> Form:
        local = finer.space(part.degree).gather(part.cochain, slice(None))
        return DualForm(complex_, part.degree, rebase(n, part.degree, local, other, own))

    joined = complex_.extended_space(k).gather(form.joined(), slice(None))
    split = decompose(finer.from_local(k, rebase(n, k, joined, own, other).T), relative)
    return _carried(split, form, relative, back)


def _by_dual_cochain(form: DualForm, relative: Index) -> Parts:
    """Decompose a dual form's cochain combinatorially.

    The dual's incidence is the transpose, so its cochains split as the primal ones across them do,
    with the same harmonic cochains. Each part is then reconstructed as `⋆ I H⁻¹`.
    """
    complex_, n = form.complex, form.complex.mesh.dimension
    k = n - form.degree
    across = complex_.form(k, form.cochain[: complex_.cells[k]])
    split = decompose_combinatorial(across, _other_facets(form, relative))

    def reconstructed(part: Form) -> Form:
        diagonal = complex_.mass(part.degree).diagonal
        primal = part.with_cochain(unstar(complex_, part.degree, part.cochain, diagonal))
        return primal.star().oriented(form.orientation)

    def exact_potential() -> Form | None:
        potential = split.coexact_potential
        return None if potential is None else reconstructed(potential) * (-1) ** (k + 1)

    exact, coexact, harmonic = (
        reconstructed(part).with_proxy(form.proxy)
        for part in (split.coexact, split.exact, split.harmonic)
    )
    return Parts(
        exact + coexact + harmonic,
        exact,
        coexact,
        harmonic,
        split.orthogonality,
        split.amplitudes,
        relative,
        exact_potential,
        lambda: None,
    )


def _starred(parts: Parts, like: Form, relative: Index) -> Parts:
    """Return the parts of the star of a form, from those of the form."""
    n, k = like.complex.mesh.dimension, like.degree

    def starred(potential: Form | None, sign: int) -> Form | None:
        return None if potential is None else (potential.star() * sign).oriented(like.orientation)

    whole, exact, coexact, harmonic = (
        part.star().oriented(like.orientation).with_proxy(like.proxy)
        for part in (parts.form, parts.coexact, parts.exact, parts.harmonic)
    )
    return Parts(
        whole,
        exact,
        coexact,
        harmonic,
        parts.orthogonality,
        None if parts.amplitudes is None else parts.amplitudes * star_sign(n, k),
        relative,
        lambda: starred(
            parts.coexact_potential, codifferential_sign(n, n - k + 1) * star_sign(n, k)
        ),
        lambda: starred(parts.exact_potential, codifferential_sign(n, k + 1) * star_sign(n, k + 1)),
    )
