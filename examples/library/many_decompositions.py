"""Flows round a cylinder, decomposed side by side: the harmonic part carries the circulation."""

import numpy as np

from mimetic_engine import Decomposer, DeRhamComplex, annulus, formula_field

c = DeRhamComplex(annulus(radii=(1, 3), elements=(3, 8)), order=8)
circulations = [0.0, 1.0, 2.0, 4.0]
u, v = "1 - cos(2*theta)/r^2 - G*y/(2*pi*r^2)", "-sin(2*theta)/r^2 + G*x/(2*pi*r^2)"
flows = [c.reduce(1, formula_field(u, v, define={"G": value})) for value in circulations]

for given, parts in zip(circulations, Decomposer(c, 1).decompose_many(flows), strict=True):
    # A free vortex has the speed Γ/2πr.
    found = 2 * np.pi * 2 * parts.harmonic([[2.0, 0.0]])[0, 1]
    print(f"circulation {given}: the harmonic part has {found:.6f}")
    assert abs(found - given) < 1e-6
