"""Stokes flow between two cylinders: one operator, and new wall speeds for each solve."""

import numpy as np

from mimetic_engine import DeRhamComplex, Stokes, Wall, annulus

flow = Stokes(DeRhamComplex(annulus(radii=(1, 2), elements=(2, 8)), order=8))

for inner, outer in [(1.0, 0.0), (0.0, 1.0), (1.0, -1.0)]:
    walls = {
        "inner": Wall("velocity", lambda x, y, w=inner: (-w * y, w * x)),
        "outer": Wall("velocity", lambda x, y, w=outer: (-w * y, w * x)),
    }
    found = flow.solve(boundary=walls).velocity([[1.5, 0.0]])[0, 1]
    exact = (4 * outer - inner) / 3 * 1.5 + 4 * (inner - outer) / 3 / 1.5
    print(f"rates {inner:4} and {outer:4}: the speed halfway is {found:.6f}, exactly {exact:.6f}")
    assert np.isclose(found, exact, atol=1e-6)
