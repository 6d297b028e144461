"""Recognising and reading a VTK file."""

import re
from collections.abc import Callable

import numpy as np

from mimetic_engine.errors import InputError
from mimetic_engine.io.text import narrow
from mimetic_engine.io.vtk.dataset import Dataset
from mimetic_engine.io.vtk.legacy import read_legacy
from mimetic_engine.io.vtk.xml import read_xml

_LEGACY = re.compile(rb"\s*#\s*vtk\s+datafile", re.IGNORECASE)


def is_vtk(data: bytes) -> bool:
    """Return whether these are the first bytes of a VTK file, legacy or XML."""
    head = narrow(data[:16384])
    return bool(_LEGACY.match(head)) or (head.lstrip().startswith(b"<") and b"<VTKFile" in head)


def read_vtk(data: bytes) -> Dataset:
    """Return the contents of a legacy VTK file, or of a VTU, VTP, VTI, VTR or VTS file.

    Of several time steps, this is the first.
    """
    return read_vtk_steps(data)[1](0)


def read_vtk_steps(data: bytes) -> tuple[list[float], Callable[[int], Dataset]]:
    """Return a VTK file's times, if it has any, and a function that reads one of its steps."""
    if not is_vtk(data):
        raise InputError("this is not a VTK file: it has neither '# vtk DataFile' nor <VTKFile>")
    data = narrow(data)
    if not _LEGACY.match(data):
        return read_xml(data)
    with np.errstate(all="ignore"):  # values that are not finite are for the caller to judge
        only = read_legacy(data)
    return [], lambda step: only
