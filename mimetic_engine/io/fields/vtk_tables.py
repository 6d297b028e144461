"""The point data and the cell data of VTK files, and of the series that a .pvd file lists."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.table import (
    Contents,
    Label,
    Table,
    as_label,
    check_size,
    quoted,
    read_within,
)
from mimetic_engine.io.vtk.dataset import Dataset, joined
from mimetic_engine.io.vtk.reader import read_vtk, read_vtk_steps
from mimetic_engine.io.vtk.xml import parse

_NO_AREA = (0, 1, 2, 3, 4, 21, 35, 68, 75)
"""VTK's types of points and lines."""


def read_vtk_frames(data: bytes) -> Contents:
    """Read a VTK file, with a frame for each of its time steps."""
    times, read = read_vtk_steps(data)
    return Contents(lambda step: dataset_tables(read(step)), {"time": times} if times else {})


def read_collection(data: bytes, folder: Path) -> Contents:
    """Read ParaView's list of files, all of which must lie in `folder` or below it."""
    steps: dict[Label, list[str]] = {}
    for entry in parse(data)[0].iter("DataSet"):
        steps.setdefault(as_label(entry.get("timestep") or 0), []).append(entry.get("file", ""))
    if not steps or any(isinstance(time, str) for time in steps):
        raise InputError("a .pvd file needs a <DataSet> with a file and a numeric timestep")
    times = sorted(steps, key=float)

    def read(index: int) -> list[Table]:
        pieces: list[Dataset] = []
        for name in dict.fromkeys(steps[times[index]]):
            try:
                pieces.append(read_vtk(read_within(folder, folder / name.replace("\\", "/"))))
            except InputError as error:
                raise InputError(f"{quoted(name)}, which it lists: {error}") from None
            check_size(sum(len(piece.points) for piece in pieces), 3)
        return dataset_tables(joined(pieces))

    return Contents(read, {"time": times})


def dataset_tables(dataset: Dataset) -> list[Table]:
    """Return the point data, and the cell data at the cells' centres."""
    tables = []
    for arrays, on_cells in ((dataset.point_data, False), (dataset.cell_data, True)):
        if not set(arrays) - {"vtkGhostType"}:
            continue
        columns = _split("Points", dataset.cell_centres() if on_cells else dataset.points)
        for name, values in arrays.items():
            if values.shape[1] <= 3 and name not in ("Points", "vtkGhostType"):
                columns |= _split(name, values)
        hidden = dataset.hidden_cells() if on_cells else dataset.hidden_points()
        if hidden.any() or "vtkGhostType" in arrays:
            columns["masked"] = hidden
        check_size(len(hidden), len(columns))
        table = Table(
            dataset.format + ", cell data" * on_cells,
            np.stack(list(columns.values()), axis=1, dtype=float),
            tuple(columns),
            vectors=dataset.vectors,
            on_cells=on_cells,
        )
        tables.append(_arranged(table, dataset))
    if not tables:
        raise InputError("this VTK file has no point data and no cell data: it is only a mesh")
    return tables


def _arranged(table: Table, dataset: Dataset) -> Table:
    """The table with its grid or its cells. Point data on a rectilinear grid needs no cells."""
    cells = (
        None
        if np.isin(dataset.types, _NO_AREA).all()
        else replace(
            dataset, point_data=_marks(dataset.point_data), cell_data=_marks(dataset.cell_data)
        )
    )
    if dataset.shape is None or cells is None:
        return replace(table, cells=cells)
    points = dataset.points.reshape(*dataset.shape[::-1], 3)
    lines = (points[:1, :1, :, 0], points[:1, :, :1, 1], points[:, :1, :1, 2])
    straight = all((points[..., axis] == line).all() for axis, line in enumerate(lines))
    sizes = zip("zyx" if straight else "kji", dataset.shape[::-1], strict=True)
    grid = {name: size - table.on_cells for name, size in sizes if size > 1}
    return replace(table, grid=grid, cells=None if straight and not table.on_cells else cells)


def _marks(arrays: dict[str, Array]) -> dict[str, Array]:
    """The arrays that say something of the mesh."""
    kept = ("vtkGhostType", "HigherOrderDegrees", "RationalWeights")
    return {name: values for name, values in arrays.items() if name in kept}


def _split(name: str, values: Array) -> dict[str, Array]:
    if values.shape[1] == 1:
        return {name: values[:, 0]}
    return {f"{name}:{j}": column for j, column in enumerate(values.T)}
