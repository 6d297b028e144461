"""The cache of compiled kernels goes stale exactly when their sources change."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import mimetic_engine

ENGINE = Path(mimetic_engine.__file__).parent

# Prints a kernel's cached name and the marker: first as they are, then after each file's edit.
EDITS = """
import runpy, sys
from pathlib import Path

for file in [None, *sys.argv[1:]]:
    if file:
        with Path(file).open("a") as stream:
            stream.write("# edited\\n")
    compiler = runpy.run_path(str(Path("linalg/jit/compiler.py").resolve()))
    print(compiler["kernel"](lambda: None).py_func.__qualname__, compiler["cache_marker"]().name)
"""


def test_editing_any_source_of_a_kernel_renews_all_kernels_and_the_marker(tmp_path):
    compiled = re.compile(rb"^@(kernel|subroutine|inlined|_builtin)\b", re.MULTILINE)
    files = [file for file in ENGINE.rglob("*.py") if compiled.search(file.read_bytes())]
    assert {"amg", "direct", "jit"} <= {file.parent.name for file in files}
    sources = [str(file.relative_to(ENGINE)) for file in files] + ["linalg/weights.py"]
    copy = tmp_path / "engine"
    shutil.copytree(ENGINE, copy, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "edits.py").write_text(EDITS)
    command = [sys.executable, tmp_path / "edits.py", *sources, "linalg/krylov.py"]
    output = subprocess.run(command, cwd=copy, capture_output=True, text=True, check=True).stdout
    *renewed, unrelated = (line.split() for line in output.splitlines())
    for names in zip(*renewed, strict=True):
        assert len(set(names)) == len(sources) + 1
    assert unrelated == renewed[-1]
