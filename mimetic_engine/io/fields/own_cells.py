"""A table's own cells, in the coordinates that its samples were given."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from mimetic_engine.errors import MeshError, warn
from mimetic_engine.io.fields.flow_data import Cells
from mimetic_engine.io.fields.interpretation import Reading, Samples
from mimetic_engine.io.meshes.formats.vtk import raw_mesh
from mimetic_engine.io.meshes.sampled import cells_of


def own_cells(reading: Reading, samples: Samples) -> Callable[[], Cells] | None:
    """Return a function that builds the file's mesh, or None if it has none that fits."""
    table, places = reading.table, list(reading.roles.coordinates.values())
    dataset = table.cells
    if dataset is None or reading.system == "lonlat" or not set(places) <= set(table.cell_axes):
        return None
    order = [table.cell_axes.index(column) for column in places]
    order += [axis for axis in range(3) if axis not in order]
    signs = [-1 if column in reading.flipped else 1 for column in [*places, -1, -1][:3]]

    @cache
    def build() -> Cells:
        raw = raw_mesh(dataset)
        raw = replace(raw, points=raw.points[:, order] * signs)
        axes = None if len(places) == 3 else range(len(places))
        if table.on_cells:
            return cells_of(raw, "cell", axes=axes)
        values = np.where(samples.valid[:, None], samples.values, 0.0)
        return cells_of(raw, "point", axes=axes, values=values)

    if dataset.faces:
        try:
            build()
        except MeshError as error:
            warn(f"the polyhedra cannot serve as a mesh, so only the samples are used: {error}")
            return None
    return build
