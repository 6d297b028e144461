"""A small file that claims a huge size is refused before any memory is set aside for it."""

import base64
import gzip
import json
import struct
import subprocess
import sys
import zlib

import h5py
import netCDF4
import numpy as np
import openpyxl
from scipy.io import savemat

from mimetic_engine.io.inspection import describe_file

CAPPED = """
import json, resource, sys
from mimetic_engine.errors import InputError
from mimetic_engine.io.inspection import describe_file

resource.setrlimit(resource.RLIMIT_DATA, (512 << 20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
said = {}
for path in sys.argv[1:]:
    try:
        said[path] = str(describe_file(path))
    except InputError as error:
        said[path] = str(error)
print(json.dumps(said))
"""
IMAGE = (
    '<VTKFile type="ImageData" compressor="vtkZLibDataCompressor">'
    '<ImageData WholeExtent="0 {0} 0 {0} 0 {0}">{1}</ImageData></VTKFile>'
)
ZONE = 'VARIABLES="x","y","u","v"\nZONE I=4400,J=4400,F=BLOCK\n'


def image_of_zeros(side):
    packed = zlib.compress(bytes(side**3), 1)
    parts = struct.pack("<4I", 1, side**3, side**3, len(packed)), packed
    text = b"".join(map(base64.b64encode, parts)).decode()
    array = f'<DataArray type="UInt8" Name="a" format="binary">{text}</DataArray>'
    return IMAGE.format(side - 1, f"<Piece><PointData>{array}</PointData></Piece>")


def write_claims(folder):
    texts = {
        "bare.vti": IMAGE.format(169, "<Piece/>"),
        "pieces.vti": IMAGE.format(59, "<Piece/>" * 50),
        "zeros.vti": image_of_zeros(250),
        "bare.vtk": "# vtk DataFile Version 3.0\nx\nASCII\nDATASET STRUCTURED_POINTS\n"
        "DIMENSIONS 2200 2200 1\nORIGIN 0 0 0\nSPACING 1 1 1\n",
        "repeats.dat": ZONE + "19360000*0 " * 4,
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    ones = np.ones((4400, 4400), np.int8)
    np.savez_compressed(folder / "grid.npz", u=ones, v=ones)
    np.savez_compressed(folder / "table.npz", rows=ones.reshape(-1, 4))
    savemat(folder / "grid.mat", {"u": ones, "v": ones}, do_compression=True)
    with netCDF4.Dataset(folder / "unwritten.nc", "w") as file:
        for name in "xy":
            file.createDimension(name, 4400)
        for name in "uv":
            file.createVariable(name, "f4", ("y", "x"), chunksizes=(100, 100))
    with h5py.File(folder / "unwritten.h5", "w") as file:
        for name in "xyuv":
            file.create_dataset(name, (19_000_000,), "f8", chunks=(1000,))
    with h5py.File(folder / "chunks.h5", "w") as file:
        for name in "uv":
            file.create_dataset(name, (9, 9), "f8", maxshape=(None, None), chunks=(11000, 11000))
    (folder / "rows.csv.gz").write_bytes(gzip.compress(b"0,0,1,1\n" * 100_000) * 190)
    book = openpyxl.Workbook()
    book.active["A1"], book.active["AZ1048576"] = "x", 1
    book.save(folder / "far.xlsx")


def test_false_sizes_are_refused_under_a_cap_on_memory_and_time(tmp_path):
    write_claims(tmp_path)
    names = sorted(path.name for path in tmp_path.iterdir())
    child = subprocess.run(
        [sys.executable, "-c", CAPPED, *names], cwd=tmp_path, capture_output=True, text=True
    )
    assert child.returncode == 0, child.stderr[-2000:]
    said = json.loads(child.stdout)
    assert {name: text for name, text in said.items() if "limit" not in text} == {}


def test_a_constant_field_of_a_usual_size_is_read(tmp_path):
    np.savez_compressed(tmp_path / "a.npz", u=np.ones((400, 400)), v=np.zeros((400, 400)))
    assert describe_file(tmp_path / "a.npz")["samples"]["valid"] == 160_000
    (tmp_path / "a.vti").write_text(IMAGE.format(8, "<Piece/>"))
    assert describe_file(tmp_path / "a.vti")["mesh"]["elements"] == 512
