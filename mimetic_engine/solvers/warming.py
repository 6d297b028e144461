"""Load the compiled kernels, and compile them if no earlier process has."""

import numpy as np

from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.builders import box
from mimetic_engine.linalg import union_find
from mimetic_engine.linalg.amg import csr, gauss_seidel, unassembled
from mimetic_engine.linalg.direct.dissection import dissect
from mimetic_engine.linalg.direct.frontal_lu import FrontalLU
from mimetic_engine.linalg.direct.multifrontal import Multifrontal
from mimetic_engine.linalg.jit import indexing, small_products
from mimetic_engine.linalg.weights import WIDTH
from mimetic_engine.solvers.preconditioners.choice import p_multigrid_for
from mimetic_engine.solvers.preconditioners.low_order import LowOrderRefined
from mimetic_engine.solvers.terms import Diffusion
from mimetic_engine.spaces.mass import Mass


def warm_kernels() -> None:
    """Run each solver once, on a mesh just large enough to take every path."""
    square = DeRhamComplex(box([(0, 1)] * 2, [3, 3]), 2)
    mass = square.mass(0)
    system, ones = mass.system(), np.ones(mass.space.size)
    for row_sums in (None, mass @ ones):
        Multifrontal(system, dissect(system), None, row_sums)(np.ones((len(ones), WIDTH)))
    Multifrontal(system, dissect(system), None)(ones)
    FrontalLU(system, dissect(system), ones)(ones)

    complex_ = DeRhamComplex(box([(0, 1)] * 2, [4, 4]), 8)
    low_order = LowOrderRefined(complex_, complex_.relative_facets("relative"))
    for k in (0, 1):
        cycle = low_order.preconditioner(k, complex_.mass(k + 1).diagonal, None, plain=True)
        cycle(np.ones(complex_.cells[k]))
    diffusion, walls = Diffusion(complex_.mass(1)), complex_.relative_facets("relative")
    multigrid = p_multigrid_for(complex_, 0, [diffusion], walls)
    assert multigrid is not None
    multigrid(np.ones(complex_.cells[0]))
    matrix = csr.rows_of(system.assembled())
    gauss_seidel.partition(matrix, 2)
    unassembled.subdomains_of(matrix, matrix, 2)

    union_find.components(1, *np.zeros((3, 2, 1), dtype=int))
    cells, signs = numbering = tuple(square.numbering(0))
    indexing.gather(cells, signs, ones, local := np.empty(cells.shape[::-1]))
    indexing.scatter(cells, signs, local, ones, False)
    tables, rows = np.zeros((2, cells.shape[1], 1), np.intp), np.empty((len(ones), 1), np.int32)
    indexing.look_up(numbering, numbering, tables, rows, np.empty(rows.shape))
    Mass(square, 0, compiled=True) @ ones
    for floats in (np.float32, np.float64):
        small_products.matmul(np.ones((1, 1), floats), np.ones((1, 1, WIDTH), floats))
