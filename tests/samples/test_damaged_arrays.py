"""Damage that would hang or crash the libraries which read NetCDF, HDF5 and MAT."""

import struct

import h5py
import netCDF4
import numpy as np
import pytest
from scipy.io import savemat

from mimetic_engine.errors import InputError
from tests.samples.labelled import check, netcdf, opened, plane, winds

CLASSIC = ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA"]


def refused(path, data):
    path.write_bytes(data)
    with pytest.raises(InputError, match="corrupt"):
        opened(path)


@pytest.mark.parametrize("unlimited", [[], ["time"]])
@pytest.mark.parametrize("kind", CLASSIC)
def test_a_classic_file_that_lacks_one_byte(kind, unlimited, tmp_path):
    path = netcdf(tmp_path, winds(), format=kind, engine="netcdf4", unlimited_dims=unlimited)
    with netCDF4.Dataset(path, "a") as file:
        file.history = "x" * 400
    with netCDF4.Dataset(path, "a") as file:
        del file.history  # This leaves room between the header and the data.
    check(opened(path), range(6))
    refused(tmp_path / "cut", path.read_bytes()[:-1])


def test_no_count_or_offset_in_a_classic_header_is_trusted(tmp_path):
    data = netcdf(tmp_path, winds(), format=CLASSIC[0], unlimited_dims=["time"]).read_bytes()
    units = data.index(b"units\0\0\0")
    last_offset = data.index(struct.pack(">II", 6, 12 * 8)) + 8
    for at in (4, 12, 16, data.index(b"lat\0") + 4, units - 4, units + 12, last_offset):
        refused(tmp_path / "bad", data[:at] + b"\x7f" + data[at + 1 :])


def test_a_heap_that_hdf5_would_walk_for_ever(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for name, values in plane().items():
            file.create_dataset(name, data=values).attrs["units"] = "m"
    check(opened(tmp_path / "a.h5"))
    for path in (tmp_path / "a.h5", netcdf(tmp_path, winds())):
        data = bytearray(path.read_bytes())
        struct.pack_into("<Q", data, data.index(b"GCOL") + 24, 2000)  # into the free space
        refused(tmp_path / "bad", data)


@pytest.mark.parametrize(("at", "byte"), [(176, 255), (176, 14), (145, 8), (163, 127)])
def test_a_mat_element_of_a_false_type_or_shape(at, byte, tmp_path):
    savemat(tmp_path / "a.mat", plane() | {"notes": np.array([{"a": 1}, "b", 1j], object)})
    check(opened(tmp_path / "a.mat"))
    data = bytearray((tmp_path / "a.mat").read_bytes())
    data[at] = byte
    refused(tmp_path / "bad", data)
