"""OpenFOAM cases, through VTK's reader, which is shown only a checked copy of the files."""

import json
import re
import tempfile
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from mimetic_engine.errors import InputError, warn
from mimetic_engine.io.archives import gunzip
from mimetic_engine.io.fields import native
from mimetic_engine.io.fields.table import Contents, Table, as_label, quoted, read_within
from mimetic_engine.io.fields.vtk_tables import dataset_tables
from mimetic_engine.io.vtk.reader import read_vtk

_MESH = ("points", "faces", "owner", "neighbour", "boundary")
_BLOCK_BYTES = 1 << 27
"""The times are converted in blocks of about this size, so that the mesh is read once for each."""
_COMMENT = re.compile(rb"//[^\n]*|/\*.*?\*/", re.DOTALL)
_DIRECTIVE = re.compile(rb"#\s*(?:s?include\w*|codeStream|calc|eval)\b")
_CONTROL = "FoamFile { version 2.0; format ascii; class dictionary; object controlDict; }\n"


def is_openfoam(path: Path) -> bool:
    """Return whether the path is a case's folder, its .foam file, a time's folder or a field."""
    if path.is_dir():
        marks = ("constant/polyMesh", "system/controlDict", "../constant/polyMesh")
        return any((path / mark).exists() for mark in marks[: 2 + _is_time(path.resolve())])
    if path.suffix.lower() in (".foam", ".openfoam"):
        return True
    with path.open("rb") as file:
        head = file.read(4096)
    if head.startswith(b"\x1f\x8b"):
        return _is_time(path.absolute().parent) and is_openfoam(path.parent)
    if head.startswith(b"PK"):  # An archive that is not compressed shows its first file's header.
        return False
    return bool(re.search(rb"(?m)^\s*FoamFile\s*\{", head))


