"""A flow as a user gave it: where its samples lie, how they are arranged, and its frames."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.io.meshes.sampled import Cells as Cells

Coordinates = Literal["cartesian", "lonlat", "axisymmetric"]


@dataclass(frozen=True)
class ReadOptions:
    """How to read a flow. Each field is the option of that name in a job's `samples`."""

    columns: Sequence[str | int] | Mapping[str, str | int] | None = None
    field: str | None = None
    zeros: Literal["masked", "valid"] | None = None
    coordinates: Coordinates | None = None
    radius: float | None = None
    periodic: Sequence[str] | None = None
    select: Mapping[str, Any] | None = None
    missing: Sequence[float] | None = None
    flip: Sequence[str] | None = None
    units: Mapping[str, str] | None = None


class Variable(NamedTuple):
    """A coordinate of the input, as xarray takes it."""

    dims: tuple[str, ...]
    values: Array
    attrs: Mapping[str, Any]


@dataclass(frozen=True)
class Layout:
    """The arrangement of the input's u, which each result keeps.

    Frames count through `frame_dims`, and samples through the other dimensions, both in C order
    and in the order of `dims`. Staggered input has the layout of its cells' centres.

    Attributes:
        dims: The dimensions of u, in the input's order. A table has the one dimension `row`, after
            a frame dimension if each frame is a file, a zone or a set of columns.
        shape: Their lengths.
        frame_dims: Those of `dims` that make frames. A table with a time column has none; each of
            its frames names its `rows` instead.
        coordinates: The input's own coordinate variables, by name, with their attributes.
        table: Whether the input is rows of numbers rather than arrays on dimensions.
    """

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    frame_dims: tuple[str, ...] = ()
    coordinates: Mapping[str, Variable] = field(default_factory=dict)
    table: bool = False

    @property
    def sample_shape(self) -> tuple[int, ...]:
        """The lengths of the dimensions that one frame fills."""
        pairs = zip(self.dims, self.shape, strict=True)
        return tuple(length for dim, length in pairs if dim not in self.frame_dims)


@dataclass(frozen=True)
class Frame:
    """The samples of one instant, with the file's units, after `missing` and `flip`.

    Attributes:
        values: `(sample, component)`. Components run along the axes of `FlowData.points`: east
            and north on the sphere, radial and axial in a meridian. Any others follow those.
        valid: `(sample,)`: whether the sample has a value. Those that have none may hold anything.
        points: This frame's own points, where they are not those of `FlowData`.
        rows: In a table with a time column, the row of each sample, or −1 where it has none.
        faces: For staggered input, the normal velocity on the faces across each of the layout's
            sample dimensions, toward rising index. Each array is one longer than the cells along
            its own dimension, and NaN where there is no value. `values` are then their means.
    """

    values: Array
    valid: Mask
    points: Array | None = None
    rows: Index | None = None
    faces: tuple[Array, ...] | None = None


@dataclass(frozen=True)
class FlowData:
    """A flow that has been opened. Its frames are read one at a time, on demand.

    Attributes:
        points: `(sample, coordinate)`: x, y and z as far as the file has them; or longitude and
            latitude in degrees; or radius and axial position. A sample with no place has NaN.
        layout: How the samples and the frames are arranged.
        times: For each frame its time: a number, or an ISO date. Without one, its index.
        frame: Reads the frame with this index. It raises `InputError` for a frame that is bad.
        coordinates: What the points' coordinates are.
        axis_names: The name of each coordinate: `x`, `y`, `z`; `lon`, `lat`; or `r`, `z`.
        component_names: The name of each component of a frame's values: `u`, `v`, `w`.
        radius: Of the sphere, in metres; None off the sphere.
        periodic: For each coordinate, whether the user or the file says that it wraps round.
        corners: For staggered input, the cells' corners: `(*(sample_shape + 1), coordinate)`.
        cells: Builds the file's own mesh, if it has one.
        length_unit: The coordinates' unit, if the file states it.
        value_unit: The components' unit, likewise.
        frame_names: For each frame, what a message calls it, such as its file's name.
        reading: What a summary says of how the input was read, such as `format` and `columns`.
        standard_name: The CF standard name of the first component, such as `eastward_wind`.
    """

    points: Array
    layout: Layout
    times: Sequence[float | str]
    frame: Callable[[int], Frame]
    coordinates: Coordinates = "cartesian"
    axis_names: tuple[str, ...] = ("x", "y")
    component_names: tuple[str, ...] = ("u", "v")
    radius: float | None = None
    periodic: tuple[bool, ...] = (False, False)
    corners: Array | None = None
    cells: Callable[[], Cells] | None = None
    length_unit: str | None = None
    value_unit: str | None = None
    frame_names: Sequence[str] | None = None
    reading: Mapping[str, Any] = field(default_factory=dict)
    standard_name: str | None = None
