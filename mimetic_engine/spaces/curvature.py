"""The curvature of a wall, also where straight facets stand for a curved one."""

from functools import cached_property

import numpy as np

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.linalg.tensors import outer
from mimetic_engine.polynomials import gauss
from mimetic_engine.spaces.discretisation import Discretisation
from mimetic_engine.spaces.facet_grids import FacetGrid
from mimetic_engine.topology.subdivision import Subdivision

FEATURE_ANGLE = np.radians(35)
"""Facets that meet at less than this angle are pieces of one smooth wall."""
_ENDS = np.array([-1.0, 1.0])


class WallShape:
    """The normal and the curvature of some facets, at Gauss points.

    A polygon's sides have no curvature, so flow along one does not tend to that along the circle
    (Babuška's paradox). The turn at each slight kink is therefore spread over the facets beside it.

    Attributes:
        grid: The points.
        weights: Their reference weights.
        kinks: The largest angle that was smoothed at each facet.
        reentrant: The sharp corners that point into the domain, as `(point, coordinate)`.
    """

    def __init__(self, complex_: Discretisation, facets: Index) -> None:
        mesh = complex_.mesh
        points, weights = gauss(max(complex_.gauss_points + 2, 12))
        self.grid = FacetGrid(mesh, facets, points)
        self.weights = outer([weights] * self.grid.dimension)
        corners = FacetGrid(mesh, facets, _ENDS)
        normals, places = (a.reshape(len(a), -1) for a in (corners.normal, corners.position))
        own, other = _pairs(Subdivision(mesh.complex, 1).on_facets(0, facets).cells.T.ravel())
        cosines = np.einsum("ip,ip->p", normals[:, own], normals[:, other])
        smooth = cosines > np.cos(FEATURE_ANGLE)
        means = np.zeros_like(normals)
        np.add.at(means.T, own[smooth], normals.T[other[smooth]])
        means /= np.maximum(np.linalg.norm(means, axis=0), 1e-300)
        self._turns = (means - normals).reshape(corners.normal.shape)
        self.kinks: Array = 2 * np.linalg.norm(means - normals, axis=0).reshape(
            -1, len(facets)
        ).max(0)

        inward = (
            np.tile(
                corners.position.reshape(len(places), -1, len(facets)).mean(axis=1),
                2**self.grid.dimension,
            )
            - places
        )
        ahead = np.einsum("ip,ip->p", inward[:, own], normals[:, other] - normals[:, own] * cosines)
        self.reentrant: Array = places.T[own[~smooth & (ahead > 0)]]

    @cached_property
    def normal(self) -> Array:
        """The outward normal, made continuous across the kinks."""
        return self.grid.normal + self.grid.interpolate(_ENDS, self._turns)

    @cached_property
    def second_form(self) -> Array:
        """`∂ₐn · ∂ᵦx` along the facet's axes, `(a, b, *points, facet)`; positive on a ball."""
        slopes = self.grid.slopes(self.grid.points, self.normal)
        form = np.einsum("ai...,bi...->ab...", slopes, np.array(self.grid.tangents))
        return (form + form.swapaxes(0, 1)) / 2

    def roughness(self, which: Mask | slice = slice(None)) -> float:
        """Estimate the angle by which `normal` misses that of the wall that the facets stand for.

        Smoothing mends most of a polygon's error, but little of the slight one of curved elements.
        """
        kinks = self.kinks[which]
        kink = float(np.sqrt(np.sum(kinks**2) / max(len(kinks), 1)))
        return kink / 8 + (self.grid.mesh.geometry.degree != 1) * min(kink, 0.02)

    def bend(self, which: Mask | slice = slice(None)) -> float:
        """Return the root mean square curvature of some facets, times the mesh's diameter."""
        squares = np.square(self.grid.gradient(self.grid.points, self.normal)).sum(axis=(0, 1))
        areas = (self.grid.frame.volume * self.weights)[..., which]
        mean = np.sum(squares[..., which] * areas) / (areas.sum() or 1)
        return float(np.sqrt(mean)) * self.grid.mesh.diameter


def _pairs(labels: Index) -> tuple[Index, Index]:
    """Return all ordered pairs of places that have the same label."""
    order = np.argsort(labels, kind="stable")
    first = np.searchsorted(labels[order], labels)
    counts = np.bincount(labels)[labels]
    own = np.repeat(np.arange(len(labels)), counts)
    return own, order[first[own] + np.arange(len(own)) - (np.cumsum(counts) - counts)[own]]
