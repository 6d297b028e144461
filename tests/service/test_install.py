"""The distributions, installed outside the checkout. Dependencies come from this environment."""

import json
import math
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
import zipfile
from pathlib import Path

import pytest

from tests.service import flows

ROOT = Path(__file__).parents[2]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"]


def build(source, folder):
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, source], check=True)
    [wheel] = folder.glob("*.whl")
    return wheel


def contents(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {entry.filename: entry.CRC for entry in archive.infolist()}


def install(wheel, folder):
    venv.create(folder, symlinks=True)
    python = folder / "bin/python"
    subprocess.run([*PIP, "--python", python, "install", *OFFLINE, wheel], check=True)
    [packages] = folder.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    return folder / "bin"


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_installed_from_a_wheel_or_from_git_it_runs_the_example(tmp_path):
    copy = tmp_path / "copy"
    copy.mkdir()
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    for name in ("mimetic_engine", "worker", "server", "client", "examples"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy"]):
        subprocess.run([*git, *step], cwd=copy, check=True, capture_output=True)
    wheel = build(copy, tmp_path / "wheel")
    assert contents(build(f"git+file://{copy}", tmp_path / "git")) == contents(wheel)

    programs = install(wheel, tmp_path / "venv")
    variables = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}
    variables["MIMETIC_PRELOAD"] = "off"

    def run(*words):
        return subprocess.check_output(words, cwd=tmp_path, env=variables, text=True)

    place = run(programs / "python", "-c", "import mimetic_worker as w; print(w.__file__)")
    assert place.startswith(str(tmp_path / "venv"))
    run(programs / "mimetic", "examples", "annulus", "--out", ".")
    options = ["--embedded", "--json", "--out", "out"]
    result = json.loads(run(programs / "mimetic", "submit", "annulus.json", *options))
    assert result["summary"]["norms"]["exact"] ** 2 == pytest.approx(math.pi * 80 / 9, rel=1e-9)
    assert {path.name for path in (tmp_path / "out").iterdir()} == set(result["artifacts"])
    flows.write_table(tmp_path / "flow.csv", flows.linear(spin=3))
    flow = json.loads(run(programs / "mimetic", "helmholtz", "flow.csv", "--json"))["summary"]
    assert flow["rms"]["vorticity"] == pytest.approx(6)


def test_the_client_installs_alone(tmp_path, service):
    project, root = (
        tomllib.loads((folder / "pyproject.toml").read_text())["project"]
        for folder in (ROOT / "client", ROOT)
    )
    assert project["version"] == root["version"]
    assert set(project["dependencies"]) < set(root["dependencies"])
    wheel = build(ROOT / "client", tmp_path / "wheel")
    assert "mimetic_client/py.typed" in contents(wheel)
    script = (
        "import sys, mimetic_client as m\n"
        "mesh = {'type': 'box', 'bounds': [[0, 1]], 'elements': [1]}\n"
        "result = m.Client(sys.argv[1]).run({'kind': 'topology', 'mesh': mesh, 'order': 1})\n"
        "print(result.summary['betti'])\n"
        "print({'scipy', 'pydantic', 'mimetic_engine', 'mimetic_worker'} & set(sys.modules))"
    )
    python = install(wheel, tmp_path / "venv") / "python"
    output = subprocess.check_output([python, "-I", "-c", script, service.url], text=True)
    assert output == "[1, 0]\nset()\n"
