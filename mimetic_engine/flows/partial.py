"""The results of a range of frames in a file, from which another process takes them up.

The file is a sequence of `.npy` arrays. Each frame has one of bytes, which is JSON and names the
arrays that follow it.
"""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.lib.format import read_array, write_array

from mimetic_engine.flows.frame_result import FrameResult

_RECORD = ("index", "facts", "warnings", "general", "error")
_ARRAYS = ("fields", "samples", "shapes")


def write_partial(
    path: Path | str, results: Iterable[FrameResult], arrays: bool | Literal["first"] = True
) -> None:
    """Write results as they come.

    Args:
        path: The file to write.
        results: Those of some frames, in order.
        arrays: Whether to keep the arrays, or only those of the first good frame, which is enough
            for a picture. The summary needs none.
    """
    with Path(path).open("wb") as file:
        for result in results:
            groups = {group: getattr(result, group) if arrays else {} for group in _ARRAYS}
            record = {name: getattr(result, name) for name in _RECORD}
            text = json.dumps(record | {group: list(named) for group, named in groups.items()})
            write_array(file, np.frombuffer(text.encode(), np.uint8))
            for named in groups.values():
                for array in named.values():
                    write_array(file, np.ascontiguousarray(array), allow_pickle=False)
            if arrays == "first" and result.error is None:
                arrays = False


def read_partial(path: Path | str) -> Iterator[FrameResult]:
    """Yield the results that `write_partial` wrote, one at a time."""
    size = Path(path).stat().st_size
    with Path(path).open("rb") as file:
        while file.tell() < size:
            record = json.loads(read_array(file).tobytes())
            for group in _ARRAYS:
                record[group] = {name: read_array(file) for name in record[group]}
            yield FrameResult(**record)
