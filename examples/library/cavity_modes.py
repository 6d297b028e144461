"""The resonances of a cubic cavity with conducting walls, with no spurious mode among them."""

import numpy as np

from mimetic_engine import DeRhamComplex, box, eigenmodes

c = DeRhamComplex(box([(0, np.pi)] * 3, [1, 1, 1]), order=7)
spectrum = eigenmodes(c, 1, 5, boundary="tangential", operator="curl_curl")

print("ω²:", np.round(spectrum.eigenvalues, 6))
assert np.allclose(spectrum.eigenvalues, [2, 2, 2, 3, 3])
