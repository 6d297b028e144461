"""Long runs of plain rows, through pandas's parser, which is over twice as fast as numpy's."""

import io
import re
import warnings

import numpy as np

from mimetic_engine.arrays import Array

_WORTHWHILE = 200_000
_LONG = re.compile(r"[\d.]{17}")


def quick_rows(text: str, separator: str | None) -> Array | None:
    """Parse rows that are all numbers and all of one length, or else return None.

    A short text does not repay the import. Numbers of over 15 digits are left to numpy too, since
    this parser may round their last bit wrongly.
    """
    if len(text) < _WORTHWHILE or _LONG.search(text[:2000] + text[-2000:]):
        return None
    import pandas

    try:
        with warnings.catch_warnings(action="ignore"):
            table = pandas.read_csv(
                io.BytesIO(text.encode()),
                sep=separator or r"\s+",
                header=None,
                dtype=float,
                keep_default_na=False,
                na_values=["nan", "NaN"],
                skipinitialspace=True,
                low_memory=False,
            )
    except (ValueError, TypeError):
        return None
    return np.asarray(table.to_numpy())
