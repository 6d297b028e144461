"""The results of a range of frames in a file, from which another process takes them up.

Each frame is a line of JSON, which gives each array's type and shape, and then the arrays' bytes.
"""

import json
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Literal

import numpy as np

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
            groups: dict[str, Any] = {
                group: getattr(result, group) if arrays else {} for group in _ARRAYS
            }
            record = {name: getattr(result, name) for name in _RECORD}
            for group, named in groups.items():
                record[group] = {name: (own.dtype.str, own.shape) for name, own in named.items()}
            file.write(json.dumps(record).encode() + b"\n")
            for named in groups.values():
                file.writelines(np.ascontiguousarray(own).data for own in named.values())
            if arrays == "first" and result.error is None:
                arrays = False


def read_partial(path: Path | str) -> Iterator[FrameResult]:
    """Yield the results that `write_partial` wrote, one at a time."""
    with Path(path).open("rb") as file:
        while line := file.readline():
            record = json.loads(line)
            for named in (record[group] for group in _ARRAYS):
                for name, (dtype, shape) in named.items():
                    size = np.dtype(dtype).itemsize * math.prod(shape)
                    named[name] = np.frombuffer(file.read(size), dtype).reshape(shape)
            yield FrameResult(**record)
