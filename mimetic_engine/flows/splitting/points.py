"""The same reference points in some elements, and the vector calculus of cochains there.

A vector is a list of Cartesian components, each of which broadcasts to `(*points, element)`.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.frames import Frame, Proxy, transposed
from mimetic_engine.geometry.maps import Elements, Vector
from mimetic_engine.linalg.tensors import dot, outer
from mimetic_engine.linalg.threads import chunks, map_threads
from mimetic_engine.polynomials import gauss
from mimetic_engine.spaces.space import bases_at

KEPT_POINTS = 1_000_000
"""Up to this many quadrature points, their geometry is kept from one field to the next."""


def minus(left: Vector, right: Vector) -> Vector:
    """Return the difference of two vectors."""
    return [a - b for a, b in zip(left, right, strict=True)]


def cross(a: Vector, b: Vector) -> Vector:
    """Return the cross product of two vectors with three components."""
    return [dot([a[i - 2]], [b[i - 1]]) - dot([a[i - 1]], [b[i - 2]]) for i in range(3)]


class Points:
    """The reference grid `axes` in some elements.

    Args:
        complex_: The complex.
        elements: A range or a list of its elements.
        axes: The reference coordinates along each axis, as an `ElementMap` takes them.
        axisymmetric: Whether the mesh is the meridian of a body, with the radius first.
        weights: The quadrature weights on the reference cube, if the points are to integrate.
    """

    def __init__(
        self,
        complex_: DeRhamComplex,
        elements: Elements,
        axes: Sequence[Array],
        axisymmetric: bool,
        weights: Array | float = 1.0,
    ) -> None:
        self.complex, self.elements, self.axes = complex_, elements, axes
        self.axisymmetric, self.reference_weights = axisymmetric, weights
        self.frame = Frame(complex_.mesh.geometry.jacobian(elements, axes))
        self._bases = bases_at(complex_.order, axes)
        count = elements.stop - elements.start if isinstance(elements, slice) else len(elements)
        self.shape = (*map(len, axes), count)

    @cached_property
    def position(self) -> Vector:
        """The points' coordinates."""
        return self.complex.mesh.geometry.position(self.elements, self.axes)

    @cached_property
    def weights(self) -> Array:
        """The area or the volume that each point stands for."""
        weights = self.frame.volume * self.reference_weights
        if self.axisymmetric:
            weights = weights * (2 * np.pi * self.position[0])
        return np.ascontiguousarray(np.broadcast_to(weights, self.shape))

    def square_integral(self, vector: Vector) -> float:
        """Return `∫ |vector|²`."""
        return float(np.sum(dot(vector, vector) * self.weights))

    def _reference(self, k: int, cochain: Array, *, derivative: bool = False) -> Vector:
        space = self.complex.space(k)
        local = space.gather(cochain, self.elements)
        if derivative:
            local = space.coboundary(local, self.complex.space(k + 1))
        return self.complex.space(k + derivative).interpolate(local, self._bases)

    def scalar(self, cochain: Array) -> Array:
        """Evaluate a 0-cochain."""
        return self._reference(0, cochain)[0]

    def form(self, k: int, proxy: Proxy, cochain: Array) -> Vector:
        """Evaluate a k-cochain."""
        return self.frame.push(k, proxy, self._reference(k, cochain))

    def derivative(self, k: int, proxy: Proxy, cochain: Array) -> Vector:
        """Evaluate the exterior derivative of a k-cochain."""
        return self.frame.push(k + 1, proxy, self._reference(k, cochain, derivative=True))

    def gradient(self, cochain: Array) -> Vector:
        """Evaluate the gradient of a 0-cochain."""
        return self.derivative(0, "cartesian", cochain)

    def stream(self, cochain: Array) -> Vector:
        """Evaluate the flow of a streamfunction: `(ψ_y, −ψ_x)`, or Stokes's `(−ψ_z, ψ_r) / r`."""
        return self._of_stokes(self.derivative(0, "flux", cochain))

    def _of_stokes(self, vector: Vector) -> Vector:
        return [-v / self.position[0] for v in vector] if self.axisymmetric else vector

    def tangential(self, vector: Vector) -> Vector:
        """Return the part of `vector` that lies in the mesh, which on a surface is not all."""
        if self.frame.m == self.frame.n:
            return vector
        normal = dot(vector, self.frame.tangent) / self.frame.volume**2
        return minus(vector, [normal * t for t in self.frame.tangent])

    def load(self, k: int, proxy: Proxy, vector: Vector) -> Array:
        """Return `∫ vector · w` for each element's basis k-forms w, as `(cell, element)`."""
        weighted = [v * self.weights for v in vector]
        columns = transposed(self.frame.pushforward(k, proxy))
        return self.test(k, [dot(column, weighted) for column in columns])

    def stream_load(self, vector: Vector) -> Array:
        """Return the `load` of the fluxes whose basis is that of `stream`."""
        return self.load(1, "flux", self._of_stokes(vector))

    def test(self, k: int, values: Vector) -> Array:
        """Sum reference components times each basis k-form over the points."""
        return self.complex.space(k).test(values, self._bases, self.shape[-1])


class Quadrature:
    """The Gauss points of the complex's mass matrices, a chunk of elements at a time."""

    def __init__(self, complex_: DeRhamComplex, axisymmetric: bool) -> None:
        self.complex, self.axisymmetric = complex_, axisymmetric
        (points, weights), mesh = gauss(complex_.gauss_points), complex_.mesh
        self.axes, self._weights = [points] * mesh.dimension, outer([weights] * mesh.dimension)
        self._chunks = chunks(mesh.element_count, self._weights.size)
        self._keep = mesh.element_count * self._weights.size <= KEPT_POINTS
        self._kept: dict[int, Points] = {}

    def _points(self, part: slice) -> Points:
        points = self._kept.get(part.start) or Points(
            self.complex, part, self.axes, self.axisymmetric, self._weights
        )
        if self._keep:
            self._kept[part.start] = points
        return points

    def total(self, integrals: Callable[[Points], Any]) -> Array:
        """Return the sum of `integrals(points)` over the chunks."""
        found = map_threads(lambda part: integrals(self._points(part)), self._chunks)
        return np.sum(list(found), axis=0)

    def assemble(
        self, degrees: Sequence[int], local: Callable[[Points], list[Array]]
    ) -> list[Array]:
        """Return the global loads, of the given `degrees`, that sum the `local` ones."""
        loads = [np.zeros(self.complex.cells[k]) for k in degrees]
        # A few chunks at a time, so that their local loads never fill the memory.
        for start in range(0, len(self._chunks), 32):
            parts = self._chunks[start : start + 32]
            found = map_threads(lambda part: local(self._points(part)), parts)
            for part, own in zip(parts, found, strict=True):
                for k, values, load in zip(degrees, own, loads, strict=True):
                    self.complex.space(k).scatter(values, part, load)
        return loads
