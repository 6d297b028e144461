"""A sampled field on its way to a form: the steps in order, and what is said about them."""

import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, get_args

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError, place, warn
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_engine.geometry.frames import Frame
from mimetic_engine.geometry.maps import stacked
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.io.fields.csv_rows import csv_rows
from mimetic_engine.io.fields.reader import Samples, finite_rows
from mimetic_engine.linalg.threads import chunks, map_threads
from mimetic_engine.samples.cloud import Cloud, gather, vector_frame
from mimetic_engine.samples.cover import Gaps, cover
from mimetic_engine.samples.fit import fit_form, on_mesh
from mimetic_engine.samples.meshed.forms import fit_through_mesh, has_thin_walls, in_file_cells
from mimetic_engine.samples.meshed.placing import Placed, located
from mimetic_engine.samples.outliers import find_outliers
from mimetic_engine.samples.periodic import continued
from mimetic_engine.samples.places import Places
from mimetic_engine.samples.units import result_units, warn_of_mixed_units

_OVERLAP = 8
"""The fit sees this many lines of samples beyond each end of a periodic axis."""


class SampledField:
    """The valid samples in a space of `dimension`; by default, of as few as they fill."""

    def __init__(
        self,
        samples: Samples,
        *,
        dimension: int | None = None,
        drop_outliers: bool = False,
        gaps: Gaps = "auto",
    ) -> None:
        self.samples = samples
        warn_of_mixed_units(samples)
        if gaps not in get_args(Gaps):
            raise InputError(f"`gaps` cannot be {gaps!r}; it is one of {', '.join(get_args(Gaps))}")
        self._gaps, self._drop = gaps, drop_outliers
        self._periodic: list[bool] = []
        self._located: tuple[Mesh, Places] | None = None
        self._own: Placed | None = None
        self._laid: Mesh | None = None
        self.misses: tuple[Places, Array] | None = None
        """After a `summary`: the samples' places, and the form less each, over their norm."""
        if found := in_file_cells(samples, dimension, gaps):
            self._cloud, self._own = found
            self._laid, self._outliers = self._own.mesh, 0
            return
        cloud = gather(samples, dimension)
        wild = find_outliers(cloud)
        self._outliers = int(wild.sum())
        if self._outliers:
            _warn_of_outliers(cloud, wild, drop_outliers)
        self._cloud = cloud.subset(~wild) if drop_outliers else cloud
        wraps = np.isin(samples.axes, samples.periodic)
        self._periodic = (np.abs(cloud.frame) @ wraps > 0.5).tolist()

    @property
    def axis_names(self) -> list[str]:
        """What the file calls the mesh's coordinates; `s` and `t` in a tilted plane."""
        frame = self._cloud.frame
        if np.count_nonzero(frame) > len(frame):
            return ["s", "t"]
        return ["xyz"[self.samples.axes[j]] for j in np.abs(frame).argmax(axis=1)]

    def mesh(self) -> Mesh:
        """The file's own cells, or a mesh over the samples, with a hole for each obstacle."""
        if self._laid is None:
            self._laid = cover(self._continued(self._cloud, 0), self._gaps, self._periodic)
        return self._laid

    def fit(self, complex_: DeRhamComplex, degree: int = 1) -> Form:
        """The form that fits the samples, on `mesh()`, refined or not, or on any other mesh."""
        cloud, mesh = self._cloud, complex_.mesh
        if cloud.points.shape[1] == mesh.space_dimension:
            inside = np.zeros(len(cloud.points), bool)
            inside[cloud.rows[self._used & self._places(mesh).inside]] = True
            given = not self._laid or not np.isclose(self._laid.measure, mesh.measure, atol=0)
            if given:
                cloud = on_mesh(cloud, mesh, inside)
            if self._own and self._own.mesh.dimension == mesh.dimension:
                return self._fit_through(complex_, degree)
            if given and has_thin_walls(mesh, int(inside.sum())):
                return self._fit_through(complex_, degree)
            if not given and inside.mean() < 0.95:
                warn(
                    f"{(~inside).sum():,} of {len(inside):,} valid points lie outside the mesh: "
                    "they are too close to an obstacle, or too isolated, for an element"
                )
        return fit_form(complex_, degree, self._continued(cloud, _OVERLAP))

    def _fit_through(self, complex_: DeRhamComplex, degree: int) -> Form:
        """Fit the samples with neighbourhoods that follow the mesh."""
        cloud, mesh, own = self._cloud, complex_.mesh, self._own
        placed = own if own and own.mesh is mesh else located(mesh, self._points, own)
        self._located = mesh, Places(placed.elements, placed.reference)
        drop = self._drop and own is not None
        form, rows = fit_through_mesh(complex_, degree, cloud, placed, drop=drop)
        if own and rows.any():
            wild = np.isin(np.arange(len(cloud.points)), cloud.rows[rows])
            self._outliers = int(wild.sum())
            _warn_of_outliers(cloud, wild, drop)
            self._cloud = cloud.subset(~wild) if drop else cloud
        return form

    def summary(self, form: Form) -> dict[str, Any]:
        """How the file was read, and how well `form` fits the points that lie in its mesh."""
        mesh, grid = form.complex.mesh, self._cloud.grid
        places = self._places(mesh)
        rows = self._used & places.inside
        places = Places(places.elements[rows], places.reference[rows])
        given, misfit, rms = self._cloud.values[self._cloud.rows[rows]], None, None
        self.misses = None
        if len(given):
            if mesh.dimension < mesh.space_dimension and self.samples.directions is not None:
                given = _tangential(form, places, given)
            misses = places.values(form)[0] - given
            miss, size = np.linalg.norm(misses), np.linalg.norm(given)
            self.misses = (places, misses / size) if size else None
            misfit, rms = float(miss / size) if size else 0.0, float(miss / len(given) ** 0.5)
        return self.samples.summary() | {
            "units": result_units(
                self.samples.length_unit, self.samples.value_unit, mesh.dimension, form.degree
            ),
            "layout": "cells" if self._own else "grid" if grid else "scattered",
            **({"grid": list(grid.shape)} if grid else {}),
            "outliers": self._outliers,
            "used": int(self._used.sum()),
            "inside": int(rows.sum()),
            "misfit": misfit,
            "misfit_rms": rms,
        }

    def write_csv(self, path: str | os.PathLike[str], forms: Mapping[str, Form]) -> None:
        """Each row of the file, in its order, with the values there of forms of one space."""
        samples = self.samples
        names = ["xyz"[axis] for axis in samples.axes]
        if samples.directions is None:
            names, suffixes, back = [*names, "value"], [""], np.eye(1)
        else:
            names += ["uvw"[axis] for axis in samples.directions]
            back = vector_frame(samples, self._cloud.frame)
            shown = back.any(axis=0)
            suffixes = ["_" + "xyz"[axis] for axis in np.compress(shown, samples.directions)]
            back = back[:, shown]
        names += ["valid", *(name + suffix for name in forms for suffix in suffixes)]
        parts = self._places(next(iter(forms.values())).complex.mesh).values(*forms.values()) @ back
        blocks = [(samples.points, 15), (samples.values, 15), (self._used[:, None], 1)]
        blocks += [(part, 10) for part in parts]

        def text(rows: slice) -> bytes:
            return csv_rows([(block[rows], digits) for block, digits in blocks])

        with Path(path).open("wb") as file:
            file.write((",".join(names) + "\n").encode())
            pieces = chunks(len(samples.valid), 4)
            for start in range(0, len(pieces), 8):
                file.writelines(map_threads(text, pieces[start : start + 8]))

    def _continued(self, cloud: Cloud, lines: int) -> Cloud:
        """The cloud over a whole period, and this many lines beyond it, if it wraps round."""
        return continued(cloud, self._periodic, lines, lines + 1) if any(self._periodic) else cloud

    @cached_property
    def _points(self) -> Array:
        """Every row's place in the coordinates of the mesh, or NaN."""
        if self._own:
            return self._own.points
        points = self.samples.points
        return np.where(finite_rows(points)[:, None], points, np.nan) @ self._cloud.frame.T

    @property
    def _used(self) -> Array:
        return self._cloud.rows >= 0

    def _places(self, mesh: Mesh) -> Places:
        """Where every row of the file lies."""
        if self._located is None or self._located[0] is not mesh:
            placed = finite_rows(self._points)
            elements, reference = np.full(len(placed), -1), np.zeros((len(placed), mesh.dimension))
            elements[placed], reference[placed] = mesh.locate(self._points[placed])
            self._located = mesh, Places(elements, reference)
        return self._located[1]


def _tangential(form: Form, places: Places, vectors: Array) -> Array:
    """The part of the vectors that a form on a curve or a surface can hold."""
    axes = [xi[None] for xi in places.reference.T]
    frame = Frame(form.complex.mesh.geometry.jacobian(places.elements, axes))
    pulled = frame.pull(form.degree, form.proxy, list(vectors.T))
    return stacked(frame.push(form.degree, form.proxy, pulled), axes, len(vectors))[:, 0].T


def _warn_of_outliers(cloud: Cloud, wild: Array, dropped: bool) -> None:
    sizes = np.linalg.norm(cloud.values, axis=1)
    worst = np.flatnonzero(wild)[sizes[wild].argmax()]
    fate = "were dropped" if dropped else 'were kept (set `outliers` to "drop" to leave them out)'
    warn(
        f"gross outliers at {wild.sum():,} of {len(wild):,} points {fate}; the largest is "
        f"{place(cloud.values[worst])} at {place(cloud.points[worst])}, where the field's median "
        f"size is {np.median(sizes):.3g}"
    )
