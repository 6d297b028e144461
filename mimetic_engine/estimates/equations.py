"""Estimates for the solutions of equations, and for eigenvalues."""

from collections.abc import Sequence

import numpy as np

from mimetic_engine.arrays import Array, Field
from mimetic_engine.estimates.data import unseen_response
from mimetic_engine.estimates.estimate import LARGEST, Estimate, round_off
from mimetic_engine.estimates.local import Indicators, Lacking, Local, finished
from mimetic_engine.estimates.point_sources import Sources, remoteness, smeared
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_engine.geometry.maps import Elements, Vector, stacked
from mimetic_engine.problems.evolution import Evolution
from mimetic_engine.problems.inputs import FieldLike, Regional
from mimetic_engine.problems.operators import reaction_for
from mimetic_engine.problems.solution import Solution
from mimetic_engine.problems.sources import Forcing, forcing_shares
from mimetic_engine.problems.spectrum import Spectrum
from mimetic_engine.problems.stokes import Flow
from mimetic_engine.spaces.coefficients import Coefficient
from mimetic_engine.spaces.loads import Values

_MOST_MODES = 6
_AT_REST = 1e-15


def solution_estimate(
    result: Solution,
    forcing: Forcing,
    reaction: FieldLike | Regional,
    norm: float,
    sources: Sources = (),
) -> Estimate:
    """Estimate the relative L² error of a Hodge–Laplace solution, whose norm is `norm`."""
    u, complex_ = result.solution, result.solution.complex
    mesh, top = complex_.mesh, result.derivative is None
    material = [] if result.coefficient is None else [_scalar(result.coefficient)]
    given = reaction_for(complex_, reaction)
    rate = _scalar(given) if isinstance(given, Coefficient) else given
    sheets, data = result.kinks
    diffusion = _at_centres(complex_, material[0] if material else 1.0)
    rates = _at_centres(complex_, rate)
    indicators = Indicators(complex_, material + data + ([rate] if callable(rate) else []), sheets)
    unseen = _unseen(indicators, complex_, forcing, diffusion, np.maximum(rates, 0))

    slope = result.flux if top else result.derivative
    weights = 1 / diffusion if top else diffusion
    lacking = None
    if slope is not None and slope.degree:
        level = norm / mesh.diameter * (diffusion.max() if top else 1)
        lacking = indicators.lacking(slope, level)
    own = indicators.lacking(u, norm) if u.degree else None
    local = unseen if own is None else unseen.plus(own.summed())
    if lacking is not None and not top:
        local = local.plus(indicators.integrated(lacking))
    if sources and top:
        local = local.plus(smeared(complex_, sources, indicators.shapes, diffusion))
    if sources and lacking is not None:
        lacking = lacking._replace(squares=lacking.squares * remoteness(mesh, sources))

    # An error in the energy moves the eigenvalues by its square, and so the whole solution: by
    # little unless a corner makes it large, or a wave or a resonance amplifies it.
    wave = np.sqrt(np.maximum(-rates / diffusion, 0).max())
    gain = max(1.0, wave * mesh.diameter / 2, result.amplification) if wave else 1.0
    spread = Local.none(mesh.element_count)
    if lacking is not None:
        spread = _pollution(lacking, weights, gain, norm, mesh.diameter / (1 if top else np.pi))
    if wave and own is not None:
        spread = spread.plus(_pollution(own, 1.0, gain, norm, np.inf))
    waves = wave > 0 and spread.squares.sum() > local.squares.sum()
    contrast = np.sqrt(diffusion.max() / diffusion.min()) if u.degree else 1.0
    floor = round_off(complex_) * gain * contrast
    doubtful = wave > 0 or result.has_cut_coefficient
    return finished(local.plus(spread), norm, floor, doubtful, "waves" if waves else "mesh")


def form_estimate(form: Form, norm: float) -> Estimate:
    """Estimate the relative L² error of a primal form, whose norm is `norm`, from it alone."""
    local = Indicators(form.complex).error(form, norm)
    return finished(local, norm, 2 * round_off(form.complex), False)


def velocity_scale(flow: Flow, viscosity: float) -> float:
    """Return the norm of the velocity; at rest, of the one that the pressure could have driven.

    Where the pressure balances a forcing, the velocity is round-off, and that is no error.
    """
    norm, pressure, mesh = flow.velocity.norm(), flow.pressure, flow.velocity.complex.mesh
    varying = max(pressure.norm() ** 2 - pressure.cochain.sum() ** 2 / mesh.measure, 0.0) ** 0.5
    driven = varying * mesh.diameter / viscosity if viscosity else 0.0
    return driven if norm < _AT_REST * driven else norm


def evolution_estimate(result: Evolution) -> Estimate:
    """Estimate the relative L² error in space at the end of a run.

    A wave also drifts in phase. Its frequency errs by half the square of its error in energy,
    which the estimate from du alone puts about twice too high.
    """
    found = form_estimate(result.solution, result.scale)
    slope = result.flux if result.derivative is None else result.derivative
    if not result.phase or slope is None:
        return found
    size = slope.norm()
    drift = result.phase / 8 * form_estimate(slope, size).value ** 2 if size else 0.0
    return found.plus(min(drift, 1.0), "waves")


