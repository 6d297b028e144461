"""The `samples` of a form: a file of values at points, and how to read it."""

from typing import Annotated, Literal

from pydantic import Field

from mimetic_worker.specs.base import Natural, Source, either, shape, suggesting

Role = Annotated[
    Literal["x", "y", "z", "u", "v", "w", "value", "valid", "invalid"], suggesting("role")
]
_Name = Annotated[str, Field(strict=True, max_length=200)]
Column = Annotated[
    str | int,
    either(lambda value: "name" if isinstance(value, str) else "index", name=_Name, index=Natural),
]
Columns = Annotated[
    list[Column] | dict[Role, Column],
    either(
        lambda value: "object" if shape(value) == "object" else "list",
        list=Annotated[list[Column], Field(max_length=1000)],
        object=dict[Role, Column],
    ),
]
_Finite = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Label = Annotated[
    str | float,
    either(
        lambda value: "text" if isinstance(value, str) else "number", text=_Name, number=_Finite
    ),
]


class SampleSource(Source):
    """A file of measured or simulated values at points."""

    columns: Columns | None = Field(
        None,
        description="Headings or indices from 0: a list of the coordinates and then the "
        "components, or an object from role to column.",
    )
    field: _Name | None = Field(None, description="The field's name, where the file holds several.")
    outliers: Annotated[Literal["keep", "drop"], suggesting("choice")] = Field(
        "keep", description="Whether gross outliers are kept, with a warning, or dropped."
    )
    zeros: Annotated[Literal["masked", "valid"], suggesting("choice")] | None = Field(
        None, description="What a row of exact zeros means. By default only DaVis's are masked."
    )
    coordinates: (
        Annotated[Literal["cartesian", "lonlat", "axisymmetric"], suggesting("choice")] | None
    ) = Field(None, description="What the coordinates are. By default, what the file says.")
    radius: Annotated[_Finite, Field(gt=0)] | None = Field(
        None, description="The sphere's radius in metres. By default the file's, or 6,371,000."
    )
    periodic: Annotated[list[_Name], Field(max_length=3)] | None = Field(
        None, description='The axes along which the field wraps round, as in ["x", "y"].'
    )
    select: Annotated[dict[_Name, Label], Field(max_length=32)] | None = Field(
        None, description='The value to take of each of these dimensions, as in {"level": 850}.'
    )
    gaps: Annotated[Literal["auto", "bridge", "holes"], suggesting("choice")] = Field(
        "auto", description="Whether places without values are bridged, or are holes."
    )
    missing: Annotated[list[_Finite], Field(max_length=100)] | None = Field(
        None,
        description="Numbers that mean no value. Usual ones such as -9999 are found without "
        "this; an empty list turns that off.",
    )
    flip: Annotated[list[_Name], Field(max_length=6)] | None = Field(
        None, description='The columns whose sign to turn, as in ["v"].'
    )
