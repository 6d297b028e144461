"""Which missing samples are lost vectors, to be bridged, and which are an obstacle or a coast."""

from enum import Enum
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.samples.gridded.lattice import Lattice
from mimetic_engine.samples.gridded.rims import measure_crossings, measure_rims

_FEW = 4  # fewer missing samples than this say nothing about a body
_BLOCKED = 0.55  # at a body, the first ring's normal velocity over the fourth's
_TANGENT = 0.2  # at a body, the first ring's normal velocity over its speed
_BROKEN = 0.06  # across a body, a cubic's misfit over the flow's variation
_SMALL, _LARGE = 3.5, 7.5  # depths, in samples


class Reason(Enum):
    """Why a patch of missing samples is what it is."""

    THROUGH = "the flow passes through it"
    CORE = "it is the core of a vortex, and the flow continues smoothly"
    BRIDGE = "`gaps` is `bridge`"
    ROUND = "the flow goes round it"
    REST = "the flow comes to rest at it"
    LAND = "on a map it is taken for land"
    EDGE = "it lies at the window's edge"
    WIDE = "it is too wide to bridge"
    HOLES = "`gaps` is `holes`"

    @property
    def bridged(self) -> bool:
        """Whether the patch is filled, and so belongs to the domain."""
        return self in (Reason.THROUGH, Reason.CORE, Reason.BRIDGE)


class Gap(NamedTuple):
    """A patch of missing samples: their count, the innermost one, and what was decided."""

    size: int
    centre: int
    reason: Reason


class Evidence(NamedTuple):
    """What is known of a frame when its gaps are judged.

    Attributes:
        values: `(component, *shape)`, finite.
        known: The samples that have values.
        noise: A rough measure of each component's error.
        geographic: Whether the grid is a map, where missing samples are usually land.
        fixed: The samples that are missing in every frame of a series, if that is known.
    """

    values: Array
    known: Mask
    noise: float
    geographic: bool
    fixed: Mask | None


def judge_gaps(lattice: Lattice, frame: Evidence, choice: str) -> tuple[Mask, list[Gap]]:
    """Return the domain, and the decisions on all but the smallest patches of missing samples.

    `choice` is the option `gaps`: `auto`, `bridge` or `holes`.
    """
    domain, gaps, missing = np.ones_like(frame.known), [], ~frame.known
    if choice != "holes" and not frame.geographic and missing.any():
        if (
            frame.fixed is not None
        ):  # A vector that is lost beside a body does not change its shape.
            labels, _ = lattice.label(missing & ~frame.fixed)
            missing &= (labels == 0) | (np.bincount(labels.ravel()) >= _FEW)[labels]
        missing &= ~_strays(lattice, missing)
    for whole in (True, False):
        if not missing.any():
            break
        if whole:
            labels, count = lattice.label(missing)
        else:
            labels, count = _split(lattice, missing)
        size = np.bincount(labels.ravel(), minlength=count + 1)
        least = 1 if choice == "holes" or frame.geographic else _FEW
        judged = np.flatnonzero(size[1:] >= least) + 1
        if not len(judged):
            break
        renumber = np.zeros(count + 1, int)
        renumber[judged] = np.arange(1, len(judged) + 1)
        labels, size = renumber[labels], size[judged]
        depth, centre = _depths(lattice, labels, len(judged))
        if choice == "holes":
            reasons = [Reason.HOLES] * len(judged)
        else:
            reasons = _reasons(lattice, frame, labels, depth, choice)
        # A patch that is left out for its size alone may have thin arms that can be bridged.
        again = np.array([False] + [whole and r in (Reason.EDGE, Reason.WIDE) for r in reasons])
        domain &= np.array([True] + [r.bridged for r in reasons])[labels] | again[labels]
        gaps += [
            Gap(int(size[k]), int(centre[k]), reason)
            for k, reason in enumerate(reasons)
            if not again[k + 1] and (size[k] >= _FEW or not reason.bridged)
        ]
        missing = again[labels]
    return domain, sorted(gaps, key=lambda gap: -gap.size)


def _strays(lattice: Lattice, missing: Mask) -> Mask:
    """Find the single lost vectors that touch a thick patch at a corner, and are no part of it."""
    samples, strays = np.flatnonzero(missing), np.zeros(missing.size, bool)
    steps = np.array([each for each in product((-1, 0, 1), repeat=missing.ndim) if any(each)])
    faces, lost = np.abs(steps).sum(axis=1) == 1, np.append(missing, False)
    alone = samples[~lost[lattice.neighbours(samples, steps[faces])].any(axis=1)]
    near = lattice.neighbours(alone, steps)
    single = lost[near].sum(axis=1) == 1
    others = near[single][lost[near[single]]]
    strays[alone[single]] = lost[lattice.neighbours(others, steps[faces])].sum(axis=1) >= 2
    return strays.reshape(missing.shape)


