"""Recognising a table's format by its content, and opening it with that format's reader."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.dataframes import dataframe_table, is_dataframe
from mimetic_engine.io.fields.davis import is_vc7, read_vc7
from mimetic_engine.io.fields.exports import read_export
from mimetic_engine.io.fields.openfoam import is_openfoam, read_case
from mimetic_engine.io.fields.spreadsheets import is_spreadsheet, read_spreadsheet
from mimetic_engine.io.fields.table import Contents, Table, one_frame, read_limited
from mimetic_engine.io.fields.tecplot import is_tecplot, read_tecplot
from mimetic_engine.io.fields.vtk_tables import read_collection, read_vtk_frames
from mimetic_engine.io.paths import PathName, display_name
from mimetic_engine.io.text import decode, narrow
from mimetic_engine.io.vtk.reader import is_vtk

_FOREIGN = {
    b"#!TDV": "a binary Tecplot file; export it as ASCII",
    b"#!SZPLT": "a binary Tecplot file; export it as ASCII",
    b"$MeshFormat": "a Gmsh mesh, not a file of samples",
    b"NDIME": "an SU2 mesh; give it as the mesh, and SU2's solution as the samples",
    b"\xec\x2b\x08\x00": "a binary SU2 restart file; have SU2 write RESTART_ASCII or PARAVIEW",
}
_COLLECTION = re.compile(rb"<VTKFile[^>]*\btype\s*=\s*[\"']Collection")


def is_table(path: PathName) -> bool:
    """Return whether what may look like an archive is a workbook or an OpenFOAM case."""
    return is_openfoam(Path(path)) or (Path(path).is_file() and is_spreadsheet(Path(path)))


def open_tables(source: Any, field: str | None = None) -> Contents:
    """Open a path, a DataFrame or a `Table`. Only OpenFOAM needs the name of the `field`."""
    if isinstance(source, Table) or is_dataframe(source):
        return one_frame(source if isinstance(source, Table) else dataframe_table(source))
    path = Path(source)
    if is_openfoam(path):
        return read_case(path, field)
    if path.is_dir():
        raise InputError("this is a folder, and no OpenFOAM case; give the files in it")
    data = read_limited(path)
    for start, kind in _FOREIGN.items():
        if data.startswith(start):
            raise InputError(f"this is {kind}")
    with np.errstate(all="ignore"):
        if is_spreadsheet(path):
            return read_spreadsheet(data)
        if is_vtk(data):
            # A file that was stored under another name has lost the folder that it speaks of.
            if path.suffix.lower() == ".pvd" and _COLLECTION.search(narrow(data[:16384])):
                return read_collection(narrow(data), path.parent)
            return read_vtk_frames(data)
        if b"\0" in data[:256] and is_vc7(data, display_name(source)):
            return read_vc7(data)
        if data.startswith(b"GRIB") and b"\0" in data[:256]:
            raise InputError(
                "this is a GRIB file; convert it to NetCDF, or in Python pass the Dataset that "
                "xarray opens from it"
            )
        text = decode(data)
        del data
        if "\0" in text:
            raise InputError(
                "this is corrupt, or in a binary format that is not read; export it as text, "
                "NetCDF, NPZ or VTK"
            )
        if not text or text.isspace():
            raise InputError("the file is empty")
        return read_tecplot(text) if is_tecplot(text) else read_export(text)
