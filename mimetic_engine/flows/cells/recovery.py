"""A decomposition's values at the sites, with derivatives recovered from the sites' patches."""

from functools import cached_property

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.flows.splitting import Split
from mimetic_engine.samples.meshed.fit import MeshFit
from mimetic_engine.samples.meshed.placing import jacobians


class Recovery:
    """Vector calculus at the sites of a fit. Vectors are `(component, site)`.

    An element's own derivative is least accurate on its sides, where samples lie. Its values are
    most accurate there, so the slopes of the patches' polynomials through them are better.
    """

    def __init__(self, fit: MeshFit, axisymmetric: bool) -> None:
        self._fit, self._sites, self._axisymmetric = fit, fit.sites, axisymmetric

    @cached_property
    def normals(self) -> Array | None:
        """On a surface, its unit normals, on the side that the elements' orientation gives."""
        sites, normals = self._sites, self._fit.stencils.normals
        if normals is None:
            return None
        tangents = jacobians(sites.mesh, sites.elements, 0.99 * sites.reference)
        own = np.cross(tangents[..., 0], tangents[..., 1])
        own /= np.linalg.norm(own, axis=1, keepdims=True)
        cosines = np.einsum("sc,sc->s", own, normals)[:, None]
        return np.where(np.abs(cosines) > 0.5, normals * np.sign(cosines), own).T

    @cached_property
    def weights(self) -> Array:
        """The share of the domain that each site stands for."""
        sites = self._sites
        weights = sites.measures * (np.abs(sites.points[:, 0]) if self._axisymmetric else 1)
        return weights / weights.sum()

    def rms(self, values: Array) -> float:
        """Return the root of the mean square over the domain."""
        return float(np.sqrt(np.sum(values**2 @ self.weights)))

    @cached_property
    def _gains(self) -> Array:
        """The mean square of the divergence that errors of variance 1 at each site would make."""
        return np.sum([self.weights @ each.power(2) for each in self._fit.stencils.plain_slopes], 0)

    def unresolved(self, misses: Array) -> dict[str, float]:
        """Return the rms vorticity and divergence of errors with these variances at the sites."""
        square = float(self._gains @ misses)
        curls = self._sites.mesh.dimension - 1
        return {"vorticity": (curls * square) ** 0.5, "divergence": square**0.5}

    def tangential(self, vectors: Array) -> Array:
        """Return the part of the vectors that lies in the mesh."""
        if (normals := self.normals) is None:
            return vectors
        return vectors - normals * np.einsum("cs,cs->s", vectors, normals)

    def derivatives(self, field: Array, gradient: Array) -> dict[str, Array]:
        """Return the vorticity and the divergence, given `(component, coordinate, site)`."""
        divergence = np.einsum("iis->s", gradient)
        if len(field) == 2:
            vorticity = gradient[1, 0] - gradient[0, 1]
        else:
            vorticity = np.array(
                [gradient[i - 1, i - 2] - gradient[i - 2, i - 1] for i in range(3)]
            )
        if self.normals is not None:
            vorticity = np.einsum("cs,cs->s", vorticity, self.normals)
            vorticity = vorticity if self._sites.mesh.orientable else np.abs(vorticity)
        if self._axisymmetric:
            radius = self._sites.points[:, 0]
            off_axis = radius > 1e-7 * radius.max()
            hoop = np.divide(field[0], radius, out=gradient[0, 0].copy(), where=off_axis)
            divergence, vorticity = divergence + hoop, -vorticity
        return {"vorticity": vorticity, "divergence": divergence}

    def parts(
        self, field: Array, found: dict[str, Array], split: Split, roughness: Array
    ) -> dict[str, Array]:
        """Return the parts of `field`, from the elements' own values, `found`, at the sites."""
        potentials = [found["velocity_potential"]]
        if "rotational_stream" in found and not self._axisymmetric:
            potentials.append(found["rotational_stream"])
        slopes = self._fit.gradient(np.column_stack(potentials), roughness)
        nondivergent = field - slopes[0]
        if not split.harmonic:
            rotational = nondivergent
        elif len(slopes) == 1:
            rotational = nondivergent - found["harmonic"]
        elif self.normals is None:
            rotational = np.array([slopes[1, 1], -slopes[1, 0]])
        else:
            rotational = np.cross(slopes[1], self.normals, axis=0)
        return {
            "field": field,
            "divergent": slopes[0],
            "rotational": rotational,
            "harmonic": nondivergent - rotational,
            "nondivergent": nondivergent,
        }
