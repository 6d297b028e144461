"""The forms that a job has stored: in `arrays.npz`, in `fields.vtu`, or in its snapshots."""

import re
from typing import IO, Any

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.io.vtk.reader import read_vtk
from mimetic_engine.polynomials import lobatto
from mimetic_server.views.elements import Elements
from mimetic_worker.service.blobs import Blobs

_SIZE = "element size"
_DIMENSIONS = {68: 1, 70: 2, 72: 3}
"""Of VTK's Lagrange cells."""


class StoredForms:
    """A result on a mesh. Its frames are its snapshots. Forms that they lack are at the end."""

    def __init__(self, blobs: Blobs, prefix: str, result: dict[str, Any]) -> None:
        self._blobs, self._prefix, artifacts = blobs, prefix, result["artifacts"]
        self._snapshots: list[tuple[str, str]] = []
        if "snapshots.pvd" in artifacts:
            with self._open("snapshots.pvd") as file:
                listing = file.read().decode()
            self._snapshots = re.findall(r'timestep="([^"]+)"[^>]*file="([^"]+)"', listing)
        self._of_mesh = result["kind"] == "topology"
        self._space: int | None = None
        self._read: tuple[str, Elements, dict[str, Array]] | None = None
        self._final: Elements | None = None
        self._names: list[str] = []
        if "arrays.npz" in artifacts:
            with self._open("arrays.npz") as file, np.load(file) as arrays:
                self._final = Elements(arrays["element_points"], lobatto(int(arrays["order"])))
                self._names = [
                    name.removesuffix("_degree") for name in arrays if name.endswith("_degree")
                ]
            self._space = len(self._final.bounds)
        self._last: tuple[str, Array] | None = None
        self._files = [name for _, name in self._snapshots]
        if self._final is None and not self._files:
            self._files = ["fields.vtu"]
        self._in_files = list(self._file(self._files[0])[1]) if self._files else []

    def overview(self) -> dict[str, Any]:
        """Return what there is to see."""
        elements = self._final or self._file(self._files[0])[0]
        names = list(dict.fromkeys([*self._names, *self._in_files]))
        names = [_SIZE, *names] if self._of_mesh or not names else names
        return {
            "dimension": elements.dimension,
            "axes": list("xyz"[: len(elements.bounds)]),
            "bounds": elements.bounds.tolist(),
            "closed": elements.dimension == 3,
            "fields": [{"name": name, "framed": name in self._in_files} for name in names],
            "times": [float(time) for time, _ in self._snapshots] or [0],
            "frame": max(len(self._snapshots) - 1, 0),
        }

    def field(self, name: str, frame: int) -> tuple[Elements, Array]:
        """Return the elements, and a form's values `(component, node)` on them."""
        if name in self._in_files or self._final is None:
            elements, values = self._file(self._files[frame])
            return elements, values[name] if name in values else elements.sizes()
        if name not in self._names:
            return self._final, self._final.sizes()
        if self._last is None or self._last[0] != name:
            with self._open("arrays.npz") as file, np.load(file) as arrays:
                stored = arrays[f"{name}_values"]
            self._last = name, np.ascontiguousarray(stored.reshape(-1, stored.shape[2]).T)
        return self._final, self._last[1]

    def _open(self, name: str) -> IO[bytes]:
        return self._blobs.open(self._prefix, name)

    def _file(self, name: str) -> tuple[Elements, dict[str, Array]]:
        """What `write_vtu` wrote: each element's own evenly spaced nodes, in tensor order."""
        if self._read is None or self._read[0] != name:
            with self._open(name) as file:
                data = read_vtk(file.read())
            dimension = _DIMENSIONS[int(data.types[0])]
            used = np.flatnonzero(data.points.any(axis=0))
            space = self._space or max(dimension, int(used.max(initial=0)) + 1)
            points = data.points[:, :space].reshape(len(data.types), -1, space)
            nodes = np.linspace(-1, 1, round(points.shape[1] ** (1 / dimension)))
            values = {key: own[:, :space].T for key, own in data.point_data.items()}
            self._read = name, Elements(points, nodes), values
        return self._read[1:]