def flow_estimate(flow: Flow, forcing: Field | None, viscosity: float, norm: float) -> Estimate:
    """Estimate the relative L² error of a Stokes flow's velocity, whose norm is `norm`."""
    u, complex_ = flow.velocity, flow.velocity.complex
    indicators, ones = Indicators(complex_), np.ones(complex_.mesh.element_count)
    unseen = _unseen(indicators, complex_, forcing, viscosity * ones, 0 * ones)
    local = indicators.lacking(u, norm).summed()
    # A forcing that is a gradient moves the pressure alone, so only a second solve can tell.
    doubtful = unseen.squares.sum() > local.squares.sum()
    if norm and local.squares.sum() > (1e-3 * norm) ** 2:
        local = local.plus(unseen)
    return finished(local, norm, 2 * round_off(complex_), doubtful)


def spectrum_estimate(spectrum: Spectrum, operator: str) -> Estimate:
    """Estimate the largest relative error among eigenvalues.

    That of each is the square of its mode's error, in L² and in energy (Babuška and Osborn, 1991).
    Of many modes, the lowest, which corners affect most, and the highest are looked at.
    """
    complex_ = spectrum.modes[0].complex
    materials = [_scalar(each) for each in spectrum.materials]
    indicators, found = Indicators(complex_, materials, spectrum.sheets), []
    pairs = list(zip(spectrum.eigenvalues, spectrum.modes, strict=True))
    if len(pairs) > _MOST_MODES:
        pairs = pairs[:2] + pairs[2 - _MOST_MODES :]
    # Where d of a mode vanishes, its energy is in d*.
    mixed = operator == "stokes" or spectrum.modes[0].degree == complex_.mesh.dimension
    for value, mode in pairs:
        local = Local.none(complex_.mesh.element_count)
        if mode.degree:
            own = indicators.lacking(mode)
            local = local.plus(own.summed(_with_tail(own, complex_.order)))
        if mixed and spectrum.relative is not None:
            flux = mode.adjoint_codiff(spectrum.relative)
            own = indicators.lacking(flux if flux.degree else flux.d())
            scaled = own._replace(squares=own.squares * _with_tail(own, complex_.order))
            more = scaled.summed() if flux.degree else indicators.integrated(scaled)
            local = local.plus(more.times(2 / (flux.norm() ** 2 or value)))
        if mode.degree < complex_.mesh.dimension:
            slope = mode.d()
            energy = slope.norm() ** 2 + complex_.mesh.diameter**-2 if materials else value
            lacking = indicators.lacking(slope, energy**0.5)
            local = local.plus(lacking.summed(_with_tail(lacking, complex_.order) / energy))
        found.append(local)
    worst = max(found, key=lambda local: local.squares.sum())
    # Each element answers for the mode that is worst in it.
    shares = np.max([local.squares for local in found], axis=0)
    later = np.max([local.next_squares for local in found], axis=0)
    value = min(float(worst.squares.sum()), LARGEST) + round_off(complex_) / 2
    decay = Local(shares, later).decay ** 2
    shares = shares + 1e-300
    return Estimate(
        value,
        shares / shares.sum() * value,
        decay,
        worst.blind or (mixed and spectrum.relative is None),
    )


def _with_tail(lacking: Lacking, order: int) -> Array:
    """Return what the first lacking modes' squares count for in an eigenvalue.

    Where they decay slowly, the modes after them add up to about `order` times as much.
    """
    return 1.6 + 3 * order * lacking.rates**3


def _unseen(
    indicators: Indicators,
    complex_: DeRhamComplex,
    forcing: Forcing,
    diffusion: Array,
    reaction: Array,
) -> Local:
    """Return the error from unresolved forcing, and tell `indicators` whether there is any."""
    squares, indicators.polynomial = np.zeros(len(diffusion)), True
    if forcing is not None and not isinstance(forcing, Form):
        for elements, field in forcing_shares(complex_.mesh, forcing):
            own = unseen_response(complex_, field, indicators.shapes, diffusion, reaction, elements)
            squares[elements], indicators.polynomial = own[0], indicators.polynomial and own[1]
    return Local(squares, 0.5 * squares)


def _pollution(
    lacking: Lacking, weights: Array | float, gain: float, norm: float, reach: float
) -> Local:
    """Return the error that spreads from each element, by the argument of Aubin and Nitsche.

    `reach` times the measured form's norm bounds the part of the solution that can be affected.
    """
    local, energy = lacking.summed(weights), float(np.sum(lacking.held * weights))
    if not energy:
        return local.times(0.0)
    varying = min(norm, reach * float(np.sqrt(lacking.held.sum())))
    return local.times((gain * varying / energy) ** 2 * local.squares.sum())


def _scalar(coefficient: Coefficient) -> Values:
    def values(elements: Elements, axes: Sequence[Array]) -> Vector:
        return [coefficient.isotropic()(elements, axes)[0]]

    return values


def _at_centres(complex_: DeRhamComplex, values: Values | float) -> Array:
    """Return a scalar in each element, from a point beside the centre, which may be singular."""
    axes, count = [np.array([0.113])] * complex_.mesh.dimension, complex_.mesh.element_count
    own = values(slice(None), axes) if callable(values) else [values]
    return stacked(own, axes, count)[0, 0]
