"""Gross outliers: single wild vectors, and patches of nonsense."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.linalg.threads import thread_count
from mimetic_engine.samples.cloud import Cloud

_NEIGHBOURS = 8
_CHUNK = 65_536


def find_outliers(cloud: Cloud) -> Mask:
    """The points whose values neither their neighbours nor the field as a whole can explain."""
    values = cloud.values
    centre = np.median(values, axis=0)
    deviation = np.linalg.norm(values - centre, axis=1)
    scale = max(np.quantile(deviation, 0.75), 0.2 * float(np.linalg.norm(centre)))
    if len(values) <= 2 * _NEIGHBOURS or scale == 0:
        return np.zeros(len(values), bool)
    extreme = deviation > 8 * scale
    wild, rims = np.zeros(len(values), bool), []
    for start in range(0, len(values), _CHUNK):
        part = slice(start, start + _CHUNK)
        near = cloud.tree.query(cloud.tree.data[part], _NEIGHBOURS + 1, workers=thread_count())
        around = near[1][:, 1:]
        wild[part] = _median_test(values[part], values[around], scale)
        rims.append(around[extreme[part]])
    return wild | _cliffs(deviation + scale, extreme, np.concatenate(rims))


def _median_test(values: Array, around: Array, scale: float) -> Mask:
    """Westerweel and Scarano's normalised median test, with a threshold for gross errors only."""
    median = np.median(around, axis=1)
    residual = np.linalg.norm(values - median, axis=1)
    wild = residual > scale
    usual = np.median(np.linalg.norm(around[wild] - median[wild, None], axis=2), axis=1)
    wild[wild] = residual[wild] > 8 * usual + scale
    return wild


def _cliffs(size: Array, extreme: Mask, around: Index) -> Mask:
    """The patches of extreme values that end in a jump. A true peak slopes down to the rest."""
    found = np.zeros(len(size), bool)
    if not extreme.any():
        return found
    inner, outer = np.repeat(np.flatnonzero(extreme), _NEIGHBOURS), around.ravel()
    joined = extreme[outer]
    links = coo_array((joined[joined], (inner[joined], outer[joined])), shape=(len(size),) * 2)
    count, patch = connected_components(links, directed=False)
    inner, outer = inner[~joined], outer[~joined]
    excess = np.bincount(patch[inner], np.log(size[inner] / size[outer] / 3), count)
    return extreme & (excess[patch] > 0)
