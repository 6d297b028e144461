"""The Helmholtz decomposition of a flow that is given by samples."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from mimetic_engine.errors import warn
from mimetic_engine.flows.analysis import Analysis
from mimetic_engine.flows.members import Members
from mimetic_engine.flows.result import Helmholtz
from mimetic_engine.flows.summary import Tally
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.io.fields.flow_data import Coordinates


def helmholtz(
    source: Any,
    *,
    mesh: Mesh | str | os.PathLike[str] | None = None,
    order: int | None = None,
    edges: Literal["open", "free"] = "open",
    walls: bool | Sequence[str] = False,
    pressure: Mapping[str, float] | None = None,
    columns: Sequence[str | int] | Mapping[str, str | int] | None = None,
    field: str | None = None,
    zeros: Literal["masked", "valid"] | None = None,
    coordinates: Coordinates | None = None,
    radius: float | None = None,
    periodic: Sequence[str] | None = None,
    select: Mapping[str, Any] | None = None,
    gaps: Literal["auto", "bridge", "holes"] = "auto",
    missing: Sequence[float] | None = None,
    flip: Sequence[str] | None = None,
    units: Mapping[str, str] | None = None,
    outliers: Literal["drop", "keep"] = "drop",
) -> Helmholtz:
    """Split a measured or computed flow into its divergent, rotational and harmonic parts.

    The flow may lie in a plane, in space, on a surface or on the sphere, and have many frames.

    Args:
        source: A path, a list of paths (one for each component, or one for each frame), a mapping
            of arrays, an xarray Dataset or a DataFrame.
        mesh: The domain, or the path of its file. By default it is the source's own cells, or else
            the region that the samples fill.
        order: That of the elements. By default it suits the samples.
        edges: With `open` the parts are orthogonal. With `free`, `divergent` and `rotational` are
            what the window's own divergence and vorticity induce in unbounded space (Bhatia,
            Pascucci and Bremer, 2014).
        walls: The boundaries along which `nondivergent` is tangent, or True for all.
        pressure: The fluid's `density` and kinematic `viscosity`, to find its pressure. For frames
            that have no times, also the `interval` between them.
        columns: The headings or indices of the coordinates and then the components, or a mapping
            from role (`x`, `u`, …) to column.
        field: The name of the vector, where the source holds several.
        zeros: Whether a vector of exact zeros is `masked` or `valid`.
        coordinates: `cartesian`, `lonlat` or `axisymmetric`. By default, what the source says.
        radius: That of the sphere. By default the source's, or 6,371,000 m.
        periodic: The axes along which the flow repeats, as in `["x", "y"]`.
        select: A value for some dimensions, as in `{"level": 850}`. Each dimension that is neither
            space nor selected makes frames.
        gaps: Whether missing vectors are bridged (`bridge`), are `holes`, or are told apart by the
            flow, which goes round a body (`auto`).
        missing: Numbers that mean "no value", beside the usual ones.
        flip: The columns whose sign to turn, as in `["v"]`.
        units: The source's units of `length` and of the velocity's `value`, where it states none
            or wrong ones. No number is converted.
        outliers: Whether to `drop` or `keep` spurious vectors.

    Returns:
        The parts, the vorticity, the divergence and the potentials as arrays, with a summary. Its
        warnings are also raised, as `MimeticWarning`.

    Raises:
        InputError: An option is wrong, the source cannot be read, or no frame can be decomposed.

    Examples:
        A rigid rotation with an expansion has the vorticity 2 and the divergence 1:

        >>> import numpy as np
        >>> from mimetic_engine import helmholtz
        >>> x, y = np.meshgrid(np.linspace(-1, 1, 21), np.linspace(-1, 1, 17))
        >>> flow = helmholtz({"x": x, "y": y, "u": x / 2 - y, "v": y / 2 + x})
        >>> flow.nondivergent.shape
        (2, 17, 21)
        >>> np.allclose(flow.vorticity, 2), round(flow.summary["rms"]["divergence"], 6)
        (True, 1.0)
    """
    analysis = Analysis(**locals())
    tally, members = Tally(analysis.data), Members(analysis.data)
    for result in analysis.results():
        tally.add(result)
        members.add(result)
    from_xarray = hasattr(source, "coords")  # Its times come back as they are.
    flow = Helmholtz(members, tally.summary(), tally.warnings(), dates=not from_xarray)
    for text in flow.warnings:
        warn(text)
    return flow
