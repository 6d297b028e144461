"""An equation of one's own, from matrices: the quantum harmonic oscillator, `−∇²u + r² u = E u`."""

import numpy as np
from scipy.sparse.linalg import eigsh

from mimetic_engine import DeRhamComplex, box

c = DeRhamComplex(box([(-7, 7), (-7, 7)], [6, 6]), order=8)
d, free = c.incidence(0), ~c.boundary_mask(0)
hamiltonian = d.T @ c.mass_matrix(1) @ d + c.mass_matrix(0, lambda x, y: x**2 + y**2)
energies = eigsh(hamiltonian[free][:, free], 6, c.mass_matrix(0)[free][:, free], sigma=0)[0]

print("energies:", energies.round(5))
assert np.allclose(energies, [2, 4, 4, 6, 6, 6], atol=1e-5)
