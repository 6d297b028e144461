"""The kind `converge`: a table of errors, and the rates that it shows."""

import csv
import math
from collections.abc import Callable, Mapping, Sequence
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from mimetic_engine.errors import InputError, warn
from mimetic_worker.large_errors import LARGE_ERROR
from mimetic_worker.specs.base import SpecError
from mimetic_worker.specs.kinds import Converge, SingleJob

Result = dict[str, Any]
_NORMS = ("l2", "hd")
_ROUND_OFF = 1e-13
"""An error below this fraction of the solution's norm tells nothing of the rate."""


def run_cases(
    job: Converge, run: Callable[[SingleJob], Result], progress: Callable[[float, str], None]
) -> list[Result]:
    grid, results = job.grid(), []
    for index, (order, refine) in enumerate(grid):
        progress(index / len(grid), f"order {order}, refine {refine}")
        try:
            results.append(run(job.case(order, refine)))
        except InputError as error:
            for entry in error.errors if isinstance(error, SpecError) else ():
                entry["pointer"] = "/job" + entry["pointer"]
            error.pointer = "/job" + (error.pointer or "")
            raise
    return results


def summarize(job: Converge, results: Sequence[Result]) -> dict[str, Any]:
    """The rows and rates, with the estimate, the mesh and the samples of the last case."""
    rows = []
    for (order, refine), result in zip(job.grid(), results, strict=True):
        summary = result["summary"]
        rows.append(
            {
                "order": order,
                "refine": refine,
                "unknowns": summary["unknowns"],
                "error": summary["error"],
                "seconds": result["timings"]["total"],
                **{name: summary[name] for name in ("estimate",) if name in summary},
            }
        )
    _pass_on_warnings(job, results)
    last = results[-1]["summary"]
    floor = _ROUND_OFF * (last.get("norm") or 0.0)
    rates = [
        {"order": order, **_rates(list(sweep), floor)}
        for order, sweep in groupby(rows, key=lambda row: row["order"])
        if len(set(job.refinements)) > 1
    ]
    names = ("estimate", "cells", "betti", "measure", "samples")
    shared = {name: last[name] for name in names if name in last}
    return {**shared, "rows": rows, "rates": rates}


def _pass_on_warnings(job: Converge, results: Sequence[Result]) -> None:
    """A study's coarse cases are meant to be wrong, so only the last one's estimate may warn."""
    for (order, refine), result in zip(job.grid(), results, strict=True):
        for message in result["warnings"]:
            if message.startswith(LARGE_ERROR) and result is not results[-1]:
                continue
            everywhere = all(message in other["warnings"] for other in results)
            warn(message if everywhere else f"order {order}, refine {refine}: {message}")


def _rates(rows: Sequence[Mapping[str, Any]], floor: float) -> dict[str, float | None]:
    """For each norm, the slope between the two finest meshes whose errors are above round-off."""
    rates = {}
    for norm in _NORMS:
        if norm in rows[0]["error"]:
            slopes = [_slope(coarse, fine, norm, floor) for coarse, fine in pairwise(rows)]
            rates[norm] = next((slope for slope in slopes[::-1] if slope is not None), None)
    if rates["l2"] is None:
        warn(f"at order {rows[0]['order']} the error is round-off, so there is no rate")
    return rates


def _slope(
    coarse: Mapping[str, Any], fine: Mapping[str, Any], norm: str, floor: float = 0.0
) -> float | None:
    before, after = coarse["error"].get(norm) or 0.0, fine["error"].get(norm) or 0.0
    if coarse["order"] != fine["order"] or min(before, after) <= floor:
        return None
    return math.log2(before / after) / (fine["refine"] - coarse["refine"])


def table(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """The columns of the CSV table. A row's rate is against the row before it."""
    columns = {name: [row[name] for row in rows] for name in ("order", "refine", "unknowns")}
    for norm in _NORMS:
        if norm in rows[0]["error"]:
            columns[f"error_{norm}"] = [row["error"].get(norm) for row in rows]
            columns[f"rate_{norm}"] = [None, *(_slope(*pair, norm) for pair in pairwise(rows))]
    return {**columns, "seconds": [row["seconds"] for row in rows]}


def write(job: Converge, summary: Mapping[str, Any], out: Path) -> list[str]:
    from mimetic_worker.outputs.arrays import FORMAT_VERSION

    columns = table(summary["rows"])
    with (out / "convergence.csv").open("w", newline="") as file:
        csv.writer(file).writerows([list(columns), *zip(*columns.values(), strict=True)])
    names = ["convergence.csv"]
    if "arrays" in job.outputs:
        arrays: dict[str, Any] = {
            name: [np.nan if value is None else value for value in column]
            for name, column in columns.items()
        }
        np.savez(out / "arrays.npz", format_version=FORMAT_VERSION, **arrays)
        names.append("arrays.npz")
    if "plot" in job.outputs:
        from mimetic_worker.outputs.plot import write_convergence

        names += write_convergence(summary, out, job.plot)
    return names
