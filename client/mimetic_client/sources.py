"""Turns a job that holds paths and arrays into plain JSON, and lists what must be uploaded."""

import datetime
import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mimetic_client.errors import input_error
from mimetic_client.labelled import as_file, is_data

_STORED = re.compile(r"(file|job):[0-9A-Za-z_-]+(/[^/]+)?|example:[\w.-]+")
_FILE_FIELDS = ("samples", "cochain")
_MAX_DEPTH = 100


@dataclass
class Upload:
    name: str
    content: Path | bytes
    places: list[tuple[Any, str | int]] = field(default_factory=list)

    def stand_in(self, source: str | Path) -> None:
        """Write `source` at each place where a job names this file."""
        for container, key in self.places:
            container[key] = source


def is_stored(source: str) -> bool:
    """Whether a source names something that a service already holds."""
    return _STORED.fullmatch(source) is not None


def local_file(source: str | os.PathLike[str], base: Path, pointer: str) -> Path:
    """The file or folder that a source names. Windows's backslashes are understood."""
    text, folders = os.fspath(source), not pointer.endswith(("/mesh/source", "/cochain/source"))
    paths = [base / os.path.expanduser(t) for t in (text, text.replace("\\", "/"))]  # noqa: PTH111
    for path in paths:  # Path.is_file would raise on a name that is too long
        if os.path.isfile(path) or (folders and text and os.path.isdir(path)):  # noqa: PTH112, PTH113
            return path
    raise input_error(f"there is no file {paths[0]}", pointer)


def as_upload(source: Any, base: Path, pointer: str) -> Upload:
    """A path, an array, a mapping of arrays, a Dataset or a DataFrame, as a file to send."""
    if isinstance(source, str | os.PathLike):
        path = local_file(source, base, pointer)
        return Upload(path.name, path)
    try:
        return Upload(*as_file(source))
    except (ValueError, TypeError) as error:
        raise input_error(f"this array cannot be sent: {error}", pointer) from None


def prepare(spec: Any, base: Path, uploads: dict[Any, Upload], pointer: str = "") -> Any:
    """A copy of `spec` in JSON's types. Its local sources are added to `uploads`, each once."""

    def convert(value: Any, key: str, pointer: str) -> Any:
        if pointer.count("/") > _MAX_DEPTH:
            raise input_error(f"the nesting is deeper than {_MAX_DEPTH} levels", pointer)
        if key == "mesh" and isinstance(value, os.PathLike):
            value = {"type": "file", "source": value}
        elif key in _FILE_FIELDS and (isinstance(value, os.PathLike) or is_data(value)):
            value = {"source": value}
        if isinstance(value, np.datetime64):
            return str(np.datetime_as_string(value, "s"))
        if isinstance(value, datetime.date) or hasattr(value, "calendar"):
            return value.isoformat()
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, Mapping):
            return convert_object(value, key, pointer)
        if isinstance(value, list | tuple | range):
            return [convert(item, "", f"{pointer}/{i}") for i, item in enumerate(value)]
        if isinstance(value, float) and not math.isfinite(value):
            raise input_error(f"{value} is not a finite number", pointer)
        if value is None or isinstance(value, str | int | float):
            return value
        raise input_error(f"a {type(value).__name__} cannot be part of a job", pointer)

    def convert_object(value: Mapping[Any, Any], key: str, pointer: str) -> dict[str, Any]:
        # Elsewhere "source" may be a name of the user's: a formula, a boundary or a region.
        names_file = key in _FILE_FIELDS or key == "mesh"
        plain: dict[str, Any] = {}
        for name, item in value.items():
            inner = f"{pointer}/{str(name).replace('~', '~0').replace('/', '~1')}"
            if names_file and name == "source" and _is_local(item):
                plain[name] = None
                add(as_upload(item, base, inner), plain, name)
            elif key == "samples" and name == "source" and isinstance(item, list | tuple):
                plain[name] = convert_files(item, inner)
            else:
                plain[str(name)] = convert(item, str(name), inner)
        return plain

    def convert_files(items: Sequence[Any], pointer: str) -> list[Any]:
        local = {
            i: as_upload(s, base, f"{pointer}/{i}") for i, s in enumerate(items) if _is_local(s)
        }
        _tell_apart(local)
        plain = [
            None if i in local else convert(s, "", f"{pointer}/{i}") for i, s in enumerate(items)
        ]
        for index, upload in local.items():
            add(upload, plain, index)
        return plain

    def add(upload: Upload, container: Any, key: str | int) -> None:
        uploads.setdefault((upload.name, upload.content), upload).places.append((container, key))

    return convert(spec, "", pointer)


def _tell_apart(uploads: Mapping[int, Upload]) -> None:
    """Name the files of one list so that they keep their order, and a message can tell them apart.

    Files from several folders get the folders' names in front. Arrays get their place in the list.
    """
    paths = {i: u.content.absolute() for i, u in uploads.items() if isinstance(u.content, Path)}
    common = os.path.commonpath([path.parent for path in paths.values()]) if paths else ""
    for index, upload in uploads.items():
        parts = (
            paths[index].relative_to(common).parts if index in paths else (str(index), upload.name)
        )
        upload.name = " ".join(parts)


def _is_local(source: Any) -> bool:
    if isinstance(source, str):
        return not is_stored(source)
    return isinstance(source, os.PathLike | Mapping) or is_data(source)
