"""Stored numbers as physical ones, by sections 2.5.1 and 8.1 of the CF conventions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array

RANGES = ("valid_range", "valid_min", "valid_max")
STORAGE = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned", *RANGES)
"""The attributes that describe stored values, and that no longer hold once these are unpacked."""


def unpacked(stored: Any, attrs: Mapping[str, Any]) -> Array:
    """Return the values as floats, with NaN where a mask or an attribute says there is none.

    Fill values and the valid range refer to the stored numbers. But a range of floats on packed
    integers, as in NCEP's older files, refers to the unpacked ones.
    """
    raw = np.asarray(stored)
    signed = raw.dtype
    if signed.kind == "i" and _is_unsigned(signed.itemsize, attrs):
        raw = raw.view(signed.str.replace("i", "u"))

    def as_stored(numbers: Array) -> Array:
        if raw.dtype != signed and numbers.dtype.kind == "i":
            return numbers.astype(signed).view(raw.dtype)
        return numbers.astype(raw.dtype) if raw.dtype.kind == "f" else numbers

    with np.errstate(all="ignore"):
        values = raw.astype(float)
        if np.ma.is_masked(stored):
            values[np.ma.getmaskarray(stored)] = np.nan
        for name in ("_FillValue", "missing_value"):
            for fill in as_stored(numbers_in(attrs, name)):
                values[raw == fill] = np.nan
        scale, offset = numbers_in(attrs, "scale_factor"), numbers_in(attrs, "add_offset")
        if scale.size:
            values *= float(scale[0])
        if offset.size:
            values += float(offset[0])
        for name in RANGES:
            if not (limits := numbers_in(attrs, name)).size:
                continue
            physical = raw.dtype.kind != "f" and limits.dtype.kind == "f"
            tested, limits = (values, limits) if physical else (raw, as_stored(limits))
            if name != "valid_max":
                values[tested < limits.min()] = np.nan
            if name == "valid_max" or limits.size > 1:
                values[tested > limits.max()] = np.nan
    return values


def with_unpacked_range(attrs: Mapping[str, Any], encoding: Mapping[str, Any]) -> dict[str, Any]:
    """Return the attributes of values that xarray has unpacked, which leaves their range packed."""
    packed = {name: n for name in RANGES if (n := numbers_in(attrs, name)).dtype.kind in "iu"}
    if not packed or not {"scale_factor", "add_offset"} & encoding.keys():
        return dict(attrs)
    low = packed.get("valid_range", packed.get("valid_min", [-np.inf]))[0] - 0.5
    high = packed.get("valid_range", packed.get("valid_max", [np.inf]))[-1] + 0.5
    limits = np.array([low, high]) * encoding.get("scale_factor", 1) + encoding.get("add_offset", 0)
    return {name: v for name, v in attrs.items() if name not in packed} | {"valid_range": limits}


def _is_unsigned(item_size: int, attrs: Mapping[str, Any]) -> bool:
    """By `_Unsigned`, or for bytes by a valid range that only unsigned ones reach (CF 2.2)."""
    if "_Unsigned" in attrs or item_size > 1:
        return "true" in str(attrs.get("_Unsigned")).lower()
    limits = [n for name in RANGES for n in numbers_in(attrs, name) if isinstance(n, np.integer)]
    return bool(limits and min(limits) >= 0 and 127 < max(limits) < 256)


def numbers_in(attrs: Mapping[str, Any], name: str) -> Array:
    """Return the numbers in an attribute, which may be text; none if it holds no numbers."""
    if name not in attrs:
        return _NONE
    try:
        values = np.ravel(attrs[name])
        return values if values.dtype.kind in "iuf" else values.astype(str).astype(float)
    except ValueError:
        return _NONE


_NONE = np.empty(0)
