"""Run as a script by `native`: converts the files in the working folder with a native library.

The arguments are the task, and the seconds of CPU time and the bytes of memory that it may use.
On failure the last line printed says why.
"""

import contextlib
import csv
import json
import resource
import sys
from pathlib import Path
from typing import Any

_MOST_TEXT = 2**31


def spreadsheet() -> None:
    """Write each visible sheet of `source` as tab-separated text, and their names as an index."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with Path("source").open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    names: list[str] = []
    written = 0
    for sheet in book.sheets_metadata:
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible:
            with Path(f"{len(names)}.txt").open("w", encoding="utf-8", newline="") as out:
                writer = csv.writer(out, delimiter="\t", lineterminator="\n")
                for row in book.get_sheet_by_name(sheet.name).to_python():
                    written += writer.writerow([_cell(cell) for cell in row])
                    if written > _MOST_TEXT:
                        raise MemoryError
            names.append(sheet.name)
    Path("index.json").write_text(json.dumps(names))


def _cell(cell: Any) -> Any:
    return " ".join(cell.split()) if isinstance(cell, str) else cell


def davis() -> None:
    """Write each frame of `source.vc7` as `(column, z, y, x)`, and the headings as an index."""
    import lvpyio
    import numpy as np

    buffer = lvpyio.read_buffer("source.vc7")
    index = []
    for number in range(len(buffer)):
        frame = buffer[number]
        if not hasattr(frame, "grid"):
            raise ValueError("it holds an image, not vectors")
        planes = [frame.as_masked_array(plane) for plane in range(len(frame))]
        names = planes[0].dtype.names
        values = [np.stack([plane[name].filled(np.nan) for plane in planes]) for name in names]
        places, headings = [], []
        for axis, steps in zip(
            "xyz"[: 2 + (len(planes) > 1)], np.indices(values[0].shape)[::-1], strict=False
        ):
            scale = getattr(frame.scales, axis)
            # A vector lies at the middle of its window of pixels.
            places.append(scale.offset + scale.slope * getattr(frame.grid, axis) * (steps + 0.5))
            headings.append(f"{axis} [{scale.unit.strip('[]')}]")
        np.save(f"{number}.npy", np.stack([*places, *values]))
        index.append(headings + [f"{name} [{frame.scales.i.unit.strip('[]')}]" for name in names])
    Path("index.json").write_text(json.dumps(index))


def openfoam() -> None:
    """Write each time of the case as a VTU file, and the place of each patch as an index."""
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOGeometry import vtkOpenFOAMReader
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

    reader = vtkOpenFOAMReader()
    reader.SetFileName(str(Path("case.foam").absolute()))
    reader.SetCreateCellToPoint(0)
    reader.SetSkipZeroTime(False)
    wanted = json.loads(Path("wanted.json").read_text())
    reader.SetUse64BitLabels(wanted["long_labels"])
    reader.SetUse64BitFloats(wanted["long_floats"])
    reader.UpdateInformation()
    reader.EnableAllCellArrays()
    writer = vtkXMLUnstructuredGridWriter()
    writer.EncodeAppendedDataOff()
    writer.SetCompressorTypeToNone()
    for time in wanted["times"]:
        reader.UpdateTimeStep(time)
        mesh = reader.GetOutput().GetBlock(0)
        if mesh is None or not mesh.GetNumberOfCells():
            raise ValueError("its polyMesh is cut short or corrupt")
        writer.SetInputData(mesh)
        writer.SetFileName(f"{time}.vtu")
        writer.Write()
    patches = {}
    if wanted["patches"]:
        reader.DisableAllCellArrays()
        reader.EnableAllPatchArrays()
        reader.Update()
        leaves = reader.GetOutput().NewIterator()
        leaves.InitTraversal()
        while not leaves.IsDoneWithTraversal():
            name = leaves.GetCurrentMetaData().Get(reader.GetOutput().NAME())
            patch = leaves.GetCurrentDataObject()
            if name in wanted["patches"] and patch.GetNumberOfPoints():
                points = vtk_to_numpy(patch.GetPoints().GetData())
                patches[name] = [points.min(axis=0).tolist(), points.max(axis=0).tolist()]
            leaves.GoToNextItem()
    Path("index.json").write_text(json.dumps(patches))


def main(task: str, seconds: str, memory: str) -> int:
    """Run a task within its limits, and return the exit status."""
    limits = {resource.RLIMIT_CORE: 0, resource.RLIMIT_CPU: seconds, resource.RLIMIT_DATA: memory}
    for kind, most in limits.items():
        with contextlib.suppress(ValueError, OSError):  # a tighter limit is in force already
            resource.setrlimit(kind, (int(str(most)),) * 2)
    try:
        {"spreadsheet": spreadsheet, "davis": davis, "openfoam": openfoam}[task]()
    except MemoryError:
        return 1
    except Exception as error:
        detail = " ".join(str(error).replace(str(Path.cwd()), "").split())[:160]
        print(f"it is cut short, corrupt, too large or protected ({detail})")
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