def read_case(path: Path, field: str | None) -> Contents:
    """Read one field of a case at its cells. A field's file or a time's folder is one frame."""
    native.require("vtkmodules", "openfoam", "an OpenFOAM case")
    path = path.resolve() if path.is_dir() else path.absolute().parent.resolve() / path.name
    if path.suffix.lower() in (".foam", ".openfoam") and not path.is_dir():
        path = path.parent
    if not path.is_dir():
        path, field = path.parent, path.name.removesuffix(".gz")
        if not _is_time(path):
            raise InputError(
                "an OpenFOAM field needs its case; give the case's folder, or a zip of it"
            )
    single = _is_time(path) and not (path / "constant").is_dir()
    case = path.parent if single else path
    folders = [path] if single else [each for each in case.iterdir() if _is_time(each)]
    folders.sort(key=lambda folder: float(folder.name))
    field = "U" if field is None or field.lower() == "velocity" else field
    times = [folder for folder in folders if "/" not in field and _stored(folder / field)]
    if not times or not _stored(case / "constant/polyMesh/faces"):
        raise InputError(_lacking(case, folders, field if not times else None))
    if len(times) <= 1 and (case / "processor0").is_dir() and not float(times[0].name):
        warn("only time 0 is outside the processor folders; run reconstructPar for the others")
    size = max(_stored(times[-1] / field) + _stored(case / "constant/polyMesh/faces"), 1)
    step = max(1, min(64, _BLOCK_BYTES // size))

    @lru_cache(maxsize=1)
    def block(first: int) -> list[Table | InputError]:
        return _convert(case, times[first : first + step], field)

    def read(index: int) -> list[Table]:
        table = block(index - index % step)[index % step]
        if isinstance(table, InputError):
            raise table
        return [table]

    return Contents(read, {"time": [float(folder.name) for folder in times]})


def _is_time(folder: Path) -> bool:
    return folder.is_dir() and isinstance(as_label(folder.name), float)


def _stored(path: Path) -> int:
    """The size of the file or of its gzipped form, or 0 if neither is there."""
    forms = [each for each in (path, path.with_name(path.name + ".gz")) if each.is_file()]
    return max(forms[0].stat().st_size, 1) if forms else 0


def _lacking(case: Path, folders: list[Path], field: str | None) -> str:
    if (case / "processor0").is_dir():
        return "this OpenFOAM case is decomposed; run reconstructPar first"
    if field is None:
        return "this OpenFOAM case has no constant/polyMesh; give the whole case"
    names = sorted(
        {each.name for folder in folders[-1:] for each in folder.iterdir() if each.is_file()}
    )
    listed = f"; set `field` to one of {', '.join(map(quoted, names[:20]))}" if names else ""
    return f"no time of this OpenFOAM case has the field {quoted(field)}{listed}"


def _checked(case: Path, path: Path, is_field: bool = False) -> bytes:
    """A file of the case, with nothing left in it that could lead to another file."""
    try:
        data = read_within(case, path if path.exists() else path.with_name(path.name + ".gz"))
        data = gunzip(data) if data.startswith(b"\x1f\x8b") else data
        if is_field and (end := data.rfind(b"\nboundaryField")) >= 0:
            data = data[:end] + b"\nboundaryField {}\n"
        if _DIRECTIVE.search(data) and (found := _DIRECTIVE.search(_COMMENT.sub(b"", data))):
            raise InputError(
                f"it has {found[0].decode()}, which is never followed; write the values out with "
                "foamDictionary -expand, or leave this time out"
            )
    except InputError as error:
        raise InputError(f"{path.relative_to(case)}: {error}") from None
    return data.replace(b"include", b"omitted")


def _convert(case: Path, times: list[Path], field: str) -> list[Table | InputError]:
    """The table of each time, or what is wrong with it."""
    results: dict[int, Table | InputError] = {}
    with tempfile.TemporaryDirectory() as name:
        copy = Path(name)
        files = {
            f"constant/polyMesh/{n}": _checked(case, case / "constant/polyMesh" / n) for n in _MESH
        }
        for path, data in [
            *files.items(),
            ("system/controlDict", _CONTROL.encode()),
            ("case.foam", b""),
        ]:
            _write(copy / path, data)
        for number, folder in enumerate(times):
            try:
                for part in _MESH:  # a mesh that moves or is refined
                    if _stored(moved := folder / "polyMesh" / part):
                        _write(copy / f"{number + 1}/polyMesh/{part}", _checked(case, moved))
                _write(copy / f"{number + 1}/field", _checked(case, folder / field, True))
            except InputError as error:
                results[number] = error
        patches = _patches(files["constant/polyMesh/boundary"])
        header = files["constant/polyMesh/faces"][:4096]
        wanted = {
            "times": [number + 1 for number in range(len(times)) if number not in results],
            "patches": list(patches),
            "long_labels": b"label=64" in header,
            "long_floats": b"scalar=32" not in header,
        }
        (copy / "wanted.json").write_text(json.dumps(wanted))
        native.convert("openfoam", copy, "an OpenFOAM case")
        boxes = json.loads((copy / "index.json").read_text())
        for number in set(range(len(times))) - set(results):
            dataset = read_vtk((copy / f"{number + 1}.vtu").read_bytes())
            if len(dataset.cell_data) != 1:
                results[number] = InputError(
                    f"{times[number].name}/{field} is cut short or corrupt, or is no field on cells"
                )
                continue
            (values,) = dataset.cell_data.values()
            (table,) = dataset_tables(replace(dataset, cell_data={field: values}, point_data={}))
            results[number] = _with_patches(replace(table, format="OpenFOAM case"), patches, boxes)
    return [results[number] for number in range(len(times))]


def _write(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)


def _patches(boundary: bytes) -> dict[str, str | None]:
    """The partner of each cyclic patch, and None for each side of a wedge."""
    patches: dict[str, str | None] = {}
    text = _COMMENT.sub(b"", boundary).decode("latin-1")
    for name, body in re.findall(r"(?<!\S)([^\s{}]++)\s*+\{([^{}]*+)\}", text):
        partner = re.search(r"\bneighbourPatch\s+([^\s;]+)", body)
        if re.search(r"\btype\s+cyclic\s*;", body) and partner:
            patches[name] = partner[1]
        elif re.search(r"\btype\s+wedge\s*;", body):
            patches[name] = None
    return patches


def _with_patches(
    table: Table, patches: dict[str, str | None], boxes: dict[str, list[list[float]]]
) -> Table:
    """Cyclic patches that face each other along an axis make it periodic."""
    if None in patches.values():
        return _meridian(table)
    size = np.ptp(table.cells.points, axis=0) if table.cells else np.zeros(3)
    periodic = set()
    for name, partner in patches.items():
        if name in boxes and partner in boxes and name < partner:
            shift = np.abs(np.subtract(boxes[partner], boxes[name]))
            axis = int(shift[0].argmax())
            if np.allclose(shift, size * (np.arange(3) == axis), rtol=0, atol=1e-4 * size.max()):
                periodic.add(axis)
            else:
                warn(
                    f"the cyclic patches {quoted(name)} and {quoted(partner)} are not the two ends "
                    "of an axis, so they are taken for open edges"
                )
    return replace(table, periodic=tuple(sorted(periodic)))


def _meridian(table: Table) -> Table:
    """A wedge's cell centres lie in a coordinate plane. It thickens away from its axis."""
    if table.cells is None or table.data.shape[1] != 6:
        return table
    points = table.cells.points
    across = int(np.abs(table.data[:, :3]).max(axis=0).argmin())
    thickness, others = np.abs(points[:, across]), [a for a in range(3) if a != across]
    slope = np.linalg.lstsq(np.abs(points[:, others]), thickness)[0]
    radius, axis = others if abs(slope[0]) > abs(slope[1]) else others[::-1]
    data = table.data[:, [radius, axis, 3 + radius, 3 + axis, 3 + across]]
    data[:, [0, 2]] *= np.sign(data[:, 0].sum())
    return Table(table.format, data, ("r", "z", "U_r", "U_z", "U_theta"))
