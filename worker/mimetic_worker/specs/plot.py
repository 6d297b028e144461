"""A job's `plot`: the choices for its pictures."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from mimetic_engine.errors import InputError
from mimetic_engine.plots.look import Look
from mimetic_worker.specs.base import Number, Spec, refuse, suggesting

_Format = Annotated[Literal["png", "pdf", "svg"], suggesting("format")]
_Name = Annotated[str, Field(strict=True, max_length=100)]
_Pair = Annotated[list[Number], Field(min_length=2, max_length=2)]


class Plot(Spec):
    """How the pictures look. Giving it asks for the output `plot`."""

    formats: list[_Format] = Field(default=["png"], min_length=1, max_length=8)
    show: list[_Name] = Field(default=[], max_length=12, description="The fields to draw, by name.")
    colormap: _Name | None = Field(default=None, description="One of matplotlib's, such as magma.")
    range: _Pair | None = Field(default=None, description="[low, high] of the scale.")
    window: Annotated[list[_Pair], Field(min_length=1, max_length=3)] | None = Field(
        default=None, description="[low, high] of each coordinate."
    )

    @model_validator(mode="after")
    def _is_a_look(self) -> "Plot":
        try:
            self.look()
        except InputError as error:
            refuse(str(error), *(error.pointer or "").split("/")[2:])
        return self

    def look(self) -> Look:
        """Return the choices as the engine takes them."""
        return Look.of(self.show, self.colormap, self.range, self.window)


class Plotted(Spec):
    """A job that has the fields `outputs` and `plot`."""

    @model_validator(mode="before")
    @classmethod
    def _plot_implies_the_output(cls, data: Any) -> Any:
        if not isinstance(data, dict) or data.get("plot") is None:
            return data
        outputs = data.get("outputs", cls.model_fields["outputs"].default)
        if not isinstance(outputs, list) or "plot" in outputs:
            return data
        return {**data, "outputs": [*outputs, "plot"]}
