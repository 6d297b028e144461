"""The error of a form that was fitted to samples, from how it misses them."""

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.forms.complex import DeRhamComplex

_IN_BIN = 4
_KEPT_NOISE = 0.5
"""The most of the noise's variance that a fit keeps."""


def fit_errors(
    complex_: DeRhamComplex, elements: Index, reference: Array, misses: Array
) -> tuple[Array, Array]:
    """Split a fit's squared error into what the mesh cannot hold, and the noise that it kept.

    What neighbouring samples miss by in common is flow that the fit lost. The scatter about that
    is noise, of which a fit keeps the share of its unknowns among the samples.

    Args:
        complex_: The fit's complex.
        elements: The element of each sample.
        reference: Its reference coordinates there, `(sample, axis)`.
        misses: The fit less the sample, `(sample, component)`.

    Returns:
        The two errors, each as a sum of squares over the samples of each element.
    """
    count, n = complex_.mesh.element_count, complex_.mesh.dimension
    side = max(round((len(elements) / count / _IN_BIN) ** (1 / n)), 1)
    cells = np.clip(((reference + 1) / 2 * side).astype(int), 0, side - 1)
    bins = np.ravel_multi_index((elements, *cells.T), (count, *[side] * n))
    sizes = np.bincount(bins, minlength=count * side**n)
    total = np.bincount(bins, np.square(misses).sum(axis=1), len(sizes))
    common = sum(np.bincount(bins, each, len(sizes)) ** 2 for each in misses.T)
    shared = (common - total) / np.maximum(sizes - 1, 1)
    total, shared = (x.reshape(count, -1).sum(axis=1) for x in (total, shared))
    lost = np.clip(shared, 0, total)
    if lost.any():
        # Noise gives `shared` either sign, and cancels only in the sum over all elements.
        lost *= max(shared.sum(), 0) / lost.sum()
    kept = min(complex_.cells[0] / len(elements), _KEPT_NOISE)
    return lost, kept * (total - lost)
