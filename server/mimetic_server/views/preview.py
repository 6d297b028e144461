"""What a file of samples holds, before any of it has a meaning.

The gateway runs this module in a process of its own, with the file's path and its name as
arguments, so that a corrupt file cannot harm it. The answer is printed as JSON.
"""

import json
import resource
import sys
import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.columns import fields, headings
from mimetic_engine.io.fields.datasets.flow import list_fields
from mimetic_engine.io.fields.datasets.stored import Dataset
from mimetic_engine.io.fields.formats import open_tables
from mimetic_engine.io.fields.sources import resolved
from mimetic_engine.io.fields.table import MAX_BYTES
from mimetic_engine.io.paths import NamedPath
from mimetic_worker.service.processes import follow_parent

_ROWS, _MOST_NAMES, _MOST_VALUES = 4, 300, 200


def preview(source: Any) -> dict[str, Any]:
    """Describe a file, or the first one in an archive.

    Returns:
        `format`; `names` of the columns or variables; the `vectors` that `field` may name; and
        `dimensions`, each with the values that `select` may take, or with none if it has many.
        A table also has its first `rows`, as text.

    Raises:
        InputError: The file cannot be read.
    """
    found = resolved(source, simplify=False)
    while isinstance(found.content, list):
        found = resolved(found.content[0], found.depth, simplify=False)
    if isinstance(found.content, Dataset):
        return _of_arrays(found.content)
    contents = open_tables(found.content)
    table = contents.read(0)[0]
    names = headings(table)[:_MOST_NAMES]
    rows = [
        [
            str(table.texts[j][i])[:40] if j in table.texts else f"{row[j]:.7g}"
            for j in range(len(names))
        ]
        for i, row in enumerate(table.data[:_ROWS])
    ]
    return {
        "format": table.format,
        "names": names,
        "rows": rows,
        "vectors": fields(table)["vectors"] if table.names else [],
        "dimensions": {
            name: list(values) if len(values) <= _MOST_VALUES else []
            for name, values in contents.labels.items()
        },
    }


def _of_arrays(dataset: Dataset) -> dict[str, Any]:
    variables = list(dataset.variables)[:_MOST_NAMES]
    dimensions: dict[str, list[float]] = {
        dim: [] for each in variables if len(each.dims) > 2 for dim in each.dims if dim
    }
    for each in variables:
        listed = each.dims == (each.base,) and each.numeric and each.size <= _MOST_VALUES
        if listed and each.base in dimensions and "since" not in each.text("units"):
            values = each.whole()
            dimensions[each.base] = [float(f"{x:.7g}") for x in values[np.isfinite(values)]]
    vectors = []
    with suppress(InputError):
        vectors = list_fields(dataset)["vectors"]
    return {
        "format": dataset.format,
        "names": [each.name for each in variables],
        "vectors": vectors,
        "dimensions": dimensions,
    }


def main(path: str, name: str) -> None:
    """Print the preview of a file, or its `error`."""
    follow_parent()
    for kind, most in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_DATA, 3 * MAX_BYTES)):
        with suppress(ValueError, OSError):  # a tighter limit is in force already
            resource.setrlimit(kind, (most, most))
    warnings.simplefilter("ignore")
    try:
        print(json.dumps(preview(NamedPath(path, name))))
    except InputError as error:
        print(json.dumps({"error": str(error)}))


if __name__ == "__main__":
    main(*sys.argv[1:])
