"""The answers to the page's explorer, as JSON text. Arrays travel in base64."""

import base64
import json
from functools import lru_cache
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError
from mimetic_server.views.elements import Elements
from mimetic_server.views.flows import StoredFlow
from mimetic_server.views.forms import StoredForms
from mimetic_server.views.shapes import Curve, Cut, Image, Surface, Window
from mimetic_worker.service.blobs import Blobs


class Explorer:
    """A stored result, with the frame that was last asked for. One thread may use it at a time.

    Attributes:
        overview: The domain's `dimension`, `axes`, their `unit` and `bounds`, and whether a solid
            is `closed` by a known boundary; the `fields`; the frames' `times`, and the `frame` to
            show first.

    Raises:
        InputError: The result has no values at points.
    """

    def __init__(self, blobs: Blobs, prefix: str, result: dict[str, Any]) -> None:
        artifacts = set(result["artifacts"])
        self._stored: StoredFlow | StoredForms
        if "fields.nc" in artifacts:
            self._stored = StoredFlow(blobs, prefix, result)
        elif result["kind"] != "helmholtz" and artifacts & {
            "arrays.npz",
            "fields.vtu",
            "snapshots.pvd",
        }:
            self._stored = StoredForms(blobs, prefix, result)
        else:
            raise InputError("this job has no fields to explore; add `arrays` to its `outputs`")
        self.overview = self._stored.overview()

    def view(self, name: str, frame: int, window: Window | None, cut: Cut | None) -> str:
        """Return one field of one frame, with the `ranges` of its components and its magnitude.

        Args:
            name: The field.
            frame: The frame's index.
            window: What to show of a line, a plane or a slice. Without it, the shape is in space.
            cut: The slice of a solid. Without it, a solid shows its boundary.

        Raises:
            InputError: There is no such field or frame, or the domain has no such view.
        """
        names = [field["name"] for field in self.overview["fields"]]
        if name not in names:
            raise InputError(f"there is no field {name[:60]!r}; there are: {', '.join(names)}")
        if frame >= (count := len(self.overview["times"])):
            raise InputError(f"`frame` must be from 0 to {count - 1}")
        geometry, values = self._stored.field(name, frame)
        dimension, space = self.overview["dimension"], len(geometry.bounds)
        shape: Curve | Image | Surface
        if cut and dimension < 3:
            raise InputError("only a solid has slices")
        if dimension == 1 and isinstance(geometry, Elements):
            shape = geometry.curve(values, window.limits[0] if window else (-np.inf, np.inf))
        elif window and (cut or space == 2):
            shape = geometry.image(values, window, cut)
        elif not window and space == 3:
            shape = geometry.surface(values, cut)
        else:
            raise InputError("a plane or a slice needs a `window`, and nothing else takes one")
        return packed_view(shape, values)


def packed_view(shape: Curve | Image | Surface, values: Array) -> str:
    """Return a shape as JSON text, with the ranges of the whole field's `values`."""
    parts = {key: _packed(part) for key, part in vars(shape).items()}
    ranges = [_range(own) for own in _with_magnitude(values)]
    return json.dumps({"shape": type(shape).__name__.lower(), **parts, "ranges": ranges})


@lru_cache(maxsize=3)
def explorer_of(blobs: Blobs, prefix: str, result: str) -> Explorer:
    """Return the explorer of the artifacts under `prefix`, whose result is this JSON text."""
    return Explorer(blobs, prefix, json.loads(result))


def _with_magnitude(values: Array) -> list[Array]:
    return (
        [*values, np.sqrt(np.einsum("cs,cs->s", values, values))] if values[1:].size else [*values]
    )


def _range(values: Array) -> list[float]:
    """The least and the greatest value, and the same without the outer 0.5 % at each end."""
    values = values[np.isfinite(values)]
    if not len(values):
        return [0.0] * 4
    some = values[:: len(values) // 50_000 * 2 + 1]
    return [float(values.min()), float(values.max()), *np.quantile(some, [0.005, 0.995]).tolist()]


def _packed(part: Any) -> Any:
    """An array goes in single precision, unless that would lose its variation."""
    if not isinstance(part, np.ndarray):
        return part
    dtype = "<u4"
    if part.dtype.kind == "f":
        rows = (row[np.isfinite(row)] for row in np.atleast_2d(part))
        sizes = [(np.abs(row).max(), np.ptp(row)) for row in rows if len(row)]
        fine = all(
            not top or (1e-30 < top < 1e30 and not 0 < span < 0.1 * top) for top, span in sizes
        )
        dtype = "<f4" if fine and part.ndim > 1 else "<f8"
    data = base64.b64encode(part.astype(dtype).tobytes()).decode()
    return {"type": dtype[1:], "shape": part.shape, "data": data}
