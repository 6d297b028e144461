"""Writing `fields.nc` a few frames at a time."""

from pathlib import Path
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.flows.frame_result import NO_DATA, FrameResult
from mimetic_engine.flows.members import Members, coordinates_dataset, frame_slot
from mimetic_engine.flows.variables import Catalogue, variables
from mimetic_engine.io.fields.flow_data import FlowData

_BATCH_SAMPLES = 200_000
"""Small frames are written together, up to this many samples, since each call has a fixed cost."""


class FieldsFile:
    """A NetCDF-4 file that frames are added to in order. A bad frame reads as NaN."""

    def __init__(self, path: Path, data: FlowData) -> None:
        self._path, self._data = path, data
        self._file: Any = None
        self._catalogue: Catalogue
        self._bad: list[int] = []
        self._batch: list[tuple[int, dict[str, Array]]] = []
        layout = data.layout
        framed = [k for k, dim in enumerate(layout.dims) if dim in layout.frame_dims]
        self._axis = framed[-1] if framed else None

    def add(self, result: FrameResult) -> None:
        """Write a frame, now or with the next ones."""
        if result.error is not None:
            self._bad.append(result.index)
            return
        if self._file is None:
            self._begin(Catalogue(self._data, result))
        arrays = dict(variables(result.fields, result.samples, self._data))
        if self._batch and not self._continues(result.index, arrays):
            self._flush()
        self._batch.append((result.index, arrays))
        if len(self._batch) * len(self._data.points) >= _BATCH_SAMPLES:
            self._flush()

    def add_all(self, members: Members) -> None:
        """Write results that are in memory whole."""
        self._begin(members.catalogue())
        rank = len(self._data.layout.dims)
        for name, values in variables(members.fields, members.samples, self._data, rank):
            self._variable(name, values)[...] = values

    def close(self) -> None:
        """Write what is left, and close the file."""
        if self._file is not None:
            try:
                self._flush()
                for index in self._bad:
                    self._file["status"][frame_slot(self._data.layout, index)] = NO_DATA
            finally:
                self._file.close()
                self._file = None

    def _begin(self, catalogue: Catalogue) -> None:
        import netCDF4

        dataset, layout = coordinates_dataset(catalogue), self._data.layout
        unfilled = {name: {"_FillValue": None} for name in dataset.coords}
        dataset.to_netcdf(self._path, engine="netcdf4", encoding=unfilled)
        self._catalogue, self._file = catalogue, netCDF4.Dataset(self._path, "a")
        if "coordinates" in self._file.ncattrs():
            self._file.delncattr("coordinates")  # Each variable names its own, as CF has it.
        for dim, length in zip(layout.dims, layout.shape, strict=True):
            if dim not in self._file.dimensions:
                self._file.createDimension(dim, length)

    def _continues(self, index: int, arrays: dict[str, Array]) -> bool:
        """Tell whether a frame follows the batch along the last dimension of frames."""
        last, others = self._batch[-1]
        wrapped = self._axis is None or index % self._data.layout.shape[self._axis] == 0
        return index == last + 1 and not wrapped and arrays.keys() == others.keys()

    def _flush(self) -> None:
        batch, self._batch = self._batch, []
        if not batch:
            return
        layout = self._data.layout
        slot = frame_slot(layout, batch[0][0])
        shape = [
            n if isinstance(at, slice) else 1 for at, n in zip(slot, layout.shape, strict=True)
        ]
        where = tuple(
            at if isinstance(at, slice) else slice(at, at + (len(batch) if k == self._axis else 1))
            for k, at in enumerate(slot)
        )
        for name in batch[0][1]:
            frames = [arrays[name].reshape(shape) for _, arrays in batch]
            values = frames[0] if len(frames) == 1 else np.concatenate(frames, self._axis)
            self._variable(name, values)[where] = values

    def _variable(self, name: str, values: Array) -> Any:
        if name in self._file.variables:
            return self._file.variables[name]
        layout, floats = self._data.layout, values.dtype.kind == "f"
        lengths = zip(layout.dims, layout.shape, strict=True)
        chunk = [1 if dim in layout.frame_dims else length for dim, length in lengths]
        variable = self._file.createVariable(
            name,
            "f8" if floats else values.dtype,
            layout.dims,
            fill_value=np.nan if floats else False,
            chunksizes=chunk if layout.frame_dims else None,
        )
        variable.set_auto_maskandscale(False)
        if layout.frame_dims:
            variable.set_var_chunk_cache(size=1024)  # Each chunk is written whole, and once.
        auxiliary = [name for name in self._catalogue.coordinates if name not in layout.dims]
        named = {"coordinates": " ".join(auxiliary)} if auxiliary else {}
        variable.setncatts(self._catalogue.attributes_of(name) | named)
        return variable
