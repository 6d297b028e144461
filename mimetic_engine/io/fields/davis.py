"""DaVis's binary vector files, through LaVision's lvpyio."""

import json
import tempfile
from pathlib import Path

import numpy as np

from mimetic_engine.io.fields import native
from mimetic_engine.io.fields.table import Contents, Table, check_size


def is_vc7(data: bytes, name: str) -> bool:
    """Return whether the file has VC7's ending, or the header of a buffer of vectors.

    The header has no signature. It begins with four short integers, of which the third is the
    kind of vector field, and then the sizes.
    """
    if name.lower().endswith(".vc7"):
        return True
    if len(data) < 256:
        return False
    version, packing, kind, sparse = np.frombuffer(data, "<i2", 4).tolist()
    sizes = np.frombuffer(data, "<i4", 4, 8)
    plain = 0 <= version < 8 and 0 <= packing < 32 and 0 < kind < 8 and sparse in (0, 1)
    return plain and bool(((sizes > 0) & (sizes < 65536)).all())


def read_vc7(data: bytes) -> Contents:
    """Read the chosen vectors of each frame, in the file's calibrated units."""
    native.require("lvpyio", "davis", "a DaVis VC7 file")
    tables = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "source.vc7").write_bytes(data)
        native.convert("davis", folder, "DaVis VC7")
        rows = 0
        for number, headings in enumerate(json.loads((folder / "index.json").read_text())):
            columns = np.load(folder / f"{number}.npy", mmap_mode="r")
            rows += columns[0].size
            check_size(rows, len(columns))
            grid = {dim: n for dim, n in zip("zyx", columns.shape[1:], strict=True) if n > 1}
            values = np.array(columns.reshape(len(columns), -1).T)
            tables.append(Table("DaVis VC7", values, tuple(headings), grid=grid))
    labels = {"frame": range(len(tables))} if len(tables) > 1 else {}
    return Contents(lambda index: tables[index : index + 1], labels)
