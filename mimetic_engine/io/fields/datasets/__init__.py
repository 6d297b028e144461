"""Flows from labelled arrays: NetCDF, HDF5, MAT and NPZ files, xarray objects and mappings."""
