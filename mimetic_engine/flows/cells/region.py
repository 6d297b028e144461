"""One mesh with its fit and its factors, on which any number of frames are decomposed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.errors import place
from mimetic_engine.flows.cells.forms import FrameForms
from mimetic_engine.flows.cells.recovery import Recovery
from mimetic_engine.flows.cells.resolution import order_for
from mimetic_engine.flows.domain import MEASURED, VECTORS, FrameParts, Options
from mimetic_engine.flows.splitting import Split, Splitter, wall_facets
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.samples.meshed.fit import Fitted, MeshFit
from mimetic_engine.samples.meshed.sites import Sites
from mimetic_engine.samples.signs import turned_sign

_MISSED, _MISSED_LOCALLY = 0.02, 0.1
"""The rms and the largest misfit, as shares of the flow's own changes, that earn a warning."""

_LARGE = 50_000
"""The nodes of a solid from which its solves take most of the time."""

_VECTOR_POTENTIAL = 500_000
"""The most nodes for which it is solved for: it has three times their unknowns."""

_LOOSELY = 1e4
"""As a `Splitter`'s `negligible`, this stops iterating at 1e-7 of the field."""


class Region:
    """Fits frames on the mesh of `sites`, splits them, and gives the results at the samples.

    Args:
        sites: The samples in the mesh.
        options: How to decompose.
        names: Those of the components.
        axisymmetric: Whether the mesh is a meridian, with the radius first.
    """

    def __init__(
        self, sites: Sites, options: Options, names: Sequence[str], axisymmetric: bool
    ) -> None:
        self.sites, self._options, self._names = sites, options, names
        mesh = sites.mesh
        self._complex = DeRhamComplex(mesh, options.order or order_for(sites))
        self._large = mesh.dimension == 3 and self._complex.cells[0] > _LARGE
        self._splitter = Splitter(
            self._complex,
            options.edges,
            wall_facets(self._complex, options.walls),
            axisymmetric,
            options.frames + 1,
            options.potentials and self._complex.cells[0] <= _VECTOR_POTENTIAL,
            _LOOSELY if self._large else 1e-5,
        )
        self._fit = MeshFit(sites, self._complex)
        self._recovery = Recovery(self._fit, axisymmetric)
        self._probe = self._splitter.probe(sites.elements, sites.reference)
        self._flat = mesh.dimension == mesh.space_dimension and not axisymmetric
        faceted = mesh.dimension < mesh.space_dimension and mesh.geometry.degree == 1
        self._recovers = faceted or sites.fineness <= self._complex.order < 3
        self._noises: dict[int, dict[str, float]] = {}

    def decompose(self, frames: Sequence[tuple[Array, Mask]]) -> list[FrameParts]:
        """Decompose frames, each given by its `(sample, component)` values and its valid ones."""
        fits = []
        for values, valid in frames:
            values, known = self.sites.gather(values, valid)
            values = self._recovery.tangential(values.T).T
            fits.append(self._fit(values, known, drop=self._options.outliers == "drop"))
        split = self._split(fits)
        found = self._probe(split)
        if self._recovers and split.rotational_stream is not None:
            stream = replace(split, potential=split.rotational_stream)
            found["rotational_stream"] = self._probe(stream)["velocity_potential"]
        return [
            self._parts(fitted, *frame, split, i, {name: own[i] for name, own in found.items()})
            for i, (fitted, frame) in enumerate(zip(fits, frames, strict=True))
        ]

    def _split(self, fits: Sequence[Fitted], *, potentials: bool = True) -> Split:
        values = np.stack([self._fit.at_nodes(each) for each in fits], axis=2)
        return self._splitter.split(values, potentials=potentials)

    def _measured(
        self, fitted: Fitted, split: Split, column: int
    ) -> tuple[Array, dict[str, Array], dict[str, float]]:
        """Return a frame's gradient, its vorticity and divergence, and the rms of all results."""
        gradient = self._fit.gradient(fitted.values, fitted.roughness)
        derivatives = self._recovery.derivatives(fitted.values.T, gradient)
        rms = {name: float(own[column]) for name, own in split.rms.items()}
        rms |= {name: self._recovery.rms(own) for name, own in derivatives.items()}
        return gradient, derivatives, rms

    def _noise(self, fitted: Fitted) -> dict[str, float]:
        """Return the rms that the frame's noise gives each result. All steps are linear in it."""
        if fitted.noise <= 1e-12 * np.abs(fitted.values).max():
            return dict.fromkeys(MEASURED, 0.0)
        if fitted.passes not in self._noises:
            unit = self._fit.unit_noise(fitted.values.shape[1], fitted.passes)
            if self._large and not fitted.passes:
                self._noises[0] = self._white_noise(unit)
            else:
                split = self._split([unit], potentials=False)
                self._noises[fitted.passes] = self._measured(unit, split, 0)[2]
        noise = {name: fitted.noise * rms for name, rms in self._noises[fitted.passes].items()}
        if fitted.misses is not None and not fitted.passes:
            # Clean data miss most where the mesh is too coarse, and derivatives magnify that.
            local = self._recovery.unresolved(fitted.misses)
            noise |= {name: max(noise[name], rms) for name, rms in local.items()}
        return noise

    def _white_noise(self, unit: Fitted) -> dict[str, float]:
        """Return the rms of white noise's parts in a solid, which share it as they do the unknowns.

        Of three components at each site, χ has one at each inner site, and the harmonic part one
        at each site on the boundary.
        """
        recovery = self._recovery
        rim = float(recovery.weights @ self.sites.on_boundary)
        squares = dict(zip(VECTORS, (3, 1 - rim, 2, rim, 2 + rim), strict=True))
        found = recovery.derivatives(unit.values.T, self._fit.gradient(unit.values, unit.roughness))
        return {name: square**0.5 for name, square in squares.items()} | {
            name: recovery.rms(own) for name, own in found.items()
        }

    def _parts(
        self,
        fitted: Fitted,
        given: Array,
        valid: Mask,
        split: Split,
        column: int,
        found: dict[str, Array],
    ) -> FrameParts:
        sites, recovery = self.sites, self._recovery
        gradient, derivatives, rms = self._measured(fitted, split, column)
        said = [*self._splitter.warnings, *self._unheld(fitted, found["field"])]
        if self._flat and (sign := turned_sign(gradient, recovery.weights, self._names)):
            said.append(sign)
        raw = dict(found)
        if self._recovers:
            found |= recovery.parts(fitted.values.T, found, split, fitted.roughness)
            found.pop("rotational_stream", None)
        inside = sites.of_samples >= 0
        fields = {
            name: np.where(inside, values[..., sites.of_samples], np.nan)
            for name, values in (found | derivatives).items()
        }
        wild = valid & inside & fitted.spurious[sites.of_samples]
        dropped = self._options.outliers == "drop"
        used = valid & ~wild if dropped else valid
        if wild.any() and not dropped:
            said.append(
                f"{wild.sum():,} vectors look spurious, as at "
                f"{place(sites.placed.points[wild.argmax()])}, and were kept; set `outliers` to "
                '"drop" to leave them out'
            )
        heard = used & inside
        data = given[heard].T
        if recovery.normals is not None:
            normals = recovery.normals[:, sites.of_samples[heard]]
            data = data - normals * (data * normals).sum(axis=0)
        miss, size = np.linalg.norm(fields["field"][:, heard] - data), np.linalg.norm(data)
        fit: dict[str, object] = {
            "order": self._complex.order,
            "elements": sites.mesh.element_count,
            "outliers": int(wild.sum()),
            "inside": int(heard.sum()),
            "misfit": float(miss / size) if size else 0.0,
            "misfit_rms": float(miss / heard.sum() ** 0.5),
        }
        solid = sites.mesh.dimension == 3
        if solid and self._options.potentials and split.vector_potential is None:
            fit["vector_potential"] = f"left out: the mesh has over {_VECTOR_POTENTIAL:,} nodes"
        splitter = self._splitter
        return FrameParts(
            fields,
            rms,
            self._noise(fitted),
            splitter.measure,
            splitter.betti,
            split.loops[column],
            used,
            fit,
            said,
            FrameForms(splitter, split, column) if self._options.frames == 1 else {},
            *(self._unresolved(fitted, raw, found) if self._options.estimate else ()),
        )

    def _unresolved(
        self, fitted: Fitted, raw: dict[str, Array], found: dict[str, Array]
    ) -> tuple[float, Array]:
        """Return the rms error that the elements add to the parts, and the worst place.

        It shows in how they miss the fit, and in what the recovery changed in their `raw` parts.
        """
        misses = [3 * self._recovery.tangential(found["field"] - fitted.values.T)]
        misses += [0.5 * (found[name] - raw[name]) for name in ("divergent", "rotational")]
        miss = np.concatenate(misses)
        return self._recovery.rms(miss), self.sites.points[np.square(miss).sum(axis=0).argmax()]

    def _unheld(self, fitted: Fitted, held: Array) -> list[str]:
        """Warn if the elements' field, `held`, misses the samples by more than their noise."""
        if self.sites.follow_mesh:
            return []
        values = fitted.values.T
        miss = np.linalg.norm(self._recovery.tangential(held - values), axis=0)
        change = np.linalg.norm(values - values.mean(axis=1, keepdims=True), axis=0)
        change += 0.01 * np.linalg.norm(values, axis=0) + 1e-300
        rms, usual = np.sqrt(np.mean(miss**2)), np.sqrt(np.mean(change**2))
        widely = rms > _MISSED * usual + 2 * fitted.noise
        if not widely and miss.max() <= _MISSED_LOCALLY * change.max() + 6 * fitted.noise:
            return []
        return [
            f"The mesh at order {self._complex.order} cannot hold the flow: it misses the samples "
            f"by {rms:.3g} rms ({rms / usual:.0%} of their variation), which is more than their "
            f"noise, and by {miss.max():.3g} at {place(self.sites.points[miss.argmax()])}. Raise "
            "`order`, or refine the mesh there."
        ]
