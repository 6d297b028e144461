"""A flow from rows of numbers: a text file, a spreadsheet, a DataFrame, or a file with cells."""

from typing import Any

from mimetic_engine.io.fields.flow_data import FlowData, Frame, Layout, ReadOptions
from mimetic_engine.io.fields.reader import read_samples


def table_flow(source: Any, options: ReadOptions) -> FlowData:
    """Open the flow in a file or a DataFrame."""
    samples = read_samples(
        source, columns=options.columns, field=options.field, zeros=options.zeros
    )
    names = tuple("xyz"[axis] for axis in samples.axes)
    return FlowData(
        samples.points,
        Layout(("row",), (len(samples.valid),), table=True),
        [0],
        lambda index: Frame(samples.values, samples.valid),
        axis_names=names,
        component_names=tuple("uvw"[axis] for axis in samples.directions or ()),
        periodic=tuple(name in (options.periodic or ()) for name in names),
        length_unit=samples.length_unit,
        value_unit=samples.value_unit,
        reading=samples.summary(),
    )
