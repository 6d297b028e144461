"""Which samples of a frame have values: masks beside the field, fill values, and zeros."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.errors import InputError, warn
from mimetic_engine.io.fields import flags
from mimetic_engine.io.fields.datasets.frames import FrameReader
from mimetic_engine.io.fields.datasets.stored import Dataset, Stored
from mimetic_engine.io.fields.fill import find_fills
from mimetic_engine.io.fields.flow_data import ReadOptions
from mimetic_engine.io.fields.names import key

_WET = ("maskrho", "maskc", "hfacc", "wet", "tmask")
"""Ocean models' masks of cells, which are above zero in water."""


@dataclass(frozen=True)
class Flag:
    """A variable that says which samples are good, with its rule in `flags.RULES`."""

    name: str
    rule: str
    read: FrameReader


def find_flags(
    dataset: Dataset,
    field: Stored,
    given: Mapping[str, Stored],
    picked: Mapping[str, int],
    frame_dims: Sequence[str],
) -> list[Flag]:
    """Return the flags that lie on the samples of a field.

    Args:
        dataset: The source.
        field: The field, before `select`.
        given: The flags that `columns` names, by rule. They replace all others.
        picked: The indices that `select` picks.
        frame_dims: The dimensions that make frames.
    """
    found = list(given.items())
    own = "typevector" + key(field.base)[1:]
    for each in () if given else dataset.variables:
        word = key(each.base)
        rule = "valid" if word in (*_WET, own) else flags.rule_for(word)
        if word == "typevectorfiltered" and own == "typevectorsmoothed":
            rule = "valid"
        if rule and each.numeric and each.size > 1 and field.group.startswith(each.group):
            found.append((rule, each))
    space = [dim for dim in field.dims if dim not in (*frame_dims, *picked)]
    usable = []
    for rule, each in found:
        if (placed := _on(each, field, space)) is not None:
            usable.append(Flag(each.base, rule, FrameReader(placed.at(picked), frame_dims, space)))
        elif given:
            raise InputError(
                f"{each.name} has the shape {each.shape}, which does not fit {field.name}"
            )
    return usable


def _on(flag: Stored, field: Stored, space: Sequence[str]) -> Stored | None:
    """The flag on the field's dimensions, if it fits them."""
    lengths = dict(zip(field.dims, field.shape, strict=True))
    for dims in (flag.dims, field.dims, tuple(space)):
        fits = tuple(lengths.get(dim) for dim in dims) == flag.shape and set(space) <= set(dims)
        if fits and (dims == flag.dims or not all(flag.dims) or key(flag.base) in _WET):
            return replace(flag, dims=dims)
    return None


def valid_samples(
    values: Array,
    marks: Sequence[tuple[Flag, Array]],
    options: ReadOptions,
    doubt_zeros: bool,
) -> tuple[Mask, str]:
    """Return which of `(sample, component)` are valid, and the test in words.

    Args:
        values: A frame's values.
        marks: Each flag, and its values at the samples.
        options: They give `missing` and `zeros`.
        doubt_zeros: Whether to warn of many exact zeros, which may be a mask.
    """
    lost, fills = find_fills(values, options.missing)
    valid, rules = ~lost, []
    for flag, numbers in marks:
        shown = np.where(lost[:, None], np.nan, values) if fills else values
        if test := flags.passes(numbers, flag.rule, flag.name, shown):
            valid &= test[0]
            rules.append(test[1])
    zero = np.logical_and.reduce([valid, *(values.T == 0)])
    if options.zeros == "masked":
        valid &= ~zero
        rules.append("not zero")
    elif options.zeros is None and doubt_zeros and not rules and _is_patch(zero, valid):
        warn(
            f"{zero.sum():,} vectors are exactly zero and count as values; if they mark a mask, "
            'set `zeros` to "masked"'
        )
    return valid, " and ".join([*rules, *(f"not {number:.7g}" for number in fills), "finite"])


def _is_patch(zero: Mask, valid: Mask) -> bool:
    return bool(0.02 < zero.sum() / max(valid.sum(), 1) < 1)
