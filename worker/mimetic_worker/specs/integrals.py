"""The `integrals` of a job, and what can be checked of them before it runs."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from mimetic_engine.formula.grammar import NAME
from mimetic_engine.formula.integrand import component_names
from mimetic_worker.specs.base import Formula, Spec, pointer, unknown
from mimetic_worker.specs.checker import Checker, Domain

MOST_INTEGRALS = 200
_Name = Annotated[str, Field(strict=True, max_length=4096)]
_FORMS = {
    "project": ["form"],
    "apply": ["form"],
    "potential": ["solution"],
    "solve": ["solution", "derivative", "flux"],
    "wave": ["solution", "rate", "derivative", "flux"],
    "stokes": ["velocity", "vorticity", "pressure", "streamfunction"],
    "navier_stokes": ["velocity", "vorticity", "pressure", "streamfunction"],
    "decompose": ["form", "exact", "coexact", "harmonic", "exact_potential", "coexact_potential"],
}


class Integral(Spec):
    """A number for the summary: the integral of a formula in the result's forms."""

    of: Formula = Field(description="A vector enters by its components; the normal is `n_x`, ….")
    over: _Name | None = Field(
        None, description="A region, a boundary or an interface; by default, the domain."
    )
    side: _Name | None = Field(
        None, description="On an interface, the region out of which the normal points."
    )


def check_integrals(checker: Checker, at: str, integrals: Mapping[str, Integral], job: Any) -> None:
    """Check the names in a job's integrals, as far as they are known before there is a result."""
    domain = checker.domain
    if len(integrals) > MOST_INTEGRALS:
        checker.fail(at, f"{len(integrals)} integrals pass the limit of {MOST_INTEGRALS}")
        return
    for name, integral in integrals.items():
        over, side = integral.over, integral.side
        if over is not None and domain.boundaries is not None and domain.regions is not None:
            parts = [*domain.regions, *domain.boundaries, *domain.interfaces]
            if over not in parts:
                checker.fail(pointer(at, name, "over"), unknown("region or boundary", over, parts))
        if side is not None and domain.regions is not None and side not in domain.regions:
            checker.fail(pointer(at, name, "side"), unknown("region", side, domain.regions))
        words = set(NAME.findall(str(integral.of))) - checker.scope.defined
        normal = over is not None and over not in (domain.regions or ())
        components = _components(job, domain, words)
        checker.integrand(pointer(at, name, "of"), integral.of, components, normal=normal)


def _components(job: Any, domain: Domain, words: set[str]) -> list[str]:
    """List the names that the result may have. Where only it will tell, take those in `words`."""
    if job.kind == "eigen":
        names = [f"mode_{index}" for index in range(min(job.count, 10_000))]
    elif job.kind in _FORMS and getattr(job, "method", None) != "five":
        names = _FORMS[job.kind] + ["rate"] * (job.kind == "solve" and job.runs_in_time)
    else:
        return [word for word in sorted(words) if not re.fullmatch(r"[xyz]|n_[xyz]", word)]
    space, counts = domain.space or 3, _counts(job, domain)
    return [
        label
        for name in names
        for count in ([counts[name]] if name in counts else [1, space])
        for label in component_names(name, count, domain.space or 1)
    ]


def _counts(job: Any, domain: Domain) -> dict[str, int]:
    """Return the number of components of those forms for which it is plain already."""
    if domain.space is None or domain.space != domain.dimension:
        return {}
    if job.kind in ("stokes", "navier_stokes"):
        return {"velocity": domain.space, "pressure": 1, "vorticity": 2 * domain.space - 3}
    if job.kind in ("solve", "wave") and job.degree in (0, domain.dimension):
        return {"solution": 1, "flux": domain.space}
    return {}
