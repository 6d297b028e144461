"""Running a native reader in a process of its own, where a corrupt file can do no harm."""

import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.table import MAX_BYTES
from mimetic_engine.io.text import decode


def require(module: str, extra: str, what: str) -> None:
    """Raise an `InputError` that names the optional `extra`, if its `module` is missing."""
    if find_spec(module) is None:
        raise InputError(
            f"{what} needs the optional extra `{extra}`: pip install 'mimetic[{extra}]'"
        )


def convert(task: str, folder: Path, what: str) -> None:
    """Run one of `native_child`'s tasks on the copies in `folder`, where it leaves its results."""
    size = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    seconds = 20 + size // 100_000
    memory = min(2 * MAX_BYTES, (256 << 20 if task == "spreadsheet" else 1 << 30) + 400 * size)
    script = Path(__file__).with_name("native_child.py")
    try:
        child = subprocess.run(
            [sys.executable, "-P", script, task, str(seconds), str(memory)],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            cwd=folder,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
            timeout=10 * seconds,
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"reading it as {what} did not end; it may be corrupt") from None
    if child.returncode:
        said = decode(child.stdout).strip().rpartition("\n")[2][:300]
        cause = said or "it is cut short or corrupt, or it unpacks to more than the limits allow"
        raise InputError(f"this cannot be read as {what}: {cause}")
