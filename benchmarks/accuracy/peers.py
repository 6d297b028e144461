"""What users do today with a plane flow on an even grid, each method written from its paper.

Fields are `(component, x, y)`, scalars are `(x, y)`, and `h` is the spacing.
"""

import numpy as np
from scipy import fft, ndimage, optimize, signal

from mimetic_engine.arrays import Array


def garcia(field: Array, robust: bool) -> Array:
    """Smooth by penalised least squares in the cosine basis, with generalised cross-validation.

    NaN is missing. The robust form reweights with the bisquare of the studentised residuals.
    Garcia (2010), Computational Statistics & Data Analysis 54, 1167; for vectors, Garcia (2011),
    Experiments in Fluids 50, 1247.
    """
    known = np.isfinite(field).all(axis=0)
    nearest = ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True)
    data = field[:, *nearest]
    along = [2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in known.shape]
    penalty = np.add.outer(*along) ** 2

    def smoothed(spectrum: Array, log_s: float) -> Array:
        return fft.idctn(spectrum / (1 + 10**log_s * penalty), axes=(1, 2), norm="ortho")

    def score(log_s: float, spectrum: Array, weights: Array) -> float:
        squares = np.sum(weights * (data - smoothed(spectrum, log_s)) ** 2) / known.sum()
        return float(squares / (1 - np.mean(1 / (1 + 10**log_s * penalty))) ** 2)

    def with_leverage(leverage: float) -> float:
        h = np.sqrt(leverage)
        return float(np.log10((((1 + np.sqrt(1 + 8 * h**2)) / (4 * h**2)) ** 2 - 1) / 16))

    bounds, weights, result = (with_leverage(0.99), with_leverage(1e-6)), known * 1.0, data
    for _ in range(3 if robust else 1):
        for step in range(1, 301):
            spectrum = fft.dctn(weights * (data - result) + result, axes=(1, 2), norm="ortho")
            if step & (step - 1) == 0:
                log_s = optimize.fminbound(score, *bounds, (spectrum, weights), xtol=0.05)
            previous, result = result, smoothed(spectrum, log_s)
            if step > 2 and np.linalg.norm(result - previous) < 1e-5 * np.linalg.norm(result):
                break
        root = np.sqrt(1 + 16 * 10**log_s)
        leverage = (1 + root) / (2 * root**2)
        residual = data - result
        centre = np.median(residual[:, known], axis=1, keepdims=True)
        usual = np.median(np.linalg.norm(residual[:, known] - centre, axis=0))
        student = np.linalg.norm(residual, axis=0) / (1.4826 * usual * np.sqrt(1 - leverage))
        weights = known * np.maximum(1 - (student / 4.685) ** 2, 0) ** 2
    return result


def gradient(scalar: Array, h: float) -> Array:
    """Return central differences, one-sided and of second order at the edges."""
    return np.array(np.gradient(scalar, h, edge_order=2))


def curl(scalar: Array, h: float) -> Array:
    """Return the flow (∂ψ/∂y, −∂ψ/∂x) of a streamfunction."""
    along_x, along_y = gradient(scalar, h)
    return np.array([along_y, -along_x])


def differences(field: Array, h: float) -> dict[str, Array]:
    """Return a field with its vorticity and divergence by central differences."""
    (ux, uy), (vx, vy) = gradient(field[0], h), gradient(field[1], h)
    return {"field": field, "vorticity": vx - uy, "divergence": ux + vy}


def poisson(field: Array, h: float) -> dict[str, Array]:
    """Decompose with the five-point Laplacian and potentials that vanish on the edges.

    The streamfunction is the least-squares one of the nondivergent part: a Neumann problem.
    """
    result, shape = differences(field, h), field.shape[1:]
    along = [(2 - 2 * np.cos(np.pi * np.arange(1, n - 1) / (n - 1))) / h**2 for n in shape]

    def solve(source: Array) -> Array:
        spectrum = fft.dstn(source[1:-1, 1:-1], 1) / np.add.outer(*along)
        return np.pad(fft.idstn(spectrum, 1), 1)

    divergent = gradient(solve(-result["divergence"]), h)
    u, v = field - divergent
    rises = -h / 2 * (v[1:] + v[:-1]), h / 2 * (u[:, 1:] + u[:, :-1])
    load = -sum(np.diff(rise, axis=a, prepend=0, append=0) for a, rise in enumerate(rises))
    eigenvalues = np.add.outer(*(2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in shape))
    eigenvalues[0, 0] = np.inf
    stream = fft.idctn(fft.dctn(load) / eigenvalues)
    rotational = curl(solve(result["vorticity"]), h)
    return result | {"streamfunction": stream, "divergent": divergent, "rotational": rotational}


def fourier(field: Array, h: float) -> dict[str, Array]:
    """Project in Fourier space, as if the window were periodic. The mean flow joins ψ."""
    shape = field.shape[1:]
    k = np.array(np.meshgrid(*(2 * np.pi * fft.fftfreq(n, h) for n in shape), indexing="ij"))
    spectrum, size = fft.fft2(field), np.maximum((k**2).sum(axis=0), 1e-300)
    vorticity = 1j * (k[0] * spectrum[1] - k[1] * spectrum[0])
    divergence = 1j * (k * spectrum).sum(axis=0)
    spectra = {
        "vorticity": vorticity,
        "divergence": divergence,
        "streamfunction": vorticity / size,
        "divergent": -1j * k * divergence / size,
        "rotational": 1j * np.array([k[1], -k[0]]) * vorticity / size,
    }
    result = {name: fft.ifft2(value).real for name, value in spectra.items()}
    (x, y), mean = h * np.indices(shape), field.mean(axis=(1, 2))
    result["streamfunction"] += mean[0] * y - mean[1] * x
    return result | {"field": field}


def induced(source: Array, h: float) -> Array:
    """Return the flow that sources induce in the unbounded plane, by the trapezoid rule."""
    reach = np.array(np.meshgrid(*(np.arange(1 - n, n) for n in source.shape), indexing="ij"))
    kernel = reach / (2 * np.pi * h * np.maximum((reach**2).sum(axis=0), 1))
    sides = [np.r_[h / 2, np.full(n - 2, h), h / 2] for n in source.shape]
    return np.array([signal.fftconvolve(source * np.outer(*sides), k, "same") for k in kernel])


def natural(field: Array, h: float) -> dict[str, Array]:
    """Decompose with the free Green's function: Bhatia, Pascucci and Bremer (2014)."""
    result = differences(field, h)
    outward = induced(result["vorticity"], h)
    rotational = np.array([-outward[1], outward[0]])
    return {"divergent": induced(result["divergence"], h), "rotational": rotational}
