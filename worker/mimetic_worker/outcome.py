"""What a handler returns, and from which the probes and every artifact are made."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from mimetic_engine.arrays import Array
from mimetic_engine.estimates.estimate import Estimate
from mimetic_engine.forms.form import Form
from mimetic_engine.linalg.jit.clock import LOADING

Progress = Callable[[float, str], None]
"""It is told the fraction of the work that is done, and what is being done now."""
Result = dict[str, Any]


def working_time() -> float:
    """Return the seconds on a clock that stops while the compiled kernels are loaded."""
    return time.perf_counter() - LOADING.seconds


@dataclass(frozen=True)
class Outcome:
    summary: Mapping[str, Any]
    """The kind's own entries. Numpy values will do."""

    forms: Mapping[str, Form | None] = field(default_factory=dict)
    """By name, in the order in which to show them. None stands for one that this job lacks."""

    more_forms: Callable[[], Mapping[str, Form | None]] = dict
    """Forms that take work, such as potentials: computed only if a probe or an output asks."""

    arrays: Callable[[], Mapping[str, Array]] = dict
    """Further entries of `arrays.npz`."""

    files: Callable[[Path], list[str]] = lambda out: []
    """Writes the kind's own artifacts into a folder, unless `outputs` is empty, and names them."""

    estimate: Callable[[], Estimate | None] = lambda: None
    """Estimates the error. Call it through `estimating.estimate_of`, which cannot fail."""

    by_element: Mapping[str, Array] = field(default_factory=dict)
    """Numbers for each element of the job's mesh, by name, for `fields.vtu`."""

    @cached_property
    def all_forms(self) -> dict[str, Form]:
        forms = {**self.forms, **self.more_forms()}
        return {name: form for name, form in forms.items() if form is not None}
