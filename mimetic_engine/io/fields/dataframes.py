"""A pandas DataFrame as a table."""

from typing import Any

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.errors import InputError
from mimetic_engine.io.fields.names import key
from mimetic_engine.io.fields.table import Table, as_label, check_size, quoted


def is_dataframe(source: object) -> bool:
    """Return whether `source` is a DataFrame."""
    return all(hasattr(type(source), name) for name in ("iloc", "columns", "index"))


def dataframe_table(frame: Any) -> Table:
    """Return the columns, and after them the named levels of the index."""
    check_size(*frame.shape)
    columns = [(_heading(name), frame.iloc[:, j]) for j, name in enumerate(frame.columns)]
    numbered = list(frame.columns) == list(range(frame.shape[1]))
    if not numbered:
        columns += [
            (str(name), frame.index.get_level_values(level))
            for level, name in enumerate(frame.index.names)
            if name is not None and str(name) not in dict(columns)
        ]
    if not columns or not len(frame):
        raise InputError("the DataFrame is empty")
    data, texts = np.full((len(frame), len(columns)), np.nan), {}
    for j, (name, column) in enumerate(columns):
        values = _values(name, column)
        if values.dtype == object:
            texts[j] = values
        else:
            data[:, j] = values
    names = None if numbered else tuple(name for name, _ in columns)
    return Table("DataFrame", data, names, texts=texts)


def _heading(name: object) -> str:
    """Two levels of headings are a name and then a unit, or a vector and then its component."""
    if not isinstance(name, tuple):
        return str(name)
    words = [str(word) for word in name if word != "" and not str(word).startswith("Unnamed")]
    if len(words) == 2 and words[1].lower() not in tuple("xyzuvw012"):
        return f"{words[0]} [{words[1].strip('[]()')}]"
    return "_".join(words)


def _values(name: str, column: Any) -> Array:
    """Floats, with NaN for whatever is missing; or else strings. Durations are in seconds."""
    kind = getattr(column.dtype, "kind", "O")
    if kind == "m":
        return np.asarray(column.to_numpy() / np.timedelta64(1, "s"))
    if kind not in "Mc":
        try:
            present = ~np.asarray(column.isna())
            values = np.full(len(present), np.nan)
            values[present] = column[present].to_numpy(dtype=float)
        except (TypeError, ValueError):
            pass
        else:
            return values
    codes, distinct = column.factorize()
    words = [each.isoformat() if hasattr(each, "isoformat") else str(each) for each in distinct]
    faulty = [word for word in words[:1000] if isinstance(as_label(word), str)]
    if faulty and 2 * len(faulty) < len(words[:1000]) and key(name) in tuple("xyzuvw"):
        raise InputError(f"column {quoted(name)}: {quoted(faulty[0])} is not a number")
    return np.array([*words, ""], object)[codes]
