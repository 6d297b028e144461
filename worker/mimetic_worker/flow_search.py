"""Meeting the `tolerance` of a `helmholtz` job, whose order alone can be raised."""

from collections.abc import Mapping
from itertools import islice
from typing import Any

from mimetic_engine.errors import ConvergenceError
from mimetic_engine.flows.analysis import Analysis
from mimetic_engine.flows.summary import relative_error
from mimetic_worker.large_errors import flow_diagnosis

_HIGHEST = {2: 10, 3: 6}
_MOST_NODES = 1_000_000
_WORTH_IT = 0.8
_FRAMES_TRIED = 3


def order_for(analysis: Analysis, first: int | None, tolerance: float, limit: int) -> int | None:
    """Return the order at which the first good frame meets a tolerance, or comes nearest to it.

    The search runs from the order `first`, where None is the default, up to the `limit`.
    """
    best, order, higher = None, first, first
    while True:
        trial = analysis.at_order(higher)
        frames = (next(trial.results(range(i, i + 1))) for i in range(analysis.frames))
        facts = next((each.facts for each in islice(frames, _FRAMES_TRIED) if each.facts), None)
        if facts is None:
            return order
        error = relative_error(facts["unresolved"], facts["noise"]["field"], facts["rms"]["field"])
        if best is not None and error > max(_WORTH_IT * best, tolerance):
            return order
        fit, n = facts["samples"], facts["dimension"]
        best, order = error, higher
        if error <= tolerance or "order" not in fit:
            return order
        higher = fit["order"] + (1 if fit["order"] < 3 else 2)
        highest = min(_HIGHEST[n if "elements" in fit else 2], limit)
        if higher > highest or fit.get("elements", 0) * higher**n > _MOST_NODES:
            return order


def require_met(summary: Mapping[str, Any], tolerance: float) -> None:
    """Raise a `ConvergenceError` that says what held the estimate above the tolerance, if it is."""
    if (value := summary["estimate"]) > tolerance:
        where, remedy = flow_diagnosis(summary)
        raise ConvergenceError(
            f"the tolerance {tolerance:g} was not reached. The best estimate was {value:.2g}. "
            f"{where}; ask for a larger tolerance, or {remedy}",
            [value],
        )
