"""One frame of a result's dataset, as flat arrays of samples."""

import json
import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.errors import InputError
from mimetic_engine.geometry.rectilinear import find_grid, flattest_axis


class Snapshot:
    """The samples of one frame, and the numbers that go with them.

    Args:
        dataset: An xarray Dataset like `fields.nc`, of all frames or of this one alone.
        summary: The summary of all frames.
        frame: The frame's index; by default, that of the first with a result.

    Attributes:
        points: `(coordinate, sample)`.
        valid: The samples that have a place and a result.
        rms: This frame's, by name.
    """

    def __init__(self, dataset: Any, summary: Mapping[str, Any], frame: int | None = None) -> None:
        sizes = summary["series"]["rms"]["field"]
        if frame is None:
            frame = next(i for i, size in enumerate(sizes) if size is not None)
        if not isinstance(frame, int | np.integer) or not -len(sizes) <= frame < len(sizes):
            raise InputError(f"`frame` must be from 0 to {len(sizes) - 1}, not {frame!r}")
        if sizes[frame] is None:
            raise InputError(f"frame {frame} has no result; the warnings say why")
        self.frame, self.summary = int(frame) % len(sizes), summary
        self.rms = {name: values[frame] for name, values in summary["series"]["rms"].items()}
        self.dimension = 2 if "streamfunction" in dataset else 3
        self.units = printed_units(summary)
        self.axes: list[str] = json.loads(dataset.attrs["axes"])
        self.on_sphere = dataset.attrs["coordinate_system"] == "lonlat"
        self.outline = np.reshape(dataset.attrs.get("outline", ()), (-1, 2, 2))
        self._dataset = _selected(dataset, self.frame)
        self.status = self._flat("status")
        self._positions = self._position_names()
        self.points = np.array([self._flat(name) for name in self._positions], dtype=float)
        self._letters = dataset.attrs["components"].split()
        if len(self.points) > self.dimension:
            self._drop_flat_axis()
        self.valid = np.isfinite(self._flat("u_field")) & np.isfinite(self.points).all(axis=0)

    def __contains__(self, name: str) -> bool:
        return name in self._dataset or f"{self._letters[0]}_{name}" in self._dataset

    def __getitem__(self, name: str) -> Array:
        """Return a quantity, `(component, sample)`."""
        names = [name] if name in self._dataset else [f"{c}_{name}" for c in self._letters]
        return np.array([self._flat(own) for own in names])

    @cached_property
    def grid(self) -> tuple[list[Array], Index] | None:
        """The samples' rectilinear grid, if any: its rising axes, and each site's sample or −1."""
        status, positions = self._dataset["status"], self._positions
        along = [self._dataset[name].dims for name in positions]
        if sorted(along, key=str) == sorted(((dim,) for dim in status.dims), key=str):
            sites = np.arange(status.size).reshape(status.shape)
            sites = sites.transpose([status.dims.index(dims[0]) for dims in along])
            lines = [np.unique(self._dataset[name].values, return_index=True) for name in positions]
            return [line.astype(float) for line, _ in lines], sites[np.ix_(*(i for _, i in lines))]
        placed = np.flatnonzero(np.isfinite(self.points).all(axis=0))
        placed = placed[np.argsort(self.valid[placed], kind="stable")]
        some = self.points[:, placed[:: len(placed) // 20_000 + 1]]
        if len(placed) > 20_000 and max(len(np.unique(x)) for x in some) > 0.9 * some.shape[1]:
            return None
        if (grid := find_grid(self.points[:, placed].T)) is None:
            return None
        sites = np.full(grid.shape, -1)
        sites[tuple(grid.sites.T)] = placed
        return list(grid.axes), sites

    def _drop_flat_axis(self) -> None:
        """Take a plane flow that is stored in space for the plane flow that it is."""
        flat = flattest_axis(self.points.T)
        if len(self._letters) == 3:
            sizes = np.nanmax(np.abs(self["field"]), axis=1)
            layers = np.unique(self.points[flat][np.isfinite(self.points[flat])])
            if len(layers) > 2 or sizes[flat] > 1e-6 * sizes.max():
                return
            del self._letters[flat]
        self.points = np.delete(self.points, flat, axis=0)
        del self.axes[flat], self._positions[flat]

    def _position_names(self) -> list[str]:
        own = [f"{axis}_of_frame" for axis in self.axes]
        if own[0] in self._dataset and np.isfinite(self._dataset[own[0]].values).any():
            return own
        return list(json.loads(self._dataset.attrs["positions"]))

    def _flat(self, name: str) -> Array:
        sizes = dict(self._dataset["status"].sizes)
        return np.asarray(self._dataset.variables[name].set_dims(sizes).values).ravel()


def printed_units(summary: Mapping[str, Any]) -> dict[str, str | None]:
    """Return a summary's units, with s⁻¹ for 1/s, which would be misread after a number."""
    units = summary["units"].items()
    return {name: unit and re.sub(r"^1/(\w+)$", r"\1⁻¹", unit) for name, unit in units}


def _selected(dataset: Any, frame: int) -> Any:
    dims = json.loads(dataset.attrs["frame_dims"])
    dims = [dim for dim in dataset["status"].dims if dim in dims]
    if dims:
        index = np.unravel_index(frame, [dataset.sizes[dim] for dim in dims])
        return dataset.isel(dict(zip(dims, index, strict=True)))
    if "frame" in dataset.data_vars:
        return dataset.isel({dataset["frame"].dims[0]: dataset["frame"].values == frame})
    return dataset
