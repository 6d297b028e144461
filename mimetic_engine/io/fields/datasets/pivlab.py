"""The vectors of PIVlab's exports and sessions, which are MAT files."""

import re
from dataclasses import replace
from typing import Any

from mimetic_engine.errors import InputError, warn
from mimetic_engine.io.fields.datasets.stored import Dataset, Stored
from mimetic_engine.io.fields.datasets.trees import Tree, flattened

SESSION = "resultslist"
_ROWS = {
    "x": 1, "y": 2, "u_original": 3, "v_original": 4, "typevector_original": 5, "u_filtered": 7,
    "v_filtered": 8, "typevector_filtered": 9, "u_smoothed": 10, "v_smoothed": 11,
}  # fmt: skip
"""The row of a session's results that holds each variable of an export."""


def from_pivlab(version: str, tree: dict[str, Tree]) -> Dataset | None:
    """Return PIVlab's variables with their units, or None if another program wrote the file.

    The field that is read by default is the validated one, `filtered`, where the file has it for
    every frame, and otherwise `original`.
    """
    results = tree.get(SESSION)
    if isinstance(results, dict):
        branches = {name: results.get(f"row{row}") for name, row in _ROWS.items()}
    elif "u_original" in tree and "x" in tree:
        branches = tree
    else:
        return None
    found = {each.name: each for each in flattened(branches)}
    if not {"x", "y", "u_original"} <= found.keys():
        raise InputError("this PIVlab file has no vectors; analyse the frames, and save it again")
    if isinstance(results, dict):
        length, speed = _calibrate(found, tree)
    else:
        text = str(found["units"].whole()) if "units" in found else ""
        length, speed = [*re.findall(r"\[([^\]]+)\]", text), "", ""][:2]
    filtered, original = _count(branches.get("u_filtered")), _count(branches["u_original"])
    if 0 < filtered < original:
        warn(
            f"only {filtered} of PIVlab's {original} frames are validated, so the original vectors "
            'were read; set `field` to "filtered" for the others'
        )
    for name, each in found.items():
        unit = length if name in ("x", "y") else speed if name[:2] in ("u_", "v_", "w_") else ""
        found[name] = replace(each, attrs={**each.attrs, "units": unit})
    attrs = {"_field": "filtered" if filtered == original else "original"}
    return Dataset(f"PIVlab ({version})", list(found.values()), attrs, frames_last=True)


def _count(frames: Tree) -> int:
    return sum(each is not None for each in (frames if isinstance(frames, list) else [frames]))


def _calibrate(found: dict[str, Stored], tree: dict[str, Tree]) -> tuple[str, str]:
    """Scale a session's pixels as PIVlab's export does, and return the units."""

    def setting(name: str, default: float) -> float:
        value = tree.get(name)
        usable = isinstance(value, Stored) and value.numeric and value.size == 1
        return float(value.whole().item()) if isinstance(value, Stored) and usable else default

    def scale(name: str, factor: float, offset: float = 0) -> None:
        read = found[name].numbers

        def scaled(key: Any) -> Any:
            return factor * read(key) + offset

        found[name] = replace(found[name], read=scaled)

    size, both = setting("calxy", 1), setting("caluv", 1)
    speeds = {"u_": setting("calu", both), "v_": setting("calv", both)}
    for name in found:
        if name[:2] in speeds:
            scale(name, speeds[name[:2]])
    for index, name in enumerate("xy"):
        offset = -setting(f"offset_{name}_true", 0)
        if setting(f"{name}_axis_direction", 1) == 1:
            scale(name, size, offset)
        else:
            image = tree.get("size_of_the_image")
            extent = image.whole()[1 - index] if isinstance(image, Stored) else 0
            scale(name, -size, size * float(extent) + offset)
    if size == 1 and abs(speeds["u_"]) == 1:
        return "px", "px/frame"
    return "m", "m/frame" if setting("displacement_only", 0) else "m/s"
