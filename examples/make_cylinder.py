"""Write cylinder.txt, a made PIV measurement with the faults of a real one.

    python examples/make_cylinder.py [FILE]

A stream of 1 m/s passes a cylinder of radius 10 mm. Three Lamb–Oseen vortices lie in its wake.
Each has an image inside the cylinder (Milne-Thomson's circle theorem), so no flow passes through
the wall. The flow has no divergence. The circulation is −40 m/s·mm round the cylinder, and −70
round the window.
"""

import sys
from pathlib import Path

import numpy as np

RADIUS, CIRCULATION, CORE = 10, -40, 5
VORTICES = {27 + 7j: -30, 45 - 7j: 30, 63 + 7j: -30}


def velocity(z):
    """The exact u + iv at the points z = x + iy."""
    w = 1 - RADIUS**2 / z**2 + CIRCULATION / (2j * np.pi * z)
    for centre, strength in VORTICES.items():
        core = 1 - np.exp(-(abs(z - centre) ** 2) / CORE**2)
        image = 1 / z - 1 / (z - RADIUS**2 / np.conj(centre))
        w += strength / (2j * np.pi) * (core / (z - centre) + image)
    return np.conj(w)


def measurement():
    """The rows x, y, u, v, flags and mask, as OpenPIV writes them."""
    rng = np.random.default_rng(0)
    x, y = np.meshgrid(np.linspace(-29.4, 80.6, 89), np.linspace(31.9, -31.85, 52))
    z = x + 1j * y
    # Interrogation windows overlap by half, so neighbours share a part of their noise.
    noise = rng.normal(size=(53, 90)) + 1j * rng.normal(size=(53, 90))
    noise = (noise[1:, 1:] + noise[1:, :-1] + noise[:-1, 1:] + noise[:-1, :-1]) / 2
    w = velocity(z) + 0.015 * noise
    spurious = rng.random(z.shape) < 0.015
    w[spurious] = rng.uniform(-2, 2, (spurious.sum(), 2)) @ [1, 1j]
    # Single vectors are lost, and so is a patch under a reflection.
    lost = (rng.random(z.shape) < 0.02) | (abs(z - (48 + 20j)) < 3.5)
    masked = abs(z) < RADIUS
    w[lost | masked] = 0
    return np.column_stack([each.ravel() for each in (x, y, w.real, w.imag, lost, masked)])


if __name__ == "__main__":
    path = sys.argv[1] if sys.argv[1:] else Path(__file__).with_name("cylinder.txt")
    header = "x [mm]\ty [mm]\tu [m/s]\tv [m/s]\tflags\tmask"
    np.savetxt(path, measurement(), fmt="%.2f\t%.2f\t%.4f\t%.4f\t%d\t%d", header=header)
