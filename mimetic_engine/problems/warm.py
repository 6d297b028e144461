"""Load the compiled kernels, and compile them if no earlier process has."""

import numpy as np

from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.builders import box
from mimetic_engine.linalg.dissection import dissect
from mimetic_engine.linalg.multifrontal import Multifrontal
from mimetic_engine.linalg.multigrid import smoothed


def warm_kernels() -> None:
    mass = DeRhamComplex(box([(0, 1)] * 2, [2, 2]), 2).mass(0)
    system, ones = mass.system(), np.ones(mass.space.size)
    for compact in (False, True):
        Multifrontal(system, dissect(system), ones, compact=compact)(ones)
    smoothed(system.assembled())(ones)
