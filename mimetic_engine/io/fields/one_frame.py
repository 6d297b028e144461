"""One frame of a flow as rows of samples, which is how `decompose` takes a field."""

import json

from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.datasets.frames import labels
from mimetic_engine.io.fields.datasets.layout import frame_shape
from mimetic_engine.io.fields.flow_data import FlowData
from mimetic_engine.io.fields.interpretation import Samples


def only_frame(flow: FlowData, scalar: bool) -> Samples:
    """Return the flow's one frame, and refuse a flow that has several."""
    if len(flow.times) == 1:
        return first_frame(flow, scalar)
    if "files" in flow.reading:
        remedy = "give one file, and `select` one frame of it"
    else:
        example = {}
        for dim, length in zip(flow.layout.frame_dims, frame_shape(flow.layout), strict=True):
            own = flow.layout.coordinates.get(dim)
            if length > 1:
                example[dim] = labels(own.values[:1], own.attrs)[0] if own else 0
        remedy = f"`select` one, as in {json.dumps(example)}"
    raise InputError(
        f"there are {len(flow.times):,} frames; {remedy}, or use `helmholtz`, which takes them all"
    )


def first_frame(flow: FlowData, scalar: bool) -> Samples:
    """Return the first frame, with the components in the order of their axes."""
    frame, reading = flow.frame(0), flow.reading
    if not frame.valid.any():
        raise InputError(
            f"none of the {len(frame.valid):,} samples is valid (the test: {reading['valid_rule']})"
        )
    plane = flow.coordinates == "cartesian"
    axes = tuple("xyz".index(name) for name in flow.axis_names) if plane else (0, 1)
    order = sorted(range(len(flow.component_names)), key=flow.component_names.__getitem__)
    return Samples(
        flow.points,
        frame.values[:, order],
        frame.valid,
        axes,
        None if scalar else tuple("uvw".index(flow.component_names[k]) for k in order),
        reading["format"],
        tuple(reading["columns"]["coordinates"]),
        tuple(reading["columns"]["components"][k] for k in order),
        reading["valid_rule"],
        flow.length_unit,
        flow.value_unit,
        flow.coordinates,
        flow.radius,
        tuple(axis for axis, wraps in zip(axes, flow.periodic, strict=True) if wraps),
    )