def _split(lattice: Lattice, missing: Mask) -> tuple[Index, int]:
    """Number the thick parts of the patches, and then their thin arms."""
    inner = ~lattice.grown(~missing)
    thick = lattice.grown(inner)
    for a in np.flatnonzero(~np.array(lattice.periodic)):
        for end in (0, -1):  # a strip along the window's edge has data on one side only
            side = (*[slice(None)] * a, end)
            thick[side] |= ndimage.binary_opening(missing[side], np.ones((3,) * (missing.ndim - 1)))
    arms, count = lattice.label(missing & ~thick)
    thick |= (np.bincount(arms.ravel()) < _FEW)[arms] & missing
    bodies, first = lattice.label(thick)
    return np.where(thick, bodies, np.where(missing, arms + first, 0)), first + count


def _depths(lattice: Lattice, labels: Index, count: int) -> tuple[Array, Index]:
    """Return each patch's greatest distance from other samples, and the sample that has it."""
    samples = np.flatnonzero(labels)
    depth = ndimage.distance_transform_edt(labels > 0).ravel()[samples]
    order = np.lexsort((depth, labels.ravel()[samples]))
    last = order[np.bincount(labels.ravel()[samples], minlength=count + 1)[1:].cumsum() - 1]
    return depth[last], samples[last]


def _reasons(
    lattice: Lattice, frame: Evidence, labels: Index, depth: Array, choice: str
) -> list[Reason]:
    """Decide on each patch that `labels` numbers."""
    values, known, noise, geographic, _ = frame
    count = len(depth)

    def share(mask: Mask) -> Array:
        return np.bincount(labels[mask], minlength=count + 1)[1:] / size

    size = np.bincount(labels.ravel(), minlength=count + 1)[1:]
    edge = share(lattice.grown(np.zeros_like(known), outside=True)) > 0
    broken, enclosed = (row[1:] for row in measure_crossings(lattice, values, known, labels, count))
    outside = edge & (enclosed < 0.9) & ((size > 3**lattice.dimension) | (size > 0.02 * known.size))
    if choice == "bridge":
        return [Reason.EDGE if out else Reason.BRIDGE for out in outside]
    rims = measure_rims(lattice, values, known, labels, count, noise)
    normal, speed, even, circling, rotation, radius = (measure[..., 1:] for measure in rims)

    rough = (broken > _BROKEN) & (size >= _FEW)
    blocked = (normal[0] < _BLOCKED * normal[-1]) & (normal[0] < 0.8 * _BLOCKED * speed[-1])
    tangent = normal[0] < _TANGENT * speed[0]
    # Toward a vortex's centre the speed falls as the radius does. Toward a wall it falls faster.
    inward = np.minimum(_BLOCKED, 0.8 * depth / (depth + 3))
    rest = speed[0] < np.where(circling > 0.7, inward, _BLOCKED) * speed[-1]
    body = (rest | blocked) & (even > 0.68) & (rough | (depth >= _SMALL)) | tangent & rough
    body |= tangent & (depth >= _LARGE)
    body |= (broken > 2 * _BROKEN) & (normal[0] < 2 * _TANGENT * speed[0]) & (size > 8 * depth**2)

    # Round a body a circling flow is irrotational or rigid. A vortex's vorticity tapers outward.
    circled = (circling > 0.7) & ~rest & ~edge
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = np.log(np.abs(rotation[2:] / rotation[:2])) / np.log(radius[2:] / radius[:2])
        free = (np.abs(slope.mean(axis=0) + 2) < 0.08) & (np.abs(slope[1] - slope[0]) < 0.3)
        plain = free | ((np.abs(slope.mean(axis=0)) < 0.03) & (depth >= _SMALL))
    body = np.where(circled, tangent & (plain | (depth >= _LARGE)), body)

    wide = (depth > _LARGE) & ((size > 0.1 * known.size) | (depth > 4 * _LARGE))
    passes = (size < _FEW) & (normal[0] > 0.8 * normal[-1])
    cases = [
        (body & rest, Reason.REST),
        (body, Reason.ROUND),
        (geographic & ~passes, Reason.LAND),
        (outside, Reason.EDGE),
        (wide, Reason.WIDE),
        (circled, Reason.CORE),
        (np.ones(count, bool), Reason.THROUGH),
    ]
    return [cases[k][1] for k in np.argmax([holds for holds, _ in cases], axis=0)]
