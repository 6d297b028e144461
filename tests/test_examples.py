"""Each script for the library runs without a warning, and meets the closed form that it asserts."""

import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SCRIPTS = sorted((ROOT / "examples" / "library").glob("*.py"))


@pytest.mark.filterwarnings("error::mimetic_engine.errors.MimeticWarning")
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_the_script_runs_and_is_in_the_manual(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "\nassert " in script.read_text().replace("    ", "")
    runpy.run_path(str(script), run_name="__main__")
    assert any(f"library/{script.name}" in page.read_text() for page in ROOT.glob("docs/*.md"))
