"""Patches of spurious vectors, which vouch for each other in a test among neighbours."""

import numpy as np
from scipy import ndimage

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.samples.gridded.lattice import Lattice, along, quantile, squares

_CLIFF = 6.0  # a cliff's height, in usual steps between neighbours
_SHARP = 4.0  # a patch's rim, in the steps just outside it
_EXTREME = 8.0  # a large patch's distance from the median, in the flow's own spread


def wild_patches(lattice: Lattice, frame: Array, caution: float) -> Mask:
    """Return the patches that a cliff cuts off from the flow. A true peak slopes down to it.

    A lid, a jet, an inlet and a body at rest end in cliffs too, and are left alone.

    Args:
        lattice: The grid.
        frame: `(component, *shape)`, with NaN where there is no value.
        caution: Multiplies the thresholds.
    """
    known, nothing = np.isfinite(frame[0]), np.zeros(lattice.shape, bool)
    if known.sum() < 50:
        return nothing
    steps = [squares(np.diff(frame, axis=a + 1)) for a in range(lattice.dimension)]
    usual = max(quantile(step[np.isfinite(step)], 0.5) for step in steps)
    cliff = (caution * _CLIFF) ** 2 * usual
    if not any(_abrupt(step, a, cliff) for a, step in enumerate(steps)):
        return nothing
    vectors = frame.reshape(len(frame), -1).compress(known.ravel(), axis=1)
    centre = np.array([quantile(component, 0.5) for component in vectors])
    deviation = squares(vectors - centre[:, None])
    spread = max(quantile(deviation, 0.75), 0.04 * centre @ centre)
    cliff = max(cliff, (0.3 * caution) ** 2 * spread)
    if not any((step > cliff).any() for step in steps):
        return nothing

    pieces = _pieces(known, [step <= cliff for step in steps])
    size = np.bincount(pieces[known])
    extreme = np.bincount(pieces[known], deviation > _EXTREME**2 * spread) > 0.5 * size
    total = len(deviation)
    odd = (size <= min(max(30, 0.01 * total), 0.1 * total)) | (extreme & (size < 0.2 * total))
    odd[0] = False
    odd[pieces[known][~vectors.any(axis=0)]] &= size[pieces[known][~vectors.any(axis=0)]] < 4
    boxes = ndimage.find_objects(pieces)
    for piece in np.flatnonzero(odd & (size >= 4)):
        box = boxes[piece - 1]
        spans = list(zip(box, lattice.shape, strict=True))
        long = any(2 * (side.stop - side.start) >= n for side, n in spans)
        edge = any(side.stop == 1 or side.start == n - 1 for side, n in spans)
        inside = frame[(slice(None), *box)][:, pieces[box] == piece]
        even = not np.ptp(inside, axis=1).any()
        tame = spread == 0 or np.abs(inside).max() ** 2 < 100**2 * spread
        odd[piece] = not (tame and (long or (edge and even)))
    patches, count = lattice.label(odd[pieces])
    if not count:
        return nothing
    label = patches[known]
    height = np.bincount(label, np.sqrt(deviation)) / np.maximum(np.bincount(label), 1)
    return _sharp_rims(patches, steps, usual, (0.04 * height) ** 2, caution * _SHARP)[patches]


def _abrupt(step: Array, axis: int, cliff: float) -> bool:
    """Say whether a squared step along an axis is a cliff, and far above the one next to it."""
    first, second = along(step, axis, 0, -1), along(step, axis, 1, None)
    return bool(
        (np.maximum(first, second) > np.maximum(cliff, _SHARP**2 * np.minimum(first, second))).any()
    )


def _pieces(known: Mask, joined: list[Mask]) -> Index:
    """Number the sets of samples that the links in `joined` connect, one array for each axis."""
    fine = np.zeros([2 * n - 1 for n in known.shape], bool)
    nodes = (slice(None, None, 2),) * known.ndim
    fine[nodes] = known
    for a, links in enumerate(joined):
        fine[(*nodes[:a], slice(1, None, 2), *nodes[a + 1 :])] = links
    return ndimage.label(fine)[0][nodes].copy()


def _sharp_rims(
    patches: Index, steps: list[Array], usual: float, least: Array, ratio: float
) -> Mask:
    """Say for each patch whether most steps off it are `ratio` times the step that follows.

    Where the steps further out still shrink, as on a Gaussian's flank, that is allowed for.
    `steps`, their `usual` size, and for each patch the `least` step that is not slight are squared.
    """
    votes = np.zeros(len(least))
    for a, step in enumerate(steps):
        for way in (1, -1):
            label, height = (np.moveaxis(array, a, 0)[::way] for array in (patches, step))
            rim = (label[:-3] > 0) & (label[1:-2] == 0) & (label[2:-1] == 0)
            patch, first = label[:-3][rim], height[:-2][rim]
            second, third = (np.maximum(h[rim], usual + 1e-300) for h in (height[1:-1], height[2:]))
            with np.errstate(over="ignore"):
                shrinking = np.fmax(second / third, 1)
                slight = first <= least[patch]
                sharp = first > ratio**2 * second * np.where(
                    slight, 16 * shrinking, np.minimum(shrinking, 4)
                )
            sharp &= first > 1e-3 * least[patch]  # a Gaussian's far tail ends in underflow
            vote = np.where(sharp, 1, np.where(slight | np.isnan(first + second), -0.3, -1.2))
            votes += np.bincount(patch, vote, len(votes))
    return votes > 0


def swirls(lattice: Lattice, values: Array, found: Mask) -> Mask:
    """Return the clusters among `found` that circle or leave one centre: tiny vortices or sources.

    The measure is Γ₁ of Graftieaux, Michard and Grosjean (2001), with the stream taken away.
    """
    result = np.zeros(lattice.shape, bool)
    if lattice.dimension != 2 or not found.any():
        return result
    labels, count = lattice.label(found)
    size = np.bincount(labels[found], minlength=count + 1)
    for cluster in np.flatnonzero((size >= 4) & (size <= 400))[:200]:
        samples = np.flatnonzero(labels == cluster)
        place = np.array(np.unravel_index(samples, lattice.shape))
        arms = lattice.tangents(samples[:1])[0] @ (place - place.mean(axis=1, keepdims=True))
        flow = values[: len(arms), *place]
        flow = flow - flow.mean(axis=1, keepdims=True)
        moment = arms @ flow.T
        turning = np.hypot(np.trace(moment), np.linalg.norm(moment - moment.T) / np.sqrt(2))
        compact = np.linalg.matrix_rank(arms @ arms.T, rtol=0.3) == 2
        needed = 0.99 if len(samples) < 7 else 0.93
        result[*place] = compact and turning > needed * np.sqrt(squares(arms) * squares(flow)).sum()
    return result
