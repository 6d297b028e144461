"""The formats that meshio reads.

meshio trusts its input: a truncated file can hold it in a loop, and a false header can exhaust
memory. It therefore runs in a process of its own, with limits, on a copy in an empty folder.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from mimetic_engine.errors import MeshError
from mimetic_engine.io.meshes import reference
from mimetic_engine.io.meshes.formats.midside import in_layout_order
from mimetic_engine.io.meshes.formats.polygons import polygons
from mimetic_engine.io.meshes.node_orders import quadratic_layout
from mimetic_engine.io.meshes.raw import RawMesh, block
from mimetic_engine.io.scanner import expansion_limit, quoted
from mimetic_engine.io.text import decode

# meshio's name, the name that users know, the endings, and what marks the content.
_FORMATS = (
    ("ply", "PLY", ".ply", rb"\Aply\s"),
    ("off", "OFF", ".off", rb"\AOFF\s"),
    ("stl", "STL", ".stl", rb"\A\s*solid.*\s+facet\s+normal"),
    ("medit", "Medit", ".mesh .meshb", rb"(?m)^[ \t]*MeshVersionFormatted"),
    ("netgen", "Netgen", ".vol", rb"(?m)^mesh3d\s+dimension"),
    ("nastran", "Nastran", ".bdf .fem .nas", rb"(?m)^BEGIN BULK"),
    ("ansys", "Fluent", "", rb"\A\s*\(\d[\s\S]*\(10 *\("),
    ("mdpa", "Kratos", ".mdpa", rb"(?m)^Begin (ModelPartData|Nodes)"),
    ("dolfin-xml", "DOLFIN XML", ".xml", rb"<dolfin"),
    ("xdmf", "XDMF", ".xdmf .xmf", rb"<Xdmf"),
    ("tecplot", "Tecplot", ".tec", rb"(?i)\b(F|ZONETYPE) *= *FE[A-Z]{4}"),
    ("permas", "PERMAS", ".post .dato", rb"\$ENTER COMPONENT"),
    ("flac3d", "FLAC3D", ".f3grid", rb"(?m)^\* *GRIDPOINTS"),
    ("wkt", "WKT", ".wkt", rb"\ATIN *\("),
    ("ugrid", "UGRID", ".ugrid", None),
    ("exodus", "Exodus", ".e .exo .ex2 .g .gen", rb"(?s)\ACDF[\x01\x02\x05].*num_(dim|nodes)"),
    ("med", "MED", ".med", None),
    ("cgns", "CGNS", ".cgns", None),
    ("h5m", "MOAB", ".h5m", None),
    ("hmf", "HMF", ".hmf", None),
)
NAMES = ", ".join(title for _, title, _, _ in _FORMATS)
_SHAPES = {
    "vertex": reference.POINT,
    "line": reference.SEGMENT,
    "triangle": reference.TRIANGLE,
    "quad": reference.QUAD,
    "tetra": reference.TET,
    "hexahedron": reference.HEX,
    "wedge": reference.PRISM,
    "pyramid": reference.PYRAMID,
}


def by_content(data: bytes) -> str | None:
    head = data[:8192]
    if _is_binary_stl(data):
        return "stl"
    head = head if head.startswith(b"CDF") else decode(head).encode()
    return next((form for form, _, _, mark in _FORMATS if mark and re.search(mark, head)), None)


def _is_binary_stl(data: bytes) -> bool:
    return len(data) > 84 and len(data) == 84 + 50 * int.from_bytes(data[80:84], "little")


def by_ending(ending: str) -> str | None:
    if ending in (".node", ".ele"):
        raise MeshError("a TetGen mesh is two files; write one with tetgen -g (Medit) or -k (VTK)")
    return next((form for form, _, endings, _ in _FORMATS if ending in endings.split()), None)


def read(data: bytes, form: str, name: str) -> RawMesh:
    title = next(title for key, title, _, _ in _FORMATS if key == form)
    if form == "stl" and not _is_binary_stl(data) and b"endsolid" not in data[-1024:].lower():
        raise MeshError("this STL file lacks its end; it is truncated")
    # meshio takes the encoding of these two from the name.
    ending = re.search(r"(\.l?[br][48]l?)?\.ugrid$|\.meshb$|$", name)
    suffix = (ending[0] if ending else "") or {"medit": ".mesh"}.get(form, "")
    if form != "stl" and suffix in ("", ".mesh") and b"binary" not in data[:200]:
        text = decode(data)
        data = data if "\0" in text else _as_meshio_expects(text.lstrip(), form).encode()
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "mesh" + suffix), Path(folder, "result.npz")
        source.write_bytes(data)
        if problem := _convert(source, form, target):
            raise MeshError(f"this cannot be read as {title}: {problem}")
        with np.load(target) as arrays:
            raw = _mesh(dict(arrays), f"{title}, through meshio")
            coordinates = arrays["points"].shape[1]
    if form == "ansys" and raw.blocks and raw.dimension < coordinates:
        raise MeshError("this Fluent mesh lists faces but not the nodes of its cells; convert it")
    return raw


def _as_meshio_expects(text: str, form: str) -> str:
    """Gmsh writes these two formats in ways that are valid, and that meshio rejects."""
    if form == "nastran" and "BEGIN BULK" not in text:
        return "BEGIN BULK\n" + text
    return re.sub(r"\AOFF[ \t]+(?=\d)", "OFF\n", text) if form == "off" else text


def _convert(source: Path, form: str, target: Path) -> str:
    """What went wrong, if anything."""
    size = source.stat().st_size
    seconds = 3 + size // 250_000
    script = Path(__file__).with_name("meshio_child.py")
    words = [source, form, target, seconds, expansion_limit(size)]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    try:
        child = subprocess.run(
            [sys.executable, "-P", script, *map(str, words)],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            cwd=source.parent,
            env=environment,
            timeout=60 + 10 * seconds,
        )
    except subprocess.TimeoutExpired:
        return "reading it did not end; it may be truncated"
    if child.returncode == 0:
        return ""
    said = decode(child.stdout).strip().rpartition("\n")[2][:200]
    return said or "reading it did not end properly; it is truncated or corrupt"


def _mesh(arrays: dict[str, np.ndarray], title: str) -> RawMesh:
    index = json.loads(str(arrays["index"]))
    points, blocks, first = arrays["points"], [], 0
    if points.ndim != 2 or not 1 <= points.shape[1] <= 3:
        raise MeshError("there are no points of 1, 2 or 3 coordinates; the file may be truncated")
    points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    count = len(points)
    for i, (kind, names) in enumerate(index["blocks"]):
        nodes = arrays[f"cells {i}"]
        if not nodes.size:
            continue
        numbers, first = first + np.arange(len(nodes)), first + len(nodes)
        if nodes.ndim != 2 or nodes.min() < 0 or nodes.max() >= count:
            raise MeshError(f"a {kind} names a point that is not one of the {count:,} defined")
        groups = {name: arrays[f"group {i} {j}"] for j, name in enumerate(names)}
        groups = {name: rows[(rows >= 0) & (rows < len(nodes))] for name, rows in groups.items()}
        if kind == "polygon":
            points, part = polygons(points, nodes, numbers, groups)
        elif shape := _SHAPES.get(kind.rstrip("0123456789")):
            part = block(quadratic_layout(shape, nodes.shape[1]), nodes, numbers, groups)
            part = in_layout_order(points, part) if part.layout.order > 1 else part
        else:
            raise MeshError(f"cells of the type {quoted(kind)} are not read")
        blocks.append(part)
    sets = {name: arrays[f"set {j}"] for j, name in enumerate(index["sets"])}
    sets = {name: rows[(rows >= 0) & (rows < count)] for name, rows in sets.items()}
    return RawMesh(title, points, blocks, node_sets=sets, stored_nodes=count)
