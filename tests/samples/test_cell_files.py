"""Files that have cells, grids or time steps, and the formats of the optional extras."""

from pathlib import Path

import numpy as np
import pytest
from vtkmodules import vtkIOLegacy, vtkIOXML
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkIdList, vtkPoints
from vtkmodules.vtkCommonDataModel import vtkUnstructuredGrid

from mimetic_engine import helmholtz, read_mesh, read_samples
from mimetic_engine.errors import InputError, MeshError
from mimetic_engine.io.fields import native
from mimetic_engine.io.fields.flow_data import ReadOptions
from mimetic_engine.io.fields.table_flow import table_flow

FLOWS = Path(__file__).resolve().parents[3] / "shared/data/flows"
shared = pytest.mark.skipif(not FLOWS.is_dir(), reason="the public flows are not at hand")
pytestmark = pytest.mark.filterwarnings("ignore:the mesh's .* were split")


def opened(path, text=None, **options):
    if text is not None:
        path.write_text(text)
    return table_flow(path, ReadOptions(**options))


def words(values):
    return " ".join(map(str, np.ravel(values)))


def image(arrays, settings=""):
    return (
        f'<VTKFile type="ImageData"><ImageData WholeExtent="0 8 0 6 0 0" '
        f'Spacing="2 1 1" {settings}>'
        f'<Piece Extent="0 8 0 6 0 0"><PointData>{arrays}</PointData></Piece></ImageData></VTKFile>'
    )


def stream(speed, settings=""):
    return (
        f'<DataArray type="Float64" Name="U" NumberOfComponents="3" {settings}>'
        f"{words([[speed, 0, 0]] * 63)}</DataArray>"
    )


def test_an_image_is_a_grid_and_its_time_steps_are_frames(tmp_path):
    arrays = stream(1, 'TimeStep="0"') + stream(5, 'TimeStep="1 2"')
    flow = opened(tmp_path / "a.vti", image(arrays, 'TimeValues="0.5 1 4"'))
    assert (flow.layout.dims, flow.layout.shape) == (("time", "y", "x"), (3, 7, 9))
    assert not flow.layout.table
    assert flow.layout.coordinates["x"].values.tolist() == list(range(0, 17, 2))
    assert list(flow.times) == [0.5, 1, 4]
    assert [flow.frame(k).values[0, 0] for k in range(3)] == [1, 5, 5]


def test_a_blanked_point_hides_the_four_cells_round_it(tmp_path):
    bits = words(2 * (np.arange(63) == 31))
    ghosts = f'<DataArray type="UInt8" Name="vtkGhostType">{bits}</DataArray>'
    flow = opened(tmp_path / "a.vti", image(stream(1) + ghosts))
    assert np.flatnonzero(~flow.frame(0).valid).tolist() == [31]
    assert read_mesh(tmp_path / "a.vti").element_count == 44


def test_a_pvd_opens_only_files_below_its_own_folder(tmp_path):
    folder = tmp_path / "run"
    folder.mkdir()
    for path in (folder / "a.vti", tmp_path / "private.vti"):
        path.write_text(image(stream(3)))
    (folder / "link.vti").symlink_to(tmp_path / "private.vti")
    names = ["a.vti", "../private.vti", tmp_path / "private.vti", "link.vti"]
    sets = "".join(f'<DataSet timestep="{k}" file="{name}"/>' for k, name in enumerate(names))
    flow = opened(
        folder / "a.pvd", f'<VTKFile type="Collection"><Collection>{sets}</Collection></VTKFile>'
    )
    assert flow.frame(0).values[0, 0] == 3
    for index in (1, 2, 3):
        with pytest.raises(InputError, match="outside the folder"):
            flow.frame(index)


@pytest.mark.parametrize("located", ["", ", VARLOCATION=([3,4]=CELLCENTERED)"])
def test_tecplot_s_finite_elements_are_cells(located, tmp_path):
    values = "1 2\n3 4\n" if located else "1 2 3 4\n5 6 7 8\n"
    zone = f"ZONE N=4, E=2, ZONETYPE=FETRIANGLE, DATAPACKING=BLOCK{located}"
    text = (
        f"VARIABLES = x, y, u, v\n{zone}, SOLUTIONTIME=0\n0 3 3 0\n0 0 2 2\n{values}1 2 3\n1 3 4\n"
    )
    text += f"{zone}, SOLUTIONTIME=1, VARSHARELIST=([1,2]=1), CONNECTIVITYSHAREZONE=1\n{values}"
    flow = opened(tmp_path / "a.dat", text, flip=["y"])
    cells = flow.cells()
    assert cells.location == ("cell" if located else "point")
    assert cells.mesh.measure == pytest.approx(6)
    assert cells.mesh.bounds[1].tolist() == [-2, 0]
    np.testing.assert_array_equal(flow.frame(1).values, flow.frame(0).values)


