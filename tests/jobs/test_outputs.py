import zipfile

import numpy as np
import pytest
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import reference, vtkPoints
from vtkmodules.vtkCommonDataModel import vtkPolyData
from vtkmodules.vtkFiltersCore import vtkProbeFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from mimetic_engine.errors import InputError
from mimetic_engine.linalg.tensors import LARGE_NODES
from mimetic_worker.execute import run_job
from mimetic_worker.outputs import npz
from mimetic_worker.specs import Limits, parse_job
from tests.jobs.support import ANNULUS, box, example, run


def job_of(mesh, order, degree, components, **more):
    form = {"degree": degree, "components": components}
    return {"kind": "decompose", "mesh": mesh, "order": order, "form": form, **more}


def read_vtu(folder):
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(folder / "fields.vtu"))
    reader.Update()
    return reader.GetOutput()


def inside_cells(grid, name, parametric):
    """The position and the value that VTK's own shape functions give within each cell."""
    values = vtk_to_numpy(grid.GetPointData().GetArray(name))
    for index in range(grid.GetNumberOfCells()):
        cell = grid.GetCell(index)
        ids = [cell.GetPointId(i) for i in range(cell.GetNumberOfPoints())]
        position, weights = [0.0] * 3, [0.0] * len(ids)
        cell.EvaluateLocation(reference(0), parametric, position, weights)
        yield position, np.array(weights) @ values[ids]


@pytest.mark.parametrize("order", [1, 2, 3, 5])
@pytest.mark.parametrize("n", [1, 2, 3])
def test_vtk_interpolates_polynomials_exactly(n, order, tmp_path):
    """Any node out of VTK's order would spoil the position or the value."""
    formula = "*".join(f"({i + 1} + {x})^{order}" for i, x in enumerate("xyz"[:n]))
    run(job_of(box(n), order, 0, formula, outputs=["vtu"]), tmp_path)
    grid, parametric = read_vtu(tmp_path), [0.13, 0.41, 0.78]
    assert {grid.GetCellType(i) for i in range(2**n)} == {66 + 2 * n}
    for position, value in inside_cells(grid, "form", parametric):
        point = np.array(position[:n])
        assert 2 * point % 1 == pytest.approx(parametric[:n])
        assert value == pytest.approx(np.prod((np.arange(1, n + 1) + point) ** order))


def test_vtk_probes_the_annulus_as_the_job_does(tmp_path):
    probes = [[2.1, 0.3], [-1.2, 0.5], [0.4, -2.7]]
    result = run(example("annulus"), tmp_path, order=6, outputs=["vtu"], probes=probes)
    assert result["artifacts"] == ["fields.vtu"]
    points, where, probe = vtkPoints(), vtkPolyData(), vtkProbeFilter()
    points.SetData(numpy_to_vtk(np.pad(probes, ((0, 0), (0, 1))), deep=True))
    where.SetPoints(points)
    probe.SetInputData(where)
    probe.SetSourceData(read_vtu(tmp_path))
    probe.Update()
    for name, expected in result["probes"].items():
        values = vtk_to_numpy(probe.GetOutput().GetPointData().GetArray(name)).reshape(3, -1)
        # VTK finds a point on a piecewise linear copy of the cell, which limits the agreement.
        assert values[:, : len(expected[0])] == pytest.approx(np.array(expected), abs=2e-2), name


def test_a_low_order_keeps_the_curved_shape(tmp_path):
    run(job_of({**ANNULUS, "elements": [1, 4]}, 1, 2, "1", outputs=["vtu"]), tmp_path)
    for position, _ in inside_cells(read_vtu(tmp_path), "form", [0.5, 0.4, 0]):
        assert np.hypot(*position[:2]) == pytest.approx(1.5, abs=1e-3)


