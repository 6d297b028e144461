"""What a panel shows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mimetic_engine.arrays import Array, Field
from mimetic_engine.forms.form import Form
from mimetic_engine.geometry.frames import Frame
from mimetic_engine.geometry.maps import Elements, Vector
from mimetic_engine.plots.patches import on_lattice
from mimetic_engine.plots.scales import amount, peak
from mimetic_engine.polynomials import gauss
from mimetic_engine.spaces.fields import evaluate


@dataclass(frozen=True)
class Panel:
    """One picture of a form, or of its combination with a known field."""

    title: str
    form: Form
    note: str = ""
    natural: float = 0.0
    """The size that the values would have if nothing cancelled. It tells round-off from signal."""
    reference: Field | None = None
    """A known field, with the components of `form`."""
    weights: tuple[float, float] = (1, 0)
    """The panel shows this combination of the form and the reference."""
    centred: bool = False
    """Whether the sign matters, so that the scale is centred on zero even if there is one sign."""
    name: str = ""
    """What a user's `show` calls it."""

    def values(self, elements: Elements, axes: Sequence[Array]) -> Vector:
        """Return the components that the panel shows, at the points `axes` of some elements."""
        form, mesh = self.form, self.form.complex.mesh
        if not mesh.orientable:
            form = form.with_proxy("cartesian")
        if self.reference is None or not self.weights[1]:
            return form.values(elements, axes)
        # Off round positions, where a formula such as sin(x)/x has no value.
        axes = [xi * (1 - 1e-5) + 2.7e-6 * (a + 1) for a, xi in enumerate(axes)]
        own = form.values(elements, axes)
        known = evaluate(self.reference, mesh.geometry.position(elements, axes), len(own))
        if 0 < mesh.dimension < mesh.space_dimension:
            frame = Frame(mesh.geometry.jacobian(elements, axes))
            known = frame.push(form.degree, form.proxy, frame.pull(form.degree, form.proxy, known))
        return [self.weights[0] * a + self.weights[1] * b for a, b in zip(own, known, strict=True)]

    def typical(self) -> float:
        """Estimate the largest value."""
        return peak(self.some())

    def variation(self) -> float:
        """Estimate how much the values differ, as a fraction of the largest."""
        values = self.some()
        return peak(values - values.flat[0]) / (peak(values) or 1)

    def some(self, count: int = 200) -> Array:
        """Return what colour shows at a few points of `count` elements, which no symmetry hides."""
        mesh = self.form.complex.mesh
        elements = np.unique(np.linspace(0, mesh.element_count - 1, count).astype(int))
        return amount(on_lattice(self.values, elements, 0.9 * gauss(4)[0] + 0.03, mesh.dimension))


def panel_of(name: str, form: Form, note: str = "", natural: float = 0.0) -> Panel:
    """Return the usual panel of a result's form."""
    centred = name in ("vorticity", "derivative") or name.startswith("mode_")
    title = name.replace("_", " ").capitalize()
    return Panel(title, form, note, natural, centred=centred, name=name)
