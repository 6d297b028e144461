"""Files that are cut short, corrupt or absurd."""

import base64
import gzip
import random
import struct
import tracemalloc
import zlib

import pytest

from mimetic_engine.errors import MeshError
from mimetic_engine.io.meshes import read_mesh
from tests.meshes import fuzzing
from tests.meshes.files import (
    BLOCKS,
    GMSH_FORMS,
    LEGACY_VTK,
    MFEM,
    NODES,
    TEXT_FILES,
    UCD,
    VTU,
    gmsh,
)

BILLION = 10**9


def swapped(text, old, new):
    assert old in text
    return text.replace(old, new, 1)


def compressed_vtu(header, blocks):
    data = base64.b64encode(struct.pack(f"<{len(header)}I", *header)) + base64.b64encode(blocks)
    text = swapped(VTU, 'version="0.1"', 'compressor="vtkZLibDataCompressor"')
    return swapped(text, "AgAAAAkJ", data.decode())


ZEROS = zlib.compress(bytes(50_000_000))
ABSURD = {
    "gmsh 2.2": swapped(TEXT_FILES["old.msh"], "$Nodes\n7", f"$Nodes\n{BILLION}"),
    "gmsh 4.1": swapped(TEXT_FILES["new.msh"], "3 1 0 7", f"3 1 0 {BILLION}"),
    "gmsh 4.1 blocks": swapped(TEXT_FILES["new.msh"], "$Nodes\n1 7", f"$Nodes\n{BILLION} 7"),
    "gmsh binary": swapped(gmsh(NODES, BLOCKS, order="<"), b"$Nodes\n7", b"$Nodes\n%d" % BILLION),
    "vtk points": swapped(LEGACY_VTK, "POINTS 6", f"POINTS {BILLION}"),
    "vtk cells": swapped(LEGACY_VTK, "CELLS 4", f"CELLS {BILLION}"),
    "vtk grid": "# vtk DataFile Version 2.0\na\nASCII\nDATASET STRUCTURED_POINTS\n"
    "DIMENSIONS 1000 1000 1000\n",
    "vtu": swapped(VTU, 'NumberOfPoints="6"', f'NumberOfPoints="{BILLION}"'),
    "vtu claims much": compressed_vtu([1, BILLION, BILLION, len(ZEROS)], ZEROS),
    "vtu holds much": compressed_vtu([1, 2, 2, len(ZEROS)], ZEROS),
    "abaqus instances": "*PART, NAME=P\n*NODE\n"
    + "1, 0, 0\n" * 20_000
    + "*END PART\n"
    + "".join(f"*INSTANCE, NAME=I{i}, PART=P\n*END INSTANCE\n" for i in range(2000)),
    "ucd": swapped(UCD, "24 5", f"{BILLION} 5"),
    "mfem vertices": swapped(MFEM, "vertices\n6", f"vertices\n{BILLION}"),
    "mfem order": swapped(MFEM, "P3", "P999"),
}


@pytest.mark.parametrize("case", ABSURD)
def test_an_absurd_header_is_refused_without_allocating_for_it(save, case):
    path = save(ABSURD[case])
    tracemalloc.start()
    try:
        with pytest.raises(MeshError, match=r"truncated|corrupt|limit|does not hold|order"):
            read_mesh(path)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_gzip_is_expanded_only_up_to_the_limit(save, monkeypatch):
    monkeypatch.setattr("mimetic_engine.io.archives.expansion_limit", lambda size: 1 << 20)
    with pytest.raises(MeshError, match="expands to over 1 MiB"):
        read_mesh(save(gzip.compress(bytes(2 << 20))))
    with pytest.raises(MeshError, match="cut short"):
        read_mesh(save(gzip.compress(VTU.encode())[:-20]))


@pytest.mark.parametrize(
    "data",
    [
        *(gmsh(NODES, BLOCKS, version=version, order=order) for version, order in GMSH_FORMS),
        LEGACY_VTK.partition("CELL_DATA")[0].encode(),
        VTU.encode(),
        MFEM.rpartition(" ")[0].encode(),
        UCD.partition(" 3 4\n1 1")[0].encode(),
    ],
    ids=lambda data: "",
)
def test_a_file_cut_anywhere_is_refused(save, data):
    for length in range(0, len(data) - 2, 7):
        with pytest.raises(MeshError):
            read_mesh(save(data[:length]))


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("", "empty"),
        ("x,y,u,v\n1,2,3,4\n", "not a mesh in a known format"),
        ("version https://git-lfs.github.com/spec/v1\n", "LFS pointer"),
        (swapped(TEXT_FILES["old.msh"], "3 1.0 0.0", "3 1,0 0.0"), "line 14: '1,0'.*decimal point"),
        (swapped(TEXT_FILES["old.msh"], "3 1.0 0.0", "7 1.0 0.0"), "node 7 is defined twice"),
        (swapped(TEXT_FILES["old.msh"], "3 1.0 0.0", "3 nan 0.0"), "must be finite"),
        (swapped(TEXT_FILES["old.msh"], "2.2 0 8", "3 0 8"), "format '3' is not known"),
        (swapped(LEGACY_VTK, "8 5 7 3", "42 5 7 3"), "polyhedra's faces"),
        (swapped(LEGACY_VTK, "3 1 2 5", "3 1 2 6"), "cell 1 names point 6"),
        (swapped(VTU, '"UnstructuredGrid"', '"PUnstructuredGrid"'), "never opened"),
        (swapped(VTU, "<VTKFile", '<!DOCTYPE a [<!ENTITY b "c">]><VTKFile'), "entities"),
        ("MFEM NC mesh v1.0\n", "hanging nodes"),
        ("MFEM NURBS mesh v1.0\n", "SetCurvature"),
        ("*NODE\n1, 0, 0\n*NGEN\n1, 9\n", r"line 3: \*NGEN is not read"),
        ("*NODE\n1, 0, 0\n*ELEMENT, TYPE=U1\n1, 1\n", "'U1' is not a solid"),
        ("v 0 0 0\nv 1 0 0\nf 1 2 3\n", "line 3 names a vertex"),
        ("solid a\nfacet normal 0 0 1\n", "STL file lacks its end"),
        ("v 0 0 0\n", "1 points but no elements"),
    ],
    ids=lambda value: value[-24:] if "\n" not in value else "",
)
def test_a_refusal_names_its_cause(save, content, complaint):
    with pytest.raises(MeshError, match=f"^mesh: .*{complaint}"):
        read_mesh(save(content))


@pytest.mark.parametrize("name", fuzzing.seeds())
def test_random_damage_gives_a_mesh_or_a_mesh_error(save, name):
    original, rng = fuzzing.seeds()[name], random.Random(name)
    assert fuzzing.attempt(save(original, name))
    read = [fuzzing.attempt(save(fuzzing.damaged(original, rng), name)) for _ in range(60)]
    assert not all(read)
