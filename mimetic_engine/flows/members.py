"""The results of all frames in memory, shaped and ordered as the input's u."""

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.flows.frame_result import FrameResult
from mimetic_engine.flows.variables import Catalogue, variables
from mimetic_engine.io.fields.flow_data import FlowData, Frame, Layout

if TYPE_CHECKING:
    import xarray

_EMPTY = {"status": (0, np.int8), "frame": (-1, np.int32)}


class Members:
    """The arrays that frames are put into. Where no frame gives a value, they have NaN.

    Attributes:
        fields: The results by name. A vector has its component first.
        samples: Those of `FrameResult.samples`. In place of `rows`, each row has its `frame`.
        first: The first frame that has a result, without its values.
    """

    def __init__(self, data: FlowData) -> None:
        self.data = replace(data, frame=_closed, cells=None)  # so that its files may close
        self.fields: dict[str, Array] = {}
        self.samples: dict[str, Array] = {}
        self.first: FrameResult | None = None

    @classmethod
    def of_frame(cls, data: FlowData, result: FrameResult) -> "Members":
        """Return the members of one frame, as if it were the whole flow."""
        layout, samples = data.layout, dict(result.samples)
        points = samples.pop("points", data.points.T).T
        if samples.pop("rows", None) is not None or "points" in result.samples:
            layout = Layout(("row",), (len(points),), table=True)
        dims = tuple(dim for dim in layout.dims if dim not in layout.frame_dims)
        kept = {name: own for name, own in layout.coordinates.items() if set(own.dims) <= set(dims)}
        layout = Layout(dims, layout.sample_shape, (), kept, layout.table)
        members = cls(replace(data, points=points, layout=layout, times=[data.times[result.index]]))
        members.add(replace(result, index=0, samples=samples))
        return members

    def add(self, result: FrameResult) -> None:
        """Put a frame in its place."""
        if self.first is None and result.error is None:
            names = {name: np.empty((*own.shape[:-1], 0)) for name, own in result.fields.items()}
            self.first = FrameResult(result.index, result.facts, names, shapes=result.shapes)
        layout, samples = self.data.layout, dict(result.samples)
        rows = samples.pop("rows", None)
        if rows is not None:
            samples.setdefault("points", self.data.points.T)
            samples["frame"] = np.full(len(rows), result.index)
        for store, arrays in ((self.fields, result.fields), (self.samples, samples)):
            for name, values in arrays.items():
                lead = values.shape[:-1]
                if name not in store:
                    store[name] = np.full(lead + layout.shape, *_EMPTY.get(name, (np.nan, float)))
                if rows is None:
                    where = (..., *frame_slot(layout, result.index))
                    store[name][where] = values.reshape(lead + layout.sample_shape)
                else:
                    store[name][..., rows[rows >= 0]] = values[..., rows >= 0]

    def catalogue(self) -> Catalogue:
        """Return the names, coordinates and attributes of the dataset."""
        assert self.first is not None
        return Catalogue(self.data, self.first, self.samples)

    def to_xarray(self, *, dates: bool = False) -> "xarray.Dataset":
        """Return the results as a dataset, which shares their memory.

        With `dates`, times in CF's units are decoded, as xarray does when it opens a file.
        """
        import xarray

        catalogue, dims = self.catalogue(), self.data.layout.dims
        dataset = coordinates_dataset(catalogue)
        if dates:
            with suppress(ValueError):  # such as months since a date, which stay numbers
                dataset = xarray.decode_cf(dataset, mask_and_scale=False, decode_timedelta=False)
        return dataset.assign(
            {
                name: (dims, values, catalogue.attributes_of(name))
                for name, values in variables(self.fields, self.samples, self.data, len(dims))
            }
        )


def coordinates_dataset(catalogue: Catalogue) -> "xarray.Dataset":
    """Return a dataset that has a catalogue's coordinates and attributes, and no results yet."""
    import xarray

    coordinates: Any = {name: tuple(own) for name, own in catalogue.coordinates.items()}
    return xarray.Dataset(coords=coordinates, attrs=catalogue.attributes)


def frame_slot(layout: Layout, index: int) -> tuple[int | slice, ...]:
    """Return the subscript of a frame in an array of the layout's shape."""
    slot: list[int | slice] = []
    for dim, length in zip(reversed(layout.dims), reversed(layout.shape), strict=True):
        if dim in layout.frame_dims:
            index, place = divmod(index, length)
            slot.append(place)
        else:
            slot.append(slice(None))
    return tuple(reversed(slot))


def _closed(index: int) -> Frame:
    raise ValueError("a result does not keep its source open")
