"""The results as CF variables on the input's own dimensions and coordinates."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.flows.frame_result import DROPPED, NO_DATA, USED, FrameResult
from mimetic_engine.flows.units import flow_units, pressure_unit
from mimetic_engine.io.fields.flow_data import FlowData, Variable

FORMAT_VERSION = 1

_LONG_NAMES = {
    "field": "fitted flow",
    "divergent": "divergent part",
    "rotational": "rotational part",
    "harmonic": "harmonic part",
    "nondivergent": "nondivergent part",
}
_OF_WIND = {
    "u_field": "eastward_wind",
    "v_field": "northward_wind",
    "vorticity": "atmosphere_relative_vorticity",
    "divergence": "divergence_of_wind",
    "streamfunction": "atmosphere_horizontal_streamfunction",
    "velocity_potential": "atmosphere_horizontal_velocity_potential",
}
_OF_CURRENT = {
    "u_field": "eastward_sea_water_velocity",
    "v_field": "northward_sea_water_velocity",
    "vorticity": "ocean_relative_vorticity",
}
_DEGREES = (
    {"standard_name": "longitude", "units": "degrees_east"},
    {"standard_name": "latitude", "units": "degrees_north"},
)
_STATUS = {
    "long_name": "what became of the sample",
    "flag_values": np.array([NO_DATA, USED, DROPPED], np.int8),
    "flag_meanings": "no_data used dropped_as_spurious",
}
_REFERENCES = ("bounds", "climatology", "formula_terms", "edges", "coordinates")
"""Attributes that name variables which the result does not have."""


def variables(
    fields: Mapping[str, Array], samples: Mapping[str, Array], data: FlowData, rank: int = 1
) -> Iterator[tuple[str, Array]]:
    """Yield each variable's name and values, of one frame or of all.

    A scalar has `rank` dimensions. A vector has one more, and gives a variable for each component.
    """
    for quantity, values in fields.items():
        if values.ndim == rank:
            yield quantity, values
        else:
            yield from ((f"{c}_{quantity}", part) for c, part in zip("uvw", values, strict=False))
    yield from ((name, samples[name]) for name in ("status", "frame") if name in samples)
    if "points" in samples and "frame" not in samples:
        names = (f"{axis}_of_frame" for axis in data.axis_names)
        yield from zip(names, samples["points"], strict=False)


class Catalogue:
    """All of a result's dataset but the results' values.

    Args:
        data: The flow.
        first: The first frame that has a result.
        samples: For a table with a time column, the `points` and the `frame` of every row.

    Attributes:
        coordinates: The input's own, and the samples' positions where those do not give them.
        attributes: The dataset's. The ones that list names do so in JSON.
    """

    def __init__(
        self, data: FlowData, first: FrameResult, samples: Mapping[str, Array] | None = None
    ) -> None:
        self._data = data
        self._units = flow_units(data, first.facts["dimension"])
        taken = {"frame", "status"} - set(data.layout.dims)
        taken |= {name for name, _ in variables(first.fields, {}, data)}
        self.coordinates = {
            name: Variable(own.dims, own.values, _storable(own.attrs))
            for name, own in data.layout.coordinates.items()
            if name not in taken
        }
        by_rows = samples if samples and "frame" in samples else {}
        points = by_rows.get("points", data.points.T)
        positions = [self._position(axis, values) for axis, values in enumerate(points)]
        self._add_times(by_rows.get("frame"))
        self.attributes = {
            "Conventions": "CF-1.11",
            "title": "Helmholtz decomposition",
            "source": "Mimetic",
            "format_version": FORMAT_VERSION,
            "components": " ".join("uvw"[: len(first.fields["field"])]),
            "coordinate_system": data.coordinates,
            "axes": json.dumps(list(data.axis_names)),
            "positions": json.dumps(positions),
            "frame_dims": json.dumps(list(data.layout.frame_dims)),
            "edges": first.facts["edges"],
            **({"earth_radius": data.radius} if data.radius else {}),
            **{name: values.ravel() for name, values in first.shapes.items()},
        }

    def attributes_of(self, name: str) -> dict[str, Any]:
        """Return the CF attributes of a variable."""
        if name == "status":
            return dict(_STATUS)
        if name == "pressure":
            words = pressure_unit(self._data)
            comment = {"comment": f"The unit is {words}."} if words else {}
            return {"long_name": "static pressure, less its mean", **comment}
        if name == "frame":
            return {"long_name": "index of the row's frame, or -1"}
        if name.endswith("_of_frame"):
            return {"long_name": "position, in frames that have points of their own"}
        quantity = name if name in self._units else name[2:]
        described = _LONG_NAMES.get(quantity, quantity.replace("_", " "))
        attributes = {"long_name": described if name == quantity else f"{name[0]} of {described}"}
        if unit := self._units.get(quantity):
            attributes["units"] = unit.udunits
        if standard := self._standard_names().get(name):
            attributes["standard_name"] = standard
        return attributes

    def _standard_names(self) -> Mapping[str, str]:
        """CF's names say which fluid it is, so they apply only where the input does."""
        name = self._data.standard_name or ""
        if self._data.coordinates != "lonlat":
            return {}
        return _OF_WIND if name.endswith("_wind") else _OF_CURRENT if "sea_water" in name else {}

    def _position(self, axis: int, values: Array) -> str:
        """Return the name of the coordinate that has these values, adding one if none has."""
        layout = self._data.layout
        dims = [dim for dim in layout.dims if dim not in layout.frame_dims]
        values = values.reshape(layout.sample_shape)
        for k in reversed(range(len(dims))):
            if len(dims) > 1 and (values == values.take([0], k)).all():
                values, _ = values.take(0, k), dims.pop(k)
        for name, own in self.coordinates.items():
            numeric = own.dims == tuple(dims) and own.values.dtype.kind in "fiu"
            if numeric and np.array_equal(own.values, values, equal_nan=True):
                return name
        name = self._data.axis_names[axis]
        if name in self.coordinates or (name in layout.dims and dims != [name]):
            name += "_position"
        attributes = {"units": unit.udunits} if (unit := self._units["length"]) else {}
        on_sphere = self._data.coordinates == "lonlat"
        self.coordinates[name] = Variable(
            tuple(dims), values, _DEGREES[axis] if on_sphere else attributes
        )
        return name

    def _add_times(self, frame_of_row: Array | None) -> None:
        """Add the frames' times, where the input's coordinates lack them."""
        layout, times = self._data.layout, _dated(self._data.times)
        if frame_of_row is not None:
            absent: Any = {"U": "", "M": np.datetime64("NaT")}.get(times.dtype.kind, np.nan)
            values = np.where(frame_of_row >= 0, times[frame_of_row], absent)
            self.coordinates.setdefault("time", Variable(layout.dims, values, {}))
            return
        given = any(own.dims == layout.frame_dims for own in self.coordinates.values())
        counted = list(self._data.times) == list(range(len(times)))
        if len(layout.frame_dims) == 1 and not given and not counted:
            self.coordinates.setdefault("time", Variable(layout.frame_dims, times, {}))


def _dated(times: Sequence[float | str]) -> Array:
    """The times as an array: one of dates, if all are dates of the standard calendar."""
    if all(isinstance(time, str) and re.fullmatch(r"\d{4}-\d\d-[\dT:.]+", time) for time in times):
        with suppress(ValueError):
            return np.array(times, "datetime64[us]")
    return np.asarray(times)


def _storable(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Keep the attributes that NetCDF can hold, and that are still true."""
    return {
        name: value
        for name, value in attributes.items()
        if name not in _REFERENCES
        and not str(name).startswith("_")
        and (isinstance(value, str) or np.asarray(value, object).ndim < 2)
        and (isinstance(value, str) or np.asarray(value).dtype.kind in "fiu")
    }
