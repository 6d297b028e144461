"""Forms whose trace may jump between elements, as a flux does at a sheet source."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from mimetic_engine.arrays import Array
from mimetic_engine.forms.form import Form
from mimetic_engine.geometry.maps import Elements, Vector
from mimetic_engine.spaces.space import bases_at


@dataclass(frozen=True, eq=False, repr=False)
class BrokenForm(Form):
    """A form with a cochain of its own in each element. Its `cochain` is their mean."""

    local: Array = field(kw_only=True)
    """`(cell, element)`."""

    _polynomial = False

    def with_cochain(self, cochain: Array) -> Form:
        return Form(self.complex, self.degree, cochain, self.proxy, orientation=self.orientation)

    def _times(self, number: float) -> Form:
        return replace(self, cochain=number * self.cochain, local=number * self.local)

    def reference_values(self, elements: Elements, axes: Sequence[Array]) -> Vector:
        bases = bases_at(self.complex.order, axes)
        return self.complex.space(self.degree).interpolate(self.local[:, elements].copy(), bases)
