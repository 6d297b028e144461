"""The manual's shell commands run, on made files of the names that they use."""

import contextlib
import json
import re
import shlex
import shutil
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray

from mimetic_server.cli import _parser, main
from tests.service import flows, specs

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LOCAL = "http://127.0.0.1:8000"
# These start or change a service, or need an optional reader, so only their flags are checked.
ONLY_PARSED = re.compile(r"mimetic (serve|worker|move)\b|mimetic helmholtz cavity/")
OTHER_PROGRAMS = ("scripts/", "export ", "echo ", "docker ", "celery ", "python -m ", "pip ")
# The channel [0, 2] × [0, 1] in two cells, with its ends named.
PART_MSH = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
2
1 1 "inlet"
1 2 "outlet"
$EndPhysicalNames
$Nodes
6
1 0 0 0
2 1 0 0
3 2 0 0
4 0 1 0
5 1 1 0
6 2 1 0
$EndNodes
$Elements
4
1 1 2 1 1 1 4
2 1 2 2 2 3 6
3 3 2 3 1 1 2 5 4
4 3 2 3 1 2 3 6 5
$EndElements
"""


def commands(page):
    blocks = re.findall(r"^```sh\n(.*?)^```", page.read_text(), re.M | re.S)
    lines = "".join(blocks).replace("\\\n", " ").splitlines()
    return [re.sub(r"^(\w+=\S+ +)+", "", line) for line in lines if line.strip()]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    flow = flows.linear(x=np.linspace(0, 2, 13), y=np.linspace(0, 3, 13))
    for name in ("my-piv.txt", "piv.txt", "flow.vec", "run/1.vec", "run/2.vec"):
        flows.write_table(folder / name, flow)
    with zipfile.ZipFile(folder / "frames.zip", "w") as archive:
        for name in ("1.vec", "2.vec"):
            archive.write(folder / "run" / name, name)
    (folder / "channel.msh").write_text(specs.RECTANGLE_MSH)
    (folder / "part.msh").write_text(PART_MSH)
    shutil.copytree(ROOT / "examples", folder / "examples")

    axes = {"level": [200, 850], "lat": np.arange(-80.0, 81, 20), "lon": np.arange(0.0, 360, 20)}
    east = np.broadcast_to(np.cos(np.radians(axes["lat"]))[:, None], (2, 9, 18))
    winds = xarray.Dataset({"u": (list(axes), east), "v": (list(axes), 0 * east)}, axes)
    winds.to_netcdf(folder / "era5.nc")
    for letter in "uv":
        for name in (f"{letter}.nc", f"{letter}wnd.nc"):
            winds[[letter]].to_netcdf(folder / name)
        winds[[letter]].isel(level=0).to_netcdf(folder / f"{letter}wnd.2020.nc")

    line = np.arange(8) * np.pi / 4
    z, y, x = np.meshgrid(line, line, line, indexing="ij")
    parts = {"u": np.sin(y), "v": np.sin(z), "w": np.sin(x)}
    solid = {name: (("z", "y", "x"), values) for name, values in parts.items()}
    xarray.Dataset(solid, dict.fromkeys("xyz", line)).to_netcdf(folder / "box.h5", engine="netcdf4")
    return folder


@pytest.mark.parametrize("page", [p for p in PAGES if commands(p)], ids=lambda page: page.name)
def test_the_commands_run(page, files, request, tmp_path, monkeypatch):
    # Other tests look at the pictures, which would take most of the time here.
    monkeypatch.setattr("mimetic_engine.flows.pictures.Pictures.write", lambda *_: [])
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "here"))
    for name, job in re.findall(r"^```yaml\n# (\S+)\n(.*?)^```", page.read_text(), re.M | re.S):
        Path(name).write_text(job)
    for line in commands(page):
        words = shlex.split(line, comments=True)
        if ONLY_PARSED.match(line):
            _parser(words[1]).parse_args(words[1:])
        elif words[0] == "mimetic":
            assert run(words[1:]) == 0, line
        elif words[0] == "curl" and shutil.which("curl"):
            url = request.getfixturevalue("service").url
            assert LOCAL in line
            words = [word.replace(LOCAL, url) for word in words]
            assert "id" in json.loads(subprocess.check_output([*words, "--fail", "--noproxy", "*"]))
        else:
            assert line.startswith(("curl ", *OTHER_PROGRAMS)), line


def run(words):
    """Run `mimetic` with the shell's patterns and its `>`."""
    if ">" in words:
        with Path(words[-1]).open("w") as file, contextlib.redirect_stdout(file):
            return main(words[:-2])
    found = [sorted(map(str, Path().glob(word))) if "*" in word else [word] for word in words]
    return main([word for each in found for word in each])
