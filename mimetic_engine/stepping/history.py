"""A run's measures over time, in memory that does not grow with its steps."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

MOST_ROWS = 2000

Measures = Mapping[str, Any]
"""Numbers, vectors and further such mappings, by name."""


class History:
    """Keeps the first and the last row, and between them every step, every second, fourth…"""

    def __init__(self) -> None:
        self._rows: list[Measures] = []
        self._last: Measures = {}
        self._count, self._stride = 0, 1

    def add(self, row: Measures) -> None:
        """Add a step's measures, which have the names that those before had."""
        self._last = _copied(row)
        if self._count % self._stride == 0:
            self._rows.append(self._last)
            if len(self._rows) == MOST_ROWS:
                self._rows, self._stride = self._rows[::2], 2 * self._stride
        self._count += 1

    def columns(self) -> dict[str, Any]:
        """Return the measures, each as an array with the step first."""
        return _stacked(self._rows if self._rows[-1] is self._last else [*self._rows, self._last])


def flattened(measures: Measures, prefix: str = "") -> Iterator[tuple[str, float]]:
    """Yield each number with a name such as `forces_wall_x`."""
    for name, value in measures.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{name}_")
        elif np.ndim(value) == 0:
            yield prefix + name, float(value)
        else:
            for axis, entry in zip("xyz", value, strict=False):
                yield prefix + name + f"_{axis}" * (len(value) > 1), float(entry)


def _copied(row: Measures) -> Measures:
    return {k: _copied(v) if isinstance(v, Mapping) else np.array(v) for k, v in row.items()}


def _stacked(rows: list[Measures]) -> dict[str, Any]:
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    return {
        name: _stacked(values) if isinstance(values[0], Mapping) else np.array(values)
        for name, values in columns.items()
    }
