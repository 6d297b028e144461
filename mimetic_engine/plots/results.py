"""Pictures of the library's own objects."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from mimetic_engine.errors import InputError
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.plots.look import Look

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEMBERS = ["form", "exact", "coexact", "harmonic", "solution", "flux"]
_MEMBERS += ["velocity", "vorticity", "pressure", "streamfunction"]


def plot(
    what: Any,
    *,
    show: Sequence[str] | str | None = None,
    colormap: str | None = None,
    range: Sequence[float] | None = None,
    window: Sequence[Sequence[float]] | None = None,
) -> "Figure":
    """Draw a form, a result or a mesh, each field on its own scale.

    Args:
        what: A `Form`; forms by name; what `decompose`, `solve`, `eigenmodes` or `stokes` returns;
            or a mesh or a complex.
        show: The names of the fields to draw.
        colormap: The name of one of matplotlib's.
        range: The ends of the scale.
        window: The least and the greatest value of each coordinate.

    Returns:
        A matplotlib figure, which a notebook shows and whose `savefig` writes any format.

    Examples:
        >>> from mimetic_engine import DeRhamComplex, annulus
        >>> swirl = DeRhamComplex(annulus(), 4).reduce(1, lambda x, y: (-y, x))
        >>> plot({"swirl": swirl}, colormap="magma").axes[0].get_title()
        'Swirl'
    """
    from mimetic_engine.plots.fields import draw_fields
    from mimetic_engine.plots.meshes import draw_mesh
    from mimetic_engine.plots.panels import Panel, panel_of

    look = Look.of(show, colormap, range, window)
    if isinstance(what, Mesh | DeRhamComplex):
        return draw_mesh(DeRhamComplex(what, 1) if isinstance(what, Mesh) else what)
    forms = _forms_of(what)
    if not forms:
        raise InputError(f"there is no form to draw in this {type(what).__name__}")
    if len({id(form.complex.mesh) for form in forms.values()}) > 1:
        raise InputError("the forms of one picture must be on one mesh")
    natural = Panel("", forms["form"]).typical() if "exact" in forms and "form" in forms else 0.0
    names = look.chosen(list(forms)[:12], forms)
    return draw_fields([panel_of(name, forms[name], natural=natural) for name in names], look=look)


def _forms_of(what: Any) -> dict[str, Form]:
    if isinstance(what, Form):
        return {"form": what}
    if hasattr(what, "modes"):
        what = {f"mode_{index}": mode for index, mode in enumerate(what.modes)}
    elif not isinstance(what, Mapping):
        what = {name: getattr(what, name, None) for name in _MEMBERS}
    return {str(name): form for name, form in what.items() if isinstance(form, Form)}
