"""The scalar of a mixed problem, such as a pressure, as a form of top degree."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from mimetic_engine.arrays import Array
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_engine.geometry.frames import Frame, Proxy
from mimetic_engine.geometry.maps import Elements, Vector
from mimetic_engine.geometry.revolution import frame_of
from mimetic_engine.spaces.mass import Mass
from mimetic_engine.spaces.scalar_mass import ScalarMass


@dataclass(frozen=True, eq=False, repr=False)
class ScalarForm(Form):
    """An n-form whose density is a polynomial in each element, so that it holds constants."""

    mass: ScalarMass = field(kw_only=True)

    _polynomial = False

    def reference_values(self, elements: Elements, axes: Sequence[Array]) -> Vector:
        volume = frame_of(self.complex.mesh.geometry, elements, axes).volume
        return [self.mass.scalar(self.cochain, elements, axes) * volume]

    def _values(
        self, elements: Elements, axes: Sequence[Array], frame: Callable[[], Frame]
    ) -> Vector:
        if self.proxy != "density":
            return super()._values(elements, axes, frame)
        return [self.mass.scalar(self.cochain, elements, axes)]


def form_in(
    complex_: DeRhamComplex, mass: Mass, cochain: Array, proxy: Proxy | None = None
) -> Form:
    """Return the form that a cochain stands for under an inner product."""
    form = complex_.form(mass.degree, cochain, proxy)
    if not isinstance(mass, ScalarMass):
        return form
    return ScalarForm(complex_, form.degree, form.cochain, form.proxy, mass=mass)
