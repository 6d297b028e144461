"""The pressure of a measured flow, from the momentum equation of an incompressible fluid:

    −∇(p/ρ + |u|²/2) = ∂u/∂t + ω × u + ν curl ω

The total pressure is the potential whose gradient is nearest to the right-hand side. That is the
pressure Poisson equation with the conditions that momentum implies on every boundary (van
Oudheusden, 2013), but it needs no second derivative of the convection. The potential is the
`velocity_potential` of a second decomposition, with walls all round, so every domain gives it.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError, MimeticError
from mimetic_engine.flows.choice import domain_for
from mimetic_engine.flows.domain import Domain, Fluid, FrameParts, Options
from mimetic_engine.flows.frame_result import FrameResult
from mimetic_engine.flows.notices import collected
from mimetic_engine.flows.timeline import Timeline
from mimetic_engine.flows.units import scales
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.geometry.rectilinear import flattest_axis
from mimetic_engine.io.fields.flow_data import FlowData, Frame, Layout
from mimetic_engine.polynomials import nodal_derivative

_WIDTH = 5
"""The frames that a time derivative is taken from."""
_QUIET = 1e-4
"""With more noise than this share of the flow, it is taken from three, which magnify noise less."""


class Pressures:
    """Adds `pressure` to the results of a flow's frames.

    Args:
        data: The flow.
        fluid: Its density and viscosity.
        options: How it is decomposed.
        mesh: The user's mesh, if there is one.
        decompose: Returns the results of some frames, without pressure.
    """

    def __init__(
        self,
        data: FlowData,
        fluid: Fluid,
        options: Options,
        mesh: Mesh | None,
        decompose: Callable[[Sequence[int]], list[FrameResult]],
    ) -> None:
        if data.coordinates == "lonlat":
            raise InputError(
                "`pressure` is for a flow in a plane or in space; on the globe it would need the "
                "Coriolis force and the stratification",
                "/pressure",
            )
        self._data, self._fluid, self._mesh, self._decompose = data, fluid, mesh, decompose
        self._options = replace(
            options,
            edges="open",
            walls=True,
            gaps="holes" if mesh is None else options.gaps,
            outliers="keep",
            potentials=False,
        )
        self._timeline, self._length = Timeline(data, fluid.interval), scales(data)[0]
        self._kept: dict[int, FrameResult] = {}
        self._shared: Domain | None = None

    def results(self, indices: Sequence[int]) -> list[FrameResult]:
        """Return the results of some frames. Their neighbours are kept for the next call."""
        width = 1 if self._timeline.times is None else _WIDTH
        needed = sorted(
            {other for index in indices for other in self._timeline.around(index, width)}
        )
        self._kept = {index: self._kept[index] for index in needed if index in self._kept}
        if new := [index for index in needed if index not in self._kept]:
            self._kept.update(zip(new, self._decompose(new), strict=True))
        return [self._with_pressure(self._kept[index]) for index in indices]

    def _with_pressure(self, result: FrameResult) -> FrameResult:
        if result.error is not None:
            return result
        axes, rate, said = self._axes(result), self._rate(result), list(result.warnings)
        if rate is None and self._timeline.obstacle:
            said.append(
                f"the pressure leaves out ∂u/∂t, as if each frame were steady, because "
                f"{self._timeline.obstacle}; for one series in time, give `interval` in `pressure`"
            )
        elif rate is None and self._timeline.times is not None:
            said.append("the pressure leaves out ∂u/∂t: no frame near has a result on these points")
        try:
            with collected():
                pressure, misfit = self._pressure(result, axes, rate)
        except MimeticError as error:
            if len(self._data.times) == 1:
                raise
            pressure, misfit = np.nan * result.fields["divergence"], None
            said.append(f"there is no pressure: {error}")
        facts = {"time_derivative": rate is not None, "misfit": misfit}
        return replace(
            result,
            fields={**result.fields, "pressure": pressure},
            facts={**result.facts, "pressure": facts},
            warnings=said,
        )

    def _axes(self, result: FrameResult) -> list[int]:
        """Return the components that the flow has: two of three, in a plane that lies in space."""
        field = result.fields["field"]
        axes = list(range(len(field)))
        if len(axes) > result.facts["dimension"]:
            points = result.samples.get("points", self._data.points.T)
            flat = axes.pop(flattest_axis(points.T))
            if np.nanmax(np.abs(field[flat])) > 1e-6 * np.nanmax(np.abs(field)):
                raise InputError(
                    "`pressure` is for a flow in space, or in a plane along two of the axes; "
                    "this one lies on a curved or tilted surface",
                    "/pressure",
                )
        return axes

    def _pressure(
        self, result: FrameResult, axes: list[int], rate: Array | None
    ) -> tuple[Array, float]:
        """Return the pressure, and the share of the acceleration that it does not balance."""
        u, omega = result.fields["field"], result.fields["vorticity"]
        domain = self._domain(result)
        if omega.ndim == 2:
            force = np.cross(omega, u, axis=0)
        else:
            force = 0 * u
            force[axes] = self._turn * omega * np.array([-u[axes[1]], u[axes[0]]])
        if rate is not None:
            force += self._length * rate
        if self._fluid.viscosity:
            force += self._fluid.viscosity / self._length * self._curl(domain, result, axes)
        if self._data.coordinates == "axisymmetric":
            force[0] -= self._centrifugal(result)
        parts = domain.decompose([self._frame(result, force)])[0]
        kinetic = (u**2).sum(axis=0) / 2
        pressure = -self._fluid.density * (parts.fields["velocity_potential"] + kinetic)
        return pressure - np.nanmean(pressure), _misfit(parts, kinetic)

    @property
    def _turn(self) -> int:
        """The sign that makes the vorticity `∂₀u₁ − ∂₁u₀`. In a meridian it is `∂₁u₀ − ∂₀u₁`."""
        return -1 if self._data.coordinates == "axisymmetric" else 1

    def _curl(self, domain: Domain, result: FrameResult, axes: list[int]) -> Array:
        """Return curl ω. In 2D its parts are the curl and the divergence of the vector `(ω, 0)`."""
        omega = result.fields["vorticity"]
        if omega.ndim == 2:
            return domain.decompose([self._frame(result, omega)])[0].fields["vorticity"]
        vector = 0 * result.fields["field"]
        vector[axes[0]] = self._turn * omega
        slopes = domain.decompose([self._frame(result, vector)])[0].fields
        vector[axes] = -self._turn * slopes["vorticity"], -slopes["divergence"]
        return vector

    def _centrifugal(self, result: FrameResult) -> Array | float:
        """Return `w²/r` for the swirl w, where the samples have one."""
        given = result.samples["given"]
        if len(given) < 3:
            return 0.0
        radius = result.samples.get("points", self._data.points.T)[0]
        swirl = np.where(result.samples["status"] == 1, given[2], np.nan)
        return swirl**2 / np.where(radius > 0, radius, np.inf)

    def _rate(self, result: FrameResult) -> Array | None:
        """Return ∂u/∂t, at each sample from the widest stencil that has values there.

        The divergent part is left out: it is noise, and all of it would go into the pressure.
        """
        times = self._timeline.times
        if times is None or "points" in result.samples:
            return None
        facts, index = result.facts, result.index
        around = [self._kept[other] for other in self._timeline.around(index, _WIDTH)]
        others = [each for each in around if each.error is None and "points" not in each.samples]
        here = next(i for i, each in enumerate(others) if each.index == index)
        others = [others[i] for i in sorted(range(len(others)), key=lambda i: abs(i - here))]
        if (facts["noise"]["field"] or 0.0) > _QUIET * facts["rms"]["field"]:
            others = others[:3]
        if len(others) < 2:
            return None
        rate = np.full(result.fields["field"].shape, np.nan)
        stencils = [others[:count] for count in range(len(others), 2, -1)]
        for stencil in [*stencils, *([result, other] for other in others[1:])]:
            lags = times[[each.index for each in stencil]] - times[index]
            weights = nodal_derivative(lags / np.ptp(lags), np.zeros(1))[0] / np.ptp(lags)
            found = np.tensordot(weights, [each.fields["nondivergent"] for each in stencil], 1)
            rate = np.where(np.isnan(rate), found, rate)
        return rate

    def _frame(self, result: FrameResult, vector: Array) -> Frame:
        """Return a vector at a frame's samples as a frame of its own."""
        values = np.zeros(result.samples["given"].shape)
        values[: len(vector)] = vector
        return Frame(values.T, np.asarray(np.isfinite(vector).all(axis=0)))

    def _domain(self, result: FrameResult) -> Domain:
        first = self._frame(result, result.fields["field"])
        data = replace(self._data, frame=lambda _: first, corners=None)
        if "points" in result.samples:
            points = result.samples["points"].T
            layout = Layout(("row",), (len(points),), table=True)
            data = replace(data, points=points, layout=layout, times=[0], cells=None)
            return domain_for(data, self._options, self._mesh)
        self._shared = self._shared or domain_for(data, self._options, self._mesh)
        return self._shared


def _misfit(force: FrameParts, kinetic: Array) -> float:
    """Return the size of the force that is no gradient, over that of the terms of the equation."""
    extent = force.measure ** (1 / (len(force.betti) - 1))
    size = max(force.rms["field"], float(np.nanmean(kinetic)) / extent)
    return float(force.rms["nondivergent"] / size) if size else 0.0
