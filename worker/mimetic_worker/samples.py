"""A job's file of samples: read once, then meshed, fitted and reported on."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError
from mimetic_engine.estimates.samples import fit_errors
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.io.fields.flow_data import ReadOptions
from mimetic_engine.io.fields.reader import NOT_A_PLANE, Samples, one_field
from mimetic_engine.samples.cloud import gather
from mimetic_engine.samples.field import SampledField
from mimetic_worker.specs.samples import SampleSource


class Loaded:
    """The samples of one form. Their plane is settled by the first mesh that they meet."""

    def __init__(self, samples: Samples, degree: int, spec: SampleSource) -> None:
        self._samples, self._degree, self._spec = samples, degree, spec
        self._field: SampledField | None = None
        self._form: Form | None = None
        self._summary = samples.summary()

    def mesh(self) -> Mesh:
        return self._in(None).mesh()

    def fit(self, complex_: DeRhamComplex) -> Form:
        if self._form is None or self._form.complex is not complex_:
            field = self._in(complex_.mesh.space_dimension)
            self._form = field.fit(complex_, self._degree)
            self._summary = field.summary(self._form)
        return self._form

    def summary(self) -> dict[str, Any]:
        return self._summary

    def fit_errors(self) -> tuple[Array, Array] | None:
        """The fit's squared relative errors by element: from the mesh, and from noise."""
        if self._form is None or self._field is None or self._field.misses is None:
            return None
        places, misses = self._field.misses
        return fit_errors(self._form.complex, places.elements, places.reference, misses)

    def require_cartesian(self) -> None:
        """Refuse samples whose coordinates are not those of a plane or of space."""
        if (system := self._samples.coordinates) in NOT_A_PLANE:
            raise InputError(
                f"{NOT_A_PLANE[system]}, and this job would take them for a plane; use "
                '`helmholtz`, or set `coordinates` to "cartesian" if a plane is what you mean'
            )

    def labels(self) -> dict[str, Any]:
        """For a picture: the names of the mesh's coordinates, and the units."""
        return {
            "axes": self._in(None).axis_names,
            "length": self._samples.length_unit,
            "value": self._samples.value_unit,
        }

    def write_parts(self, path: Path, forms: Mapping[str, Form]) -> None:
        self._in(None).write_csv(path, forms)

    def _in(self, dimension: int | None) -> SampledField:
        self._field = self._field or SampledField(
            self._samples,
            dimension=dimension,
            drop_outliers=self._spec.outliers == "drop",
            gaps=self._spec.gaps,
        )
        return self._field


def load(
    spec: SampleSource, resolve: Callable[[str], Path], degree: int, dimension: int | None = None
) -> Loaded:
    """`dimension` is the domain's, or None if the mesh is to be laid over the samples."""
    path = resolve(spec.source)

    options = ReadOptions(
        **{
            each.name: getattr(spec, each.name)
            for each in fields(ReadOptions)
            if hasattr(spec, each.name)
        }
    )
    if dimension is not None and (spec.periodic or spec.gaps != "auto"):
        raise InputError(
            f"`{'periodic' if spec.periodic else 'gaps'}` shapes the mesh that is laid over the "
            "samples, and this job has a mesh of its own; leave one of them out, or use `helmholtz`"
        )

    def read(scalar: bool) -> Samples:
        return one_field(path, options, scalar)

    if dimension is None and degree == 2:  # a vector in space, but a density in the plane
        try:
            with warnings.catch_warnings(action="ignore"):
                dimension = len(gather(read(False)).frame)
        except InputError:
            dimension = 2
    samples = read(degree in (0, 3, dimension))
    loaded = Loaded(samples if dimension is None else replace(samples, periodic=()), degree, spec)
    if samples.coordinates == "lonlat" and (samples.directions or spec.coordinates):
        loaded.require_cartesian()
    return loaded