@pytest.mark.parametrize(
    "writer", [vtkIOXML.vtkXMLUnstructuredGridWriter, vtkIOLegacy.vtkUnstructuredGridWriter]
)
@pytest.mark.parametrize(("layers", "dimension"), [(1, 2), (2, 3)])
def test_polyhedra_are_cells(writer, layers, dimension, tmp_path):
    angles = np.arange(6) * np.pi / 3
    corners = [(np.cos(a), np.sin(a), z) for z in range(layers + 1) for a in angles]
    grid, points = vtkUnstructuredGrid(), vtkPoints()
    points.SetData(numpy_to_vtk(np.array(corners), deep=True))
    grid.SetPoints(points)
    for ring in np.arange(6 * layers).reshape(-1, 6):
        sides = np.column_stack(
            [np.full(6, 4), ring, np.roll(ring, -1), np.roll(ring, -1) + 6, ring + 6]
        )
        ids = vtkIdList()
        for entry in [8, 6, *ring[::-1], 6, *ring + 6, *sides.ravel()]:
            ids.InsertNextId(int(entry))
        grid.InsertNextCell(42, ids)
    values = numpy_to_vtk(np.tile([1.0, 2, 0], (layers, 1)), deep=True)
    values.SetName("U")
    grid.GetCellData().AddArray(values)
    out = writer()
    out.SetInputData(grid)
    out.SetFileName(str(tmp_path / "a"))
    out.Write()
    flow = opened(tmp_path / "a")
    np.testing.assert_allclose(flow.points, [(0, 0, k + 0.5) for k in range(layers)], atol=1e-5)
    cells = flow.cells()
    assert cells.mesh.dimension == dimension
    assert cells.mesh.measure == pytest.approx(layers * 1.5 * 3**0.5, rel=1e-5)
    assert set(cells.samples) == set(range(layers))


SU2 = """% a square
NDIME= 2
NELEM= 2
5 0 1 2 0
5 0 2 3 1
NPOIN= 4
0 0 0
2 0 1
2 1 2
0 1 3
NMARK= 2
MARKER_TAG= wall
MARKER_ELEMS= 2
3 0 1
3 2 3
MARKER_TAG= inlet
MARKER_ELEMS= 1
3 3 0
"""


def test_su2_s_markers_are_known_by_their_numbers_too(tmp_path):
    (tmp_path / "a.su2").write_text(SU2)
    mesh = read_mesh(tmp_path / "a.su2")
    for number, name in (("1", "wall"), ("2", "inlet")):
        np.testing.assert_array_equal(mesh.boundaries[number], mesh.boundaries[name])
    x, y = np.meshgrid(np.linspace(0, 2, 15), np.linspace(0, 1, 9))
    flow = helmholtz({"x": x, "y": y, "u": 1 + y, "v": 0 * x}, mesh=mesh, walls=["1"])
    assert flow.summary["loops"][0]["names"] == ["boundary", "inlet", "wall"]
    (tmp_path / "a.su2").write_text(SU2.replace("wall", "7"))
    assert set(read_mesh(tmp_path / "a.su2").boundaries) == {"7", "8", "inlet", "boundary"}


def test_su2_s_markers_name_the_boundaries(tmp_path):
    (tmp_path / "a.su2").write_text(SU2)
    mesh = read_mesh(tmp_path / "a.su2")
    assert mesh.measure == pytest.approx(2)
    assert (len(mesh.boundaries["wall"]), len(mesh.boundaries["inlet"])) == (4, 2)
    for end in ("3 3 0", "MARKER_TAG= inlet", "2 1 2"):
        (tmp_path / "a.su2").write_text(SU2[: SU2.index(end)])
        with pytest.raises(MeshError, match="truncated"):
            read_mesh(tmp_path / "a.su2")


