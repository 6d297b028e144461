"""What a file holds: a mesh, sampled fields, or both."""

import warnings
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

from mimetic_engine.errors import InputError, MimeticWarning
from mimetic_engine.io.fields.reader import describe_samples
from mimetic_engine.io.meshes.reader import UnknownFormatError, is_mesh_only
from mimetic_engine.io.meshes.report import describe_mesh


def describe_file(
    path: str | PathLike[str], *, merge: bool = True, periodic: bool = True
) -> dict[str, Any]:
    """`mesh` and `samples`, whichever the file has, and the `warnings` that reading them gave."""
    path = Path(path)
    readers: dict[str, Callable[[], dict[str, Any]]] = {
        "mesh": lambda: describe_mesh(path, merge=merge, periodic=periodic),
        "samples": lambda: describe_samples(path),
    }
    if is_mesh_only(path):
        del readers["samples"]
    found: dict[str, Any] = {}
    errors: dict[str, InputError] = {}
    said: list[str] = []
    for key, read in readers.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                found[key] = read()
            except InputError as error:
                errors[key] = error
                continue
        said += [str(w.message) for w in caught if issubclass(w.category, MimeticWarning)]
    broken = errors.get("mesh")
    if isinstance(broken, UnknownFormatError):
        broken = None
    if not found:
        raise broken or errors.get("samples") or errors["mesh"]
    if broken:
        said.append(f"its cells cannot be used as a mesh: {broken}")
    return {"file": path.name, **found, "warnings": said}
