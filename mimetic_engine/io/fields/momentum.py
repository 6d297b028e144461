"""Velocity from the conserved variables of a compressible solver, such as SU2."""

import re
from dataclasses import replace

import numpy as np

from mimetic_engine.errors import warn
from mimetic_engine.io.fields.names import families, key
from mimetic_engine.io.fields.table import Table

_MOMENTUM = re.compile(r"momentum|mom|rho|rho[uv]|rhovel|rhovelocity")
_VELOCITY = ("", "u", "v", "vel", "velocity")


def with_velocity(table: Table) -> Table:
    """Add momentum over density to a table that has momentum and no velocity, and say so."""
    names = table.names or ()
    keys = [key(name) for name in names]
    if not any("mom" in word or "rho" in word or "conservative" in word for word in keys):
        return table
    found = {family: axes for family, axes in families(names).items() if len(axes) > 1}
    if any(family[0] in _VELOCITY and family != ("", "xyz") for family in found):
        return table
    density = next((j for j, word in enumerate(keys) if word in ("density", "rho")), None)
    momentum = next(
        ([c[0] for c in axes.values()] for f, axes in found.items() if _MOMENTUM.fullmatch(f[0])),
        None,
    )
    if momentum is None and "conservative4" in keys:  # SU2 up to version 5
        numbered = [f"conservative{n}" for n in range(1, 5 if "z" in keys else 4)]
        if set(numbered) <= set(keys):
            density, *momentum = map(keys.index, numbered)
    if momentum is None:
        return table
    if density is None:
        warn(
            "the file has momentum but neither velocity nor density, so the field is a mass flux "
            "and not a velocity"
        )
        return table
    warn(
        f"the file has momentum, not velocity, so it was divided by {names[density]}; to use the "
        "mass flux itself, name it in `field` or `columns`"
    )
    rho = table.data[:, [density]]
    velocity = table.data[:, momentum] / np.where(rho > 0, rho, np.nan)
    added = tuple(f"Velocity_{letter}" for letter in "xyz"[: len(momentum)])
    return replace(table, data=np.hstack([table.data, velocity]), names=names + added)