def foam(path, kind, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    head = f"FoamFile\n{{ version 2.0; format ascii; class {kind}; object {path.name}; }}\n"
    path.write_text(head + body)


def velocity(path, inside):
    body = f'dimensions [0 1 -1 0 0 0 0];\n{inside};\nboundaryField\n{{ #includeEtc "types" }}\n'
    foam(path, "volVectorField", body)


@pytest.fixture
def case(tmp_path):
    """Two unit cubes side by side, cyclic in x."""
    mesh = tmp_path / "case/constant/polyMesh"
    points = "".join(
        f"({x} {y} {z})" for x in range(3) for y, z in ((0, 0), (1, 0), (1, 1), (0, 1))
    )
    sides = [
        (o + k, o + (k + 1) % 4, o + 4 + (k + 1) % 4, o + 4 + k) for o in (0, 4) for k in range(4)
    ]
    faces = [(4, 5, 6, 7), (3, 2, 1, 0), (8, 9, 10, 11), *sides]
    foam(mesh / "points", "vectorField", f"12({points})")
    foam(mesh / "faces", "faceList", f"11({' '.join(f'4({words(face)})' for face in faces)})")
    foam(mesh / "owner", "labelList", "11(0 0 1 0 0 0 0 1 1 1 1)")
    foam(mesh / "neighbour", "labelList", "1(1)")
    patches = """3(
        left { type cyclic; nFaces 1; startFace 1; neighbourPatch right; }
        right { type cyclic; nFaces 1; startFace 2; neighbourPatch left; }
        walls { type wall; nFaces 8; startFace 3; })"""
    foam(mesh / "boundary", "polyBoundaryMesh", patches)
    velocity(tmp_path / "case/0.5/U", "internalField nonuniform List<vector> 2((1 2 3) (4 5 6))")
    velocity(tmp_path / "case/10/U", "internalField uniform (7 8 9)")
    return tmp_path / "case"


def test_an_openfoam_case(case):
    velocity(case / "20/U", '#include "../../private"\ninternalField uniform $speed')
    velocity(case.parent / "private", "internalField uniform (1 1 1)")
    (case / "30").mkdir()
    (case / "30/U").symlink_to(case.parent / "private")
    flow = opened(case)
    assert list(flow.times) == [0.5, 10, 20, 30]
    assert flow.periodic == (True, False, False)
    assert flow.frame(0).values.tolist() == [[1, 2, 3], [4, 5, 6]]
    assert flow.frame(1).values.tolist() == [[7, 8, 9]] * 2
    for index, cause in ((2, "#include, which is never followed"), (3, "outside the folder")):
        with pytest.raises(InputError, match=cause):
            flow.frame(index)
    assert read_samples(case / "10/U").values.tolist() == [[7, 8, 9]] * 2


def test_an_openfoam_wedge_is_a_meridian(case):
    mesh, ring = case / "constant/polyMesh", ((1, -0.04), (2, -0.08), (2, 0.08), (1, 0.04))
    points = "".join(f"({x} {y} {z})" for x in (0, 4, 8) for y, z in ring)
    foam(mesh / "points", "vectorField", f"12({points})")
    patches = "2(a { type wall; nFaces 2; startFace 1; } b { type wedge; nFaces 8; startFace 3; })"
    foam(mesh / "boundary", "polyBoundaryMesh", patches)
    flow = opened(case / "0.5/U")
    assert flow.coordinates == "axisymmetric"
    np.testing.assert_allclose(flow.points, [[1.5, 2], [1.5, 6]])
    assert flow.frame(0).values.tolist() == [[2, 1, 3], [5, 4, 6]]


def test_a_corrupt_file_does_not_take_the_process_down(case, tmp_path):
    foam(case / "constant/polyMesh/owner", "labelList", "11(0 0 1 0 0 0 0 1 1 1 2000000000)")
    (tmp_path / "a.vc7").write_bytes(bytes(range(256)) * 4)
    for path in (case, tmp_path / "a.vc7"):
        with pytest.raises(InputError):
            opened(path)


def test_a_missing_extra_is_named(case, tmp_path, monkeypatch):
    monkeypatch.setattr(native, "find_spec", lambda name: None)
    (tmp_path / "a.vc7").write_bytes(bytes(300))
    for path, extra in ((case, "openfoam"), (tmp_path / "a.vc7", "davis")):
        with pytest.raises(InputError, match=rf"mimetic\[{extra}\]"):
            opened(path)


@shared
@pytest.mark.parametrize(
    ("name", "field", "valid", "mean"),
    [
        ("davis-jet.vc7", None, 15399, [-0.035826549045406234, 3.0649528967396837]),
        ("comsol-microchannel.txt", None, 22594, [-9.25260952e-08, -0.000362239652]),
        ("su2-aerofoil.csv", "Momentum", 5233, [317.44110643, 6.53490706]),
        ("openfoam-channel/3/U", None, 7200, [0.108499074, 0.000130604198, 0.000214876126]),
    ],
)
def test_public_flows(name, field, valid, mean):
    if name.endswith("vc7"):
        pytest.importorskip("lvpyio")
    frame = opened(FLOWS / name, field=field).frame(0)
    assert frame.valid.sum() == valid
    np.testing.assert_allclose(frame.values[frame.valid].mean(axis=0), mean, rtol=1e-6)
