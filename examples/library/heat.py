"""A disk cools through its rim: one prepared operator, and a solve for each time step."""

import numpy as np
from scipy.special import j0, jn_zeros

from mimetic_engine import DeRhamComplex, HodgeLaplace, disk

c, dt, steps = DeRhamComplex(disk(), order=10), 1e-3, 100
wavenumber = jn_zeros(0, 1)[0]
start = c.reduce(0, lambda x, y: j0(wavenumber * np.hypot(x, y)))

# The implicit midpoint rule: half a backward Euler step, and then as far again.
half_step = HodgeLaplace(c, 0, boundary="dirichlet", reaction=2 / dt)
u = start
for _ in range(steps):
    u = 2 * half_step.solve(u * (2 / dt)).solution - u

found, exact = u.norm() / start.norm(), np.exp(-(wavenumber**2) * dt * steps)
print(f"the heat falls to {found:.6f} of its start; the exact share is {exact:.6f}")
assert abs(found - exact) < 1e-5
