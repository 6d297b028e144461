"""Write an `.npz` file on a thread, while its further arrays are being computed."""

import zipfile
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np


def save(path: Path, arrays: Iterable[tuple[str, Any]]) -> None:
    """As `numpy.savez`. The file appears only once it is whole."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with zipfile.ZipFile(partial, "w") as archive, ThreadPoolExecutor(1) as writer:
            for written in [writer.submit(_add, archive, *entry) for entry in arrays]:
                written.result()
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _add(archive: zipfile.ZipFile, name: str, value: Any) -> None:
    array = np.asarray(value, order="C")
    with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
        np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(array))
        file.write(array.reshape(-1).view(np.uint8).data)