def test_arrays_place_each_cochain(tmp_path):
    result = run(job_of(box(2), 3, 1, ["y", "x"]), tmp_path)
    assert result["artifacts"] == ["arrays.npz"]
    with np.load(tmp_path / "arrays.npz", allow_pickle=False) as arrays:
        assert (arrays["format_version"], arrays["order"], arrays["exact_degree"]) == (1, 3, 1)
        potential = arrays["points"].prod(axis=1)
        tail, head = arrays["cells_1"].T
        assert arrays["exact"] == pytest.approx(potential[head] - potential[tail], abs=1e-11)
        assert np.ptp(arrays["exact_potential"] - potential) < 1e-11
        assert arrays["form_values"] == pytest.approx(arrays["element_points"][..., ::-1])


def test_no_outputs_gives_the_summary_alone(tmp_path):
    result = run(job_of(box(2), 2, 1, ["y", "x"], outputs=[]), tmp_path)
    assert (result["artifacts"], result["probes"], list(tmp_path.iterdir())) == ([], {}, [])
    assert result["timings"]["total"] > 0


def test_a_probe_outside_gives_null_and_a_warning():
    result = run(job_of(ANNULUS, 4, 0, "r", probes=[[0, 0], [0, 2], [9, 9]]))
    assert result["probes"]["form"] == [None, [pytest.approx(2)], None]
    assert result["warnings"] == [
        "probe 0 at (0, 0) is outside the domain, as are 1 more; it gives null"
    ]


@pytest.mark.parametrize("how", ["list", "npy", "lines", "decimal comma", "utf-16 row"])
def test_a_cochain_comes_back_in(how, tmp_path):
    job = job_of(ANNULUS, 2, 1, ["x*y", "x"])
    first = run(job, tmp_path)
    with np.load(tmp_path / "arrays.npz") as arrays:
        values = arrays["form"].tolist()
    path, words = tmp_path / "cochain.npy", [repr(value) for value in values]
    np.save(path, values)
    texts = {
        "lines": ("# form\n" + "\r\n".join(words) + "\n\n").encode(),
        "decimal comma": "\n".join(words).replace(".", ",").encode(),
        "utf-16 row": ",".join(words).encode("utf-16"),
    }
    if how in texts:
        path.write_bytes(texts[how])
    cochain = values if how == "list" else {"source": str(path)}
    second = run(job, form={"degree": 1, "cochain": cochain})
    assert second["summary"]["norms"] == pytest.approx(first["summary"]["norms"], rel=1e-12)


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"form": {"degree": 1, "cochain": [1, 2]}}, "/form/cochain", "has 2 values.*40 1-cells"),
        ({"form": {"degree": 1, "components": [0, "log(x - 2)"]}}, "/form/components/1", r"at \("),
        ({"form": {"degree": 0, "components": "1/r"}}, "/form/components", r"finite at \(0, 0\)"),
        ({"form": {"degree": 1, "components": ["1/(x - 0.3)", 0]}}, "/form/components", r"\(0.3"),
        ({"mesh": box(2, map=["xi + sin(6*xi)", "eta"])}, "/mesh", r"element \d+.*\("),
        ({"mesh": box(2, map=["sqrt(xi - 0.5)", "eta"])}, "/mesh/map/0", "not finite"),
        ({"mesh": box(2, remove="x > -1")}, "/mesh", "no element"),
    ],
)
def test_a_fault_found_while_running_has_its_cause_and_place(changes, pointer, words):
    with pytest.raises(InputError, match=words) as caught:
        run(job_of(box(2), 2, 1, ["y", "x"]), **changes)
    assert caught.value.pointer.startswith(pointer)


GMSH = """$MeshFormat\n2.2 0 8\n$EndMeshFormat
$PhysicalNames\n1\n1 1 "floor"\n$EndPhysicalNames
$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n$EndNodes
$Elements\n2\n1 1 2 1 1 1 2\n2 3 2 0 1 1 2 3 4\n$EndElements
"""


