"""The job behind `client.helmholtz`, and the members that its results have."""

import io
import math
import os
import tempfile
from collections.abc import Mapping
from importlib import import_module
from numbers import Real
from pathlib import Path
from typing import Any, Self

from numpy.typing import NDArray

from mimetic_client.errors import MimeticError
from mimetic_client.labelled import is_labelled_array, row_labels
from mimetic_client.results import BaseResult

_OF_THE_JOB = (
    "mesh",
    "order",
    "edges",
    "walls",
    "pressure",
    "define",
    "outputs",
    "plot",
    "estimate",
    "tolerance",
)
"""Any other option belongs to the job's `samples`."""
_OTHER_POTENTIAL = {"streamfunction": "vector_potential", "vector_potential": "streamfunction"}


def helmholtz_job(dataset: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the job for a flow and the keywords of `helmholtz`. None stands for a default."""
    given = {name: value for name, value in options.items() if value is not None}
    for name in ("periodic", "flip", "walls"):
        if isinstance(given.get(name), str):
            given[name] = [word.strip() for word in given[name].split(",")]
    if "missing" in given:
        values = (
            [given["missing"]] if isinstance(given["missing"], Real | str) else given["missing"]
        )
        given["missing"] = [v for v in values if not isinstance(v, Real) or math.isfinite(v)]
    if isinstance(given.get("pressure"), bool):
        given["pressure"] = {} if given["pressure"] else None
    if isinstance(given.get("mesh"), str | os.PathLike):
        given["mesh"] = {"type": "file", "source": given["mesh"]}
    if hasattr(dataset, "__next__"):  # such as Path.glob's
        dataset = list(dataset)
    if (
        isinstance(dataset, list | tuple)
        and len(dataset) in (2, 3)
        and all(map(is_labelled_array, dataset))
    ):
        dataset = dict(zip("uvw", dataset, strict=False))
    own = {name: given.pop(name) for name in _OF_THE_JOB if name in given}
    samples = {**given, "source": dataset}
    return {"kind": "helmholtz", "samples": samples, "outputs": ["arrays", "plot"], **own}


class FlowMembers(BaseResult):
    """A flow's parts, at the samples that it was given on.

    Each array is shaped and ordered as the input's u, and a vector has its component first. Where
    there is no value, as on land or inside a body, it has NaN.
    """

    field: NDArray[Any]
    divergent: NDArray[Any]
    rotational: NDArray[Any]
    harmonic: NDArray[Any]
    nondivergent: NDArray[Any]
    vorticity: NDArray[Any]
    divergence: NDArray[Any]
    velocity_potential: NDArray[Any]
    streamfunction: NDArray[Any]
    vector_potential: NDArray[Any]
    pressure: NDArray[Any]

    _rows = None

    def _labelled_as(self, dataset: Any) -> Self:
        self._rows = row_labels(dataset)
        return self

    def _member(self, name: str) -> NDArray[Any]:
        raise NotImplementedError

    def _download(self, name: str, folder: Path) -> Path:
        raise NotImplementedError

    def __getattr__(self, name: str) -> Any:
        if name not in FlowMembers.__annotations__:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        if name in self._record["arrays"]:
            return self._member(name)
        if _OTHER_POTENTIAL.get(name) in self._record["arrays"]:
            raise AttributeError(f"this flow has no `{name}`; see `{_OTHER_POTENTIAL[name]}`")
        if name == "pressure" and "field" in self._record["arrays"]:
            raise AttributeError(
                'to find the pressure, give pressure={"density": …, "viscosity": …}'
            )
        raise AttributeError(f"this result has no `{name}`; add `arrays` to its `outputs`")

    def __dir__(self) -> list[str]:
        members = FlowMembers.__annotations__.keys() & self._record["arrays"]
        return [*super().__dir__(), *members]

    def to_xarray(self) -> Any:
        """Return an xarray Dataset on the input's own dimensions and coordinates, with units.

        A scalar keeps its name, and a vector becomes `u_divergent`, `v_divergent` and so on. This
        needs the packages xarray and netCDF4.
        """
        xarray, _ = (_optional(name, "to_xarray") for name in ("xarray", "netCDF4"))
        with tempfile.TemporaryDirectory() as folder:
            path = self._download("fields.nc", Path(folder))
            dataset = xarray.load_dataset(path, engine="netcdf4")
        if self._rows is not None and dataset.sizes.get("row") == len(self._rows):
            return dataset.assign_coords(row=self._rows)
        return dataset

    def plot(self) -> Any:
        """Return a matplotlib Figure of the job's picture, which shows a series' first frame."""
        return self._figure("plot.png", "plot")

    def plot_series(self) -> Any:
        """Return a matplotlib Figure of the rms and the circulation over a series' frames."""
        return self._figure("series.png", "plot_series")

    def _figure(self, name: str, method: str) -> Any:
        image, figures = (_optional(f"matplotlib.{part}", method) for part in ("image", "figure"))
        with tempfile.TemporaryDirectory() as folder:
            content = self._download(name, Path(folder)).read_bytes()
        pixels = image.imread(io.BytesIO(content))
        figure = figures.Figure((pixels.shape[1] / 100, pixels.shape[0] / 100), dpi=100)
        axes = figure.add_axes((0, 0, 1, 1))
        axes.imshow(pixels)
        axes.set_axis_off()
        figure._repr_png_ = lambda: content  # so that a notebook shows it without pyplot
        return figure


def _optional(module: str, method: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise MimeticError(f"`{method}` needs {package}: pip install {package}") from None
