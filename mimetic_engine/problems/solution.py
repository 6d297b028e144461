"""The result of a Hodge–Laplace solve, and what is derived from it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from math import hypot

from mimetic_engine.arrays import Array, Field, Index
from mimetic_engine.forms.form import Form
from mimetic_engine.forms.scalar import form_in
from mimetic_engine.problems import fluxes
from mimetic_engine.problems.conditions import BoundaryConditions, totals_by_name
from mimetic_engine.solvers.mixed import MixedLaplacian
from mimetic_engine.spaces.coefficients import Coefficient
from mimetic_engine.spaces.loads import Values
from mimetic_engine.spaces.scalar_mass import ScalarMass


@dataclass(frozen=True, eq=False)
class Solution:
    """A solution of the Hodge–Laplace problem. What derives from it is computed on first use.

    Attributes:
        solution: The k-form u.
        residual: What is left of the equations, relative to the size of their terms.
        iterations: The steps of iteration or of refinement that it took.
        floating: The value on each boundary or interface that floats.
    """

    solution: Form
    residual: float
    iterations: int
    _sigma: Array | None = field(repr=False)
    _reactions: Callable[[], Array] | None = field(repr=False)
    """At degree 0, it gives what flows out of the domain at each node, by its equation."""
    floating: dict[str, float] = field(repr=False)
    _operator: MixedLaplacian = field(repr=False)
    _conditions: BoundaryConditions = field(repr=False)
    amplification: float = field(default=1.0, repr=False)
    """With a negative reaction, its size over its distance from a resonance, if known."""
    has_cut_coefficient: bool = field(default=False, repr=False)
    """Whether the coefficient or the reaction jumps or peaks inside an element."""

    @property
    def coefficient(self) -> Coefficient | None:
        """K, unless it is 1."""
        return self._conditions.coefficient

    @property
    def kinks(self) -> tuple[Index, list[Values]]:
        """Where the derivative may rightly jump: at these facets, and wherever these data do."""
        remanence = self._conditions.remanence
        return self._conditions.inside, [remanence] if remanence else []

    @property
    def _top(self) -> bool:
        return self.solution.degree == self.solution.complex.mesh.dimension

    @cached_property
    def derivative(self) -> Form | None:
        """du; None at top degree."""
        if self._top:
            return None
        du = self.solution.d()
        if not isinstance(self._operator.hodge.mass(du.degree), ScalarMass):
            return du
        return form_in(du.complex, ScalarMass(du.complex), du.cochain)

    @cached_property
    def flux(self) -> Form | None:
        """The vector `−K grad u` for degrees 0 and n, else d*u; None with `curl_curl`."""
        u = self.solution
        if u.degree == 0 and self.derivative is not None:
            return fluxes.flux_form(self.derivative, self._conditions)
        if self._sigma is None:
            return None
        if self._top:
            return fluxes.mixed_flux(u.complex, self._sigma, self._conditions)
        return u.complex.form(u.degree - 1, self._sigma)

    @cached_property
    def boundary_flux(self) -> dict[str, float]:
        """The outflow by boundary: of `flux` for degrees 0 and n, and of u for the others.

        For a scalar it has the interfaces with a condition too: what leaves the domain there.
        For an azimuthal potential it is the flux of its curl.
        """
        u, conditions = self.solution, self._conditions
        named = conditions.named.items()
        if u.complex.mesh.family == "azimuthal" and not u.degree:
            return totals_by_name(u.complex, fluxes.vector_fluxes(-u.d().with_proxy("flux")))
        if self._reactions is not None and self.derivative is not None:
            stiff = self._operator.hodge.stiffness(0, self._operator.reaction).penalised
            through = fluxes.balanced_fluxes(
                u, self.derivative, conditions, self._reactions(), stiff
            )
            return {name: float(through[facets].sum()) for name, facets in named}
        if not self._top:
            return totals_by_name(u.complex, fluxes.vector_fluxes(u))
        if (flux := self.flux) is None:
            return dict.fromkeys(conditions.named, 0.0)
        return {name: float(fluxes.mixed_fluxes(flux, facets).sum()) for name, facets in named}

    def error(self, reference: Field, derivative: Field | None = None) -> dict[str, float]:
        """Measure the distance to a known answer, less its part in the operator's kernel.

        Args:
            reference: The known solution.
            derivative: Its exterior derivative.

        Returns:
            `l2`, in the L² norm; and `hd`, in the HΛ norm, given `derivative` or at top degree.
        """
        u, operator = self.solution, self._operator
        if operator.has_kernel:
            if self._top:
                known = u.complex.reduce(u.degree, reference, singular=True)
                gap = operator.hodge.mass(u.degree) @ (known.cochain - u.cochain)
            else:
                gap = u.complex.load(u.degree, reference) - u.complex.load(u.degree, u)
            u = u.with_cochain(u.cochain + operator.kernel_part(gap))
        errors = {"l2": u.distance(reference)}
        if self.derivative is None:
            errors["hd"] = errors["l2"]
        elif derivative is not None:
            errors["hd"] = hypot(errors["l2"], self.derivative.distance(derivative))
        return errors
