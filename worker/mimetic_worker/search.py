"""Meeting a job's `tolerance`: solving on better meshes and orders, until the estimate does."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from math import log
from typing import Any, NamedTuple, cast

from mimetic_engine.errors import ConvergenceError, InputError, place, warn
from mimetic_engine.estimates.adaptation import next_step
from mimetic_engine.estimates.estimate import Estimate
from mimetic_engine.flows.notices import collected
from mimetic_worker.estimating import estimate_of, with_estimate
from mimetic_worker.outcome import Outcome
from mimetic_worker.setting import Setting
from mimetic_worker.specs.adaptation import MOST_CORNERS, Adaptation
from mimetic_worker.specs.navier_stokes import NavierStokes

MOST_SOLVES = 40
ROUND_OFF = 1e-10
"""Below this, an estimate that no longer falls is taken to be round-off."""

Handler = Callable[[Any, Setting], Outcome]
_Row = dict[str, Any]


class _Attempt(NamedTuple):
    """One solve, with its estimate and the warnings that it gave."""

    setting: Setting
    outcome: Outcome
    estimate: Estimate
    warnings: list[str]


def search(setting: Setting, run: Handler) -> tuple[Setting, Outcome]:
    """Return the first setting whose outcome meets the job's tolerance, and that outcome.

    Its summary has a row in `search` for each solve. Only the last solve's warnings are given.

    Raises:
        ConvergenceError: The tolerance cannot be met within the limits.
    """
    tolerance, progress, rows = setting.job.tolerance or 1.0, setting.progress, list[_Row]()
    setting = _highest_admitted(setting, setting.job.order, _first_order(setting), [])
    setting.goal = tolerance
    while True:
        try:
            last = _attempt(setting, run)
        except ConvergenceError as error:
            if not rows:
                raise
            raise _unmet(tolerance, rows, f"the next solve failed ({error})") from None
        rows.append(_row(last))
        value = last.estimate.value
        if value <= tolerance and last.outcome.summary.get("time", {}).get("finished", True):
            break
        if obstacle := _obstacle(last, tolerance, rows):
            raise _unmet(tolerance, rows, obstacle, last)
        done = log(value / rows[0]["estimate"]) / log(tolerance / rows[0]["estimate"])
        progress(0.1 + 0.6 * max(done, 0), f"order {setting.job.order}: estimate {value:.1e}")
        try:
            setting = _improved(last, tolerance)
        except InputError as error:
            limit = str(error).split("; ")[0].replace("the job needs", "the next solve needs")
            raise _unmet(tolerance, rows, limit, last) from None
        del last
    for message in last.warnings:
        warn(message)
    with collected():  # An error that was asked for is no cause for a warning.
        outcome = with_estimate(last.outcome, last.estimate, setting.mesh)
    return setting, replace(outcome, summary={**outcome.summary, "search": rows})


def _attempt(setting: Setting, run: Handler) -> _Attempt:
    with collected() as messages:
        outcome = run(setting.job, setting)
    estimate = estimate_of(outcome)
    if estimate is None:
        raise InputError("this job's error cannot be estimated; give an `order`", "/tolerance")
    return _Attempt(setting, outcome, estimate, messages)


def _row(attempt: _Attempt) -> _Row:
    complex_ = attempt.setting.complex
    return {
        "order": complex_.order,
        "elements": complex_.mesh.element_count,
        "nodes": complex_.cells[0],
        "estimate": attempt.estimate.value,
    }


def _first_order(setting: Setting) -> int:
    """Return an order that is high enough to show how the error decays, and is still cheap."""
    mesh = setting.mesh
    affordable = (30_000 / mesh.element_count) ** (1 / mesh.dimension)
    order = min(max(int(affordable), 2), 4 if mesh.dimension == 3 else 6)
    return min(order, setting.limits.max_order)


def _highest_admitted(
    setting: Setting, least: int, wanted: int, changes: list[Adaptation]
) -> Setting:
    """Return the changed setting at the wanted order, or the nearest that the limits allow."""
    for order in range(wanted, least, -1):
        try:
            return setting.adapted(order, changes)
        except InputError:
            continue
    return setting.adapted(least, changes)


def _improved(last: _Attempt, tolerance: float) -> Setting:
    setting, complex_ = last.setting, last.setting.complex
    if last.estimate.cause == "steps":
        # As for a scheme of third order. One of second order takes a further run.
        factor = min(max((0.3 * tolerance / last.estimate.value) ** (1 / 3), 0.1), 0.7)
        return _with_step(setting, factor * last.outcome.summary["time"]["step"])
    forms = [form for form in last.outcome.forms.values() if form and form.complex is complex_]
    squared, highest = setting.job.kind == "eigen", setting.limits.max_order
    step = next_step(complex_, forms, last.estimate, tolerance, highest, squared=squared)
    changes = [Adaptation(halve=step.halve)] if step.halve else []
    if step.corners:
        changes.append(Adaptation(corners=step.corners[:MOST_CORNERS], layers=step.layers))
    finer = _highest_admitted(setting, complex_.order + (not changes), step.order, changes)
    job = setting.job
    if not (isinstance(job, NavierStokes) and job.time and job.time.step):
        return finer
    # A fixed step has to keep its Courant number.
    factor = (complex_.order / finer.complex.order) ** 2 / (2 if changes else 1)
    return _with_step(finer, factor * last.outcome.summary["time"]["step"])


def _with_step(setting: Setting, step: float) -> Setting:
    twin, job = copy(setting), cast(Any, setting.job)
    twin.job = job.model_copy(update={"time": job.time.model_copy(update={"step": step})})
    return twin.adapted(job.order)


def _obstacle(last: _Attempt, tolerance: float, rows: list[_Row]) -> str | None:
    """Say what makes further solves hopeless, if anything does."""
    values, nodes = ([row[name] for row in rows] for name in ("estimate", "nodes"))
    stalled = len(rows) > 2 and min(values[-2:]) > min(values[:-2]) / 1.5
    if last.estimate.cause == "samples" or (stalled and last.setting.samples):
        return "the samples do not fix the field more closely"
    if not last.outcome.summary.get("time", {}).get("finished", True):
        return "the next run met the time limit"
    if (stalled and min(values) < ROUND_OFF) or min(values) < 1e-14:
        return "round-off holds it there"
    if len(rows) >= MOST_SOLVES:
        return f"it falls too slowly for {MOST_SOLVES} solves"
    if len(rows) > 3 and nodes[-1] > max(200_000, nodes[-4]):
        # Even at its present rate, with ten times the memory, it would not get there.
        rate = log(min(values[:-3]) / min(values)) / log(nodes[-1] / nodes[-4])
        room = log(10 * last.setting.limits.max_memory / (500 * nodes[-1]))
        if rate * room < log(min(values) / tolerance):
            return "it falls too slowly for the limit on memory, as at a singular edge or a jump"
    return None


def _unmet(
    tolerance: float, rows: list[_Row], obstacle: str, last: _Attempt | None = None
) -> ConvergenceError:
    best, where = min(rows, key=lambda row: row["estimate"]), ""
    if last and best["estimate"] > ROUND_OFF:
        centre = last.setting.mesh.geometry.point(int(last.estimate.by_element.argmax()))
        where = f" The largest error is near {place(centre)}."
    return ConvergenceError(
        f"the tolerance {tolerance:g} was not reached. The best estimate was "
        f"{best['estimate']:.2g}, at order {best['order']} on {best['elements']:,} elements, and "
        f"{obstacle}.{where} Ask for a larger tolerance, or give an `order` in its place",
        [row["estimate"] for row in rows],
    )
