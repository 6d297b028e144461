"""Load the compiled kernels, and compile them if no earlier process has."""

import numpy as np

from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.builders import box
from mimetic_engine.linalg.amg import csr, gauss_seidel, unassembled
from mimetic_engine.linalg.direct.dissection import dissect
from mimetic_engine.linalg.direct.frontal_lu import FrontalLU
from mimetic_engine.linalg.direct.multifrontal import Multifrontal
from mimetic_engine.linalg.jit import small_products
from mimetic_engine.linalg.jit.sum_factorisation import Operand, rotation
from mimetic_engine.linalg.weights import PACKED_POINTS, WIDTH
from mimetic_engine.solvers.preconditioners.low_order import LowOrderRefined


def warm_kernels() -> None:
    """Run each solver once, on a mesh just large enough to take every path."""
    square = DeRhamComplex(box([(0, 1)] * 2, [3, 3]), 2)
    mass = square.mass(0)
    system, ones = mass.system(), np.ones(mass.space.size)
    for row_sums in (None, mass @ ones):
        Multifrontal(system, dissect(system), None, row_sums)(np.ones((len(ones), WIDTH)))
    Multifrontal(system, dissect(system), None)(ones)
    FrontalLU(system, dissect(system), ones)(ones)
    spin, flow = (
        Operand(own.reference(k), *square.numbering(k), np.ones(own.space.size))
        for k, own in enumerate([mass, square.mass(1)])
    )
    rotation(spin, np.ones((1, 1, square.gauss_points**2, WIDTH)), flow)

    complex_ = DeRhamComplex(box([(0, 1)] * 2, [4, 4]), 8)
    low_order = LowOrderRefined(complex_, complex_.relative_facets("relative"))
    for k in (0, 1):
        cycle = low_order.preconditioner(k, complex_.mass(k + 1).diagonal, None, plain=True)
        cycle(np.ones(complex_.cells[k]))
    matrix = csr.rows_of(system.assembled())
    gauss_seidel.partition(matrix, 2)
    unassembled.subdomains_of(matrix, matrix, 2)

    large = DeRhamComplex(box([(0, 1)], [PACKED_POINTS // 10 + 1]), 9)
    large.mass(0) @ np.ones(large.cells[0])
    for floats in (np.float32, np.float64):
        small_products.matmul(np.ones((1, 1), floats), np.ones((1, 1, WIDTH), floats))
