"""What is done to the values at a mesh's sites before they are fitted: dropping and smoothing."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg, splu

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.errors import ConvergenceError
from mimetic_engine.samples.meshed.patches import padded
from mimetic_engine.samples.meshed.sites import row_means
from mimetic_engine.samples.meshed.stencils import Stencils

_QUARTILE, _MEDIAN = 0.3186, 0.6745
"""Those of the magnitude of a standard normal variable."""

_MOST_PASSES = 128


def variation(values: Array) -> float:
    """Return the size of a field's changes, `(site, component)`, whatever its few wildest are."""
    values = values[:: len(values) // 50_000 + 1]
    centre = np.median(values, axis=0)
    spread = np.quantile(np.linalg.norm(values - centre, axis=1), 0.8)
    return max(float(spread), 0.2 * float(np.linalg.norm(centre)))


def noise_level(residuals: Array) -> float:
    """Return the standard deviation of the white noise that would leave these residuals."""
    return float(np.sqrt(np.mean(np.median(np.abs(residuals), axis=0) ** 2))) / _MEDIAN


def is_white(stencils: Stencils, residuals: Array, known: Mask) -> bool:
    """Tell white noise from a computed flow's smallest eddies, whose residuals are smoother."""
    white = stencils.residual @ np.random.default_rng(2).standard_normal(residuals.shape)
    gains = [
        noise_level((stencils.residual @ own)[known]) / noise_level(own[known])
        for own in (residuals, white)
    ]
    return gains[0] > 0.88 * gains[1]


def at_rest(stencils: Stencils, values: Array) -> Mask:
    """Mark the sites on the boundary that hold exact zeros: a wall's, which are no errors."""
    return stencils.sites.on_boundary & ~values.any(axis=1)


def spurious(stencils: Stencils, values: Array, known: Mask) -> Mask:
    """Mark the vectors that fail the normalised median test of Westerweel and Scarano (2005).

    A computed flow has sharp features that fail it too. So a vector stays if neighbours have much
    the same value, as along a shock or a moving lid, or if its patch's polynomial predicts it.
    """
    sites, residuals = stencils.sites, stencils.residual @ values
    noise = np.linalg.norm(np.quantile(np.abs(residuals[known]), 0.25, axis=0)) / _QUARTILE
    scale = variation(values[known])
    floor = 1.5 * noise + 0.02 * scale + 1e-12 * np.abs(values).max()
    surprise = np.linalg.norm(residuals, axis=1) / (stencils.residual.diagonal() + 1e-300)
    suspects = np.flatnonzero(known & (surprise > 2 * floor) & ~at_rest(stencils, values))
    found = np.zeros(len(values), bool)
    for rows in np.array_split(suspects, len(suspects) // 20_000 + 1) if len(suspects) else []:
        entries, real = padded(sites.neighbours.indptr, rows)
        near = sites.neighbours.indices[entries]
        real &= known[near] & (near != rows[:, None])
        enough = real.sum(axis=1) >= 3
        rows, near, real = rows[enough], near[enough], real[enough]
        median = _median(values[near], real)
        apart = np.linalg.norm(values[near] - median[:, None], axis=2) * real
        usual = _median(apart[..., None], real)[:, 0]
        excess = np.linalg.norm(values[rows] - median, axis=1)
        gaps = np.linalg.norm(values[near] - values[rows, None], axis=2)
        alike = (real & (gaps < 0.4 * excess[:, None])).sum(axis=1)
        alone = alike < np.where(sites.on_boundary[rows], 1, 2)
        # Corners and sharp edges are singular, so there a vector must stand out from all others.
        strict = 1.5 * apart.max(axis=1, initial=0) + 2 * usual
        threshold = 2 * floor + np.where(sites.on_boundary[rows], strict, 0) + 2 * usual
        found[rows] = alone & (excess > threshold) & (surprise[rows] > 0.25 * excess)
    if len(inner := suspects[~sites.on_boundary[suspects]]):
        found[inner] |= _spikes(stencils.residual[:, inner].T.tocsr(), residuals, 3 * floor)
    return found


def _spikes(columns: sparse.csr_array, residuals: Array, least: float) -> Mask:
    """Mark the sites at which one change of over `least` removes nearly all residuals near by.

    These are the spurious vectors that a steep gradient hides from the median test. `columns`
    has, for each site, the effect of its value on the residuals.
    """
    strength = columns.power(2).sum(axis=1) + 1e-300
    change = np.linalg.norm(columns @ residuals, axis=1) / strength
    around = (columns != 0) @ np.einsum("sc,sc->s", residuals, residuals)
    return (change > least) & (change**2 * strength > 0.85 * around)


def _median(values: Array, real: Mask) -> Array:
    """Return the medians `(row, component)` of the real entries of `(row, entry, component)`."""
    ordered = np.sort(np.where(real[..., None], values, np.inf), axis=1)
    rows, count = np.arange(len(values)), real.sum(axis=1)
    return (ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2


def bridged(stencils: Stencils, values: Array, known: Mask) -> Array:
    """Return the values with the unknown ones chosen to leave the least residuals.

    A little of the graph's Laplacian steadies a wide gap. It alone fills gaps that are too large
    to factorise. Every piece of the mesh must have a known value.
    """
    if known.all():
        return values
    sites, lost = stencils.sites, np.flatnonzero(~known)
    centre = values[known].mean(axis=0)
    values = np.where(known[:, None], values - centre, 0.0)
    near = np.unique(sites.neighbours[lost].indices)
    if len(lost) > (200_000, 100_000, 8_000)[sites.mesh.dimension - 1]:
        links = sites.neighbours[lost].astype(float)
        matrix = sparse.diags_array(links.sum(axis=1)) - links[:, lost]
        for i, load in enumerate((links @ values).T):
            values[lost, i], failed = cg(matrix, load, rtol=1e-8)
            if failed:
                raise ConvergenceError('the gaps could not be bridged; set `gaps` to "holes"')
        return values + centre
    own = sparse.csr_array(
        (np.ones(len(near)), near, np.arange(len(near) + 1)), shape=(len(near), len(values))
    )
    steadying = 3e-3 * (own - row_means(sites.neighbours[near]))
    around = np.unique(sites.neighbours[near].indices)
    rows = sparse.vstack([stencils.residual[around], steadying], format="csr")
    free = rows[:, lost]
    normal = (free.T @ free).tocsc()
    factors = splu(normal, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    values[lost] = factors.solve(-(free.T @ (rows @ values)))
    return values + centre


def smoothed(stencils: Stencils, values: Array, known: Mask, noise: float) -> tuple[Array, int]:
    """Smooth the values as often as lowers Stein's unbiased estimate of the error (1981).

    Returns:
        The smoothed values, and the number of passes of the stencils' `smoother`.
    """
    probe = np.random.default_rng(1).choice([-1.0, 1.0], len(values))
    start = np.column_stack([values, probe])
    wall = np.flatnonzero(at_rest(stencils, values))
    best, least, current, done, passes = values, noise**2, start, 0, 0
    while done < _MOST_PASSES:
        for _ in range(more := max(done // 2, 1)):
            current = stencils.smoother @ current
            current[wall] = start[wall]
        done += more
        trace = np.mean((current[:, -1] * probe)[known])
        risk = np.mean((current[:, :-1] - values)[known] ** 2) + noise**2 * (2 * trace - 1)
        if risk >= least:
            break
        best, least, passes = current[:, :-1], risk, done
    return best, passes