@pytest.mark.parametrize(
    ("refine", "changes", "pointer", "words"),
    [
        (0, {"boundary": {"flor": "relative"}}, "/boundary/flor", "did you mean 'floor'"),
        (0, {"probes": [[0, 0, 0]]}, "/probes/0", "2 coordinate"),
        (0, {"form": {"degree": 1, "components": [1, 2, 3]}}, "/form/components", "2 components"),
        (12, {}, "/mesh", "limit on estimated memory"),
    ],
)
def test_a_job_is_checked_again_once_its_file_is_read(refine, changes, pointer, words, tmp_path):
    (tmp_path / "a.msh").write_text(GMSH)
    mesh = {"type": "file", "source": "file:1", "refine": refine}
    job = parse_job({**job_of(mesh, 2, 1, ["y", "x"]), **changes})
    with pytest.raises(InputError, match=words) as caught:
        run_job(job, resolve={"file:1": tmp_path / "a.msh"}.get, limits=Limits())
    assert caught.value.pointer == pointer


def test_the_npz_writer_agrees_with_numpy(tmp_path):
    table = np.arange(12.0).reshape(3, 4)
    arrays = {"n": 3, "turned": table.T, "none": np.zeros((0, 2), np.int32), "some": table[:, 1]}
    npz.save(tmp_path / "ours.npz", arrays.items())
    np.savez(tmp_path / "theirs.npz", **arrays)
    with np.load(tmp_path / "ours.npz") as ours, np.load(tmp_path / "theirs.npz") as theirs:
        assert list(ours) == list(theirs)
        for name in arrays:
            np.testing.assert_array_equal(ours[name], theirs[name], strict=True)


def test_pieces_make_an_archive_whose_checksums_hold(tmp_path):
    """Some pieces, and the whole last array, are zeros, which are not written."""
    table = np.random.default_rng(0).random((1003, 5, 2))
    table[200:700] = 0
    shapes = {"table": table.shape, "sums": (1003,)}
    pieces = npz.Pieces(shapes, lambda part: [table[part], table[part].sum(axis=(1, 2))], 1234)
    long = np.arange(300_001, dtype=np.int32)
    npz.save(tmp_path / "a.npz", [("long", long), pieces, ("zeros", np.zeros(250_000))])
    with zipfile.ZipFile(tmp_path / "a.npz") as archive:
        assert archive.testzip() is None
    with np.load(tmp_path / "a.npz") as found:
        expected = long, table, table.sum(axis=(1, 2)), np.zeros(250_000)
        for name, array in zip(("long", "table", "sums", "zeros"), expected, strict=True):
            np.testing.assert_array_equal(found[name], array, strict=True)


def test_a_failure_while_writing_keeps_the_earlier_file(tmp_path):
    def arrays():
        yield "a", 2
        raise InputError("no more")

    npz.save(tmp_path / "arrays.npz", [("a", 1)])
    with pytest.raises(InputError):
        npz.save(tmp_path / "arrays.npz", arrays())
    assert [path.name for path in tmp_path.iterdir()] == ["arrays.npz"]
    with np.load(tmp_path / "arrays.npz") as kept:
        assert kept["a"] == 1


def test_a_job_large_enough_for_every_kernel(tmp_path):
    """A gradient plus a swirl that is tangent to the walls, on 203,401 nodes."""
    bump = "0.05*sin(2*pi*xi)*sin(2*pi*eta)"
    mesh = {**box(2), "elements": [75, 75], "map": [f"xi + {bump}", f"eta + {bump}"]}
    summary = run(job_of(mesh, 6, 1, ["2*sin(pi*x)*cos(pi*y)", "0"]), tmp_path)["summary"]
    assert summary["cells"][0] >= LARGE_NODES
    assert [summary["norms"][part] for part in ("exact", "coexact")] == pytest.approx(
        [0.5**0.5] * 2, abs=1e-13
    )
    with np.load(tmp_path / "arrays.npz") as arrays:
        x, y = np.pi * arrays["points"].T
        assert np.abs(arrays["exact_potential"] + np.cos(x) * np.cos(y) / np.pi).max() < 1e-12
        x, y = np.pi * arrays["element_points"].T
        swirl = np.array([np.sin(x) * np.cos(y), -np.cos(x) * np.sin(y)]).T
        assert np.abs(arrays["coexact_values"] - swirl).max() < 1e-9
