"""What `helmholtz` returns."""

import base64
import html
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from mimetic_engine.arrays import Array
from mimetic_engine.flows.members import Members
from mimetic_engine.flows.summary import describe
from mimetic_engine.plots.look import Look

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure


class Helmholtz:
    """A flow's parts, at the samples that it was given on.

    Each array is shaped and ordered as the input's u, and a vector has its component first. Where
    there is no value, as on land or inside a body, it has NaN.

    Attributes:
        field: The fitted flow: `divergent + rotational + harmonic`.
        divergent: `∇χ`, the smallest field that has all the divergence.
        rotational: The smallest field that has all the vorticity.
        harmonic: The rest: flow through the window, and circulation round holes.
        nondivergent: `field − divergent`.
        vorticity: That of `field`; a vector in 3D.
        divergence: That of `field`.
        velocity_potential: χ.
        streamfunction: ψ, in 2D and on surfaces.
        vector_potential: In 3D, in place of ψ.
        pressure: With the option `pressure`: the static pressure, less its mean.
        summary: Plain JSON data: `rms`, `energy`, `noise`, `series`, `units` and more.
        warnings: What the user should know, as sentences.
    """

    field: Array
    divergent: Array
    rotational: Array
    harmonic: Array
    nondivergent: Array
    vorticity: Array
    divergence: Array
    velocity_potential: Array
    streamfunction: Array
    vector_potential: Array
    pressure: Array

    def __init__(
        self, members: Members, summary: dict[str, Any], warnings: list[str], dates: bool
    ) -> None:
        self._members, self._dates = members, dates
        self.summary, self.warnings = summary, warnings
        vars(self).update(members.fields)

    def __getattr__(self, name: str) -> Any:
        if name == "streamfunction":
            raise AttributeError("a flow in 3D has no `streamfunction`; see `vector_potential`")
        if name == "pressure":
            raise AttributeError(
                'to find the pressure, give pressure={"density": …, "viscosity": …}'
            )
        if name == "vector_potential":
            raise AttributeError(
                "this flow has no `vector_potential`: in 2D see `streamfunction`, and for a very "
                'large mesh `summary["samples"]`'
            )
        raise AttributeError(f"'Helmholtz' object has no attribute {name!r}", name=name, obj=self)

    def __repr__(self) -> str:
        return "\n".join([describe(self.summary), *(f"warning: {text}" for text in self.warnings)])

    def to_xarray(self) -> "xarray.Dataset":
        """Return the results on the input's own dimensions and coordinates, with units.

        A scalar keeps its name, and a vector becomes `u_divergent`, `v_divergent` and so on.
        """
        return self._members.to_xarray(dates=self._dates)

    def _repr_html_(self) -> str:
        picture = base64.b64encode(self.plot()._repr_png_()[0]).decode()  # type: ignore[attr-defined]
        image = (
            f'<img alt="The flow and its parts" width="900" src="data:image/png;base64,{picture}">'
        )
        return f"<pre>{html.escape(repr(self))}</pre>{image}"

    def plot(
        self,
        frame: int | None = None,
        *,
        show: Sequence[str] | str | None = None,
        colormap: str | None = None,
        range: Sequence[float] | None = None,
        window: Sequence[Sequence[float]] | None = None,
    ) -> "Figure":
        """Draw the field, its vorticity, its divergence, the streamfunction and the parts.

        Args:
            frame: Which frame of a series to draw. By default it is the first that has a result.
            show: The members to draw, such as `["vorticity", "streamfunction"]`.
            colormap: The name of one of matplotlib's.
            range: The ends of the scale.
            window: The least and the greatest value of each coordinate.

        Returns:
            A matplotlib figure, which a notebook shows and whose `savefig` writes any format.
        """
        from mimetic_engine.plots.flows.parts import draw_flow

        look = Look.of(show, colormap, range, window)
        return draw_flow(self._members.to_xarray(), self.summary, frame, look)

    def plot_series(self) -> "Figure":
        """Draw the rms of each quantity, and the circulation, from frame to frame."""
        from mimetic_engine.plots.flows.series import draw_series

        return draw_series(self.summary)
