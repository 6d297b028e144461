"""The frames of a Helmholtz decomposition, read from `fields.nc` one quantity at a time."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np
import xarray
from xarray.core import indexing

from mimetic_engine.arrays import Array
from mimetic_engine.plots.flows.snapshot import Snapshot
from mimetic_server.views.samples import Cloud, Lattice
from mimetic_worker.service.blobs import Blobs

_LEADING = ("field", "vorticity", "divergence", "divergent", "rotational", "harmonic")


class StoredFlow:
    """A flow's results on its own samples. Frames on the same points share their geometry."""

    def __init__(self, blobs: Blobs, prefix: str, result: dict[str, Any]) -> None:
        self._blobs, self._prefix, self._summary = blobs, prefix, result["summary"]
        self._placed: tuple[Array, Lattice | Cloud] | None = None
        self._last: tuple[tuple[str, int], Lattice | Cloud, Array] | None = None

    def overview(self) -> dict[str, Any]:
        """Return what there is to see."""
        with self._dataset() as dataset:
            snapshot = Snapshot(dataset, self._summary)
            letters = tuple(f"{letter}_" for letter in dataset.attrs["components"].split())
            positions = json.loads(dataset.attrs["positions"])
            names = [
                name[2:] if name.startswith(letters) else name
                for name in map(str, dataset)
                if name not in ("status", "frame", *positions) and not name.endswith("_of_frame")
            ]
            bounds = self._geometry(snapshot).bounds
        # The unit of the pressure is a sentence, since it depends on that of the density.
        units = snapshot.units | {"pressure": None}
        return {
            "dimension": snapshot.dimension,
            "axes": snapshot.axes,
            "unit": "°" if snapshot.on_sphere else units["length"],
            "bounds": bounds.tolist(),
            "fields": [
                {"name": name, "unit": units.get(name), "framed": True}
                for name in dict.fromkeys([*_LEADING, *names, "status"])
            ],
            "times": self._summary["series"]["time"],
            "frame": snapshot.frame,
        }

    def field(self, name: str, frame: int) -> tuple[Lattice | Cloud, Array]:
        """Return where a frame's samples lie, and a quantity `(component, sample)` at them.

        Raises:
            InputError: The frame has no result.
        """
        if self._last is None or self._last[0] != (name, frame):
            with self._dataset() as dataset:
                snapshot = Snapshot(dataset, self._summary, frame)
                values = np.asarray(snapshot[name], float)
                self._last = (name, frame), self._geometry(snapshot), values
        return self._last[1:]

    def _geometry(self, snapshot: Snapshot) -> Lattice | Cloud:
        if self._placed is None or not np.array_equal(self._placed[0], snapshot.points, True):
            self._placed = snapshot.points, _geometry_of(snapshot)
        return self._placed[1]

    @contextmanager
    def _dataset(self) -> Iterator[xarray.Dataset]:
        """h5py reads from any blob and in any thread, as the NetCDF library does not."""
        with self._blobs.open(self._prefix, "fields.nc") as blob, h5py.File(blob, "r") as file:
            attributes = {name: _text(value) for name, value in file.attrs.items()}
            auxiliary = _text(file["status"].attrs.get("coordinates", "")).split()
            results = [name for name in file if name not in auxiliary and not file[name].is_scale]
            variables = {
                name: (_dimensions(file[name]), indexing.LazilyIndexedArray(_OnDemand(file[name])))
                for name in [*results, *json.loads(attributes["positions"])]
            }
            yield xarray.Dataset(variables, attrs=attributes)


class _OnDemand(xarray.backends.BackendArray):
    def __init__(self, stored: h5py.Dataset) -> None:
        self.shape, self.dtype, self._stored = stored.shape, stored.dtype, stored

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, basic, self._stored.__getitem__)


def _text(value: Any) -> Any:
    return value.decode() if isinstance(value, bytes) else value


def _dimensions(stored: h5py.Dataset) -> list[str]:
    scales = [stored] if stored.is_scale else [dim[0] for dim in stored.dims]
    return [scale.name.lstrip("/") for scale in scales]


def _geometry_of(snapshot: Snapshot) -> Lattice | Cloud:
    points = snapshot.points.copy()
    if snapshot.on_sphere:
        points[0] = _in_one_piece(points[0])
    if len(points) > snapshot.dimension or snapshot.grid is None:
        return Cloud(
            points, snapshot.dimension, snapshot.outline[: None if len(points) == 2 else 0]
        )
    axes, sites = snapshot.grid
    if snapshot.on_sphere:
        longitudes, columns = np.unique(_in_one_piece(axes[0]), return_index=True)
        axes, sites = [longitudes, axes[1]], sites[columns]
    return Lattice(axes, sites)


def _in_one_piece(longitudes: Array) -> Array:
    """Join a region that lies at both ends of its range of longitudes."""
    lines = np.unique(longitudes[np.isfinite(longitudes)])
    gaps = np.diff(lines)
    if not len(gaps) or gaps.max() <= max(2 * (lines[0] + 360 - lines[-1]), 3 * np.median(gaps)):
        return longitudes
    joined = np.where(longitudes > lines[gaps.argmax()], longitudes - 360, longitudes)
    return joined + 360 * (np.nanmin(joined) < -180)
