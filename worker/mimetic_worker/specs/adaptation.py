"""Local refinement of a mesh, as a job with a `tolerance` reports it."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from mimetic_worker.specs.base import Count, Halvings, Natural, Point, Spec, refuse

MOST_ADAPTATIONS = 200
MOST_CORNERS = 1000

_Mark = Annotated[list[Natural], Field(min_length=2, max_length=2)]


class Adaptation(Spec):
    """One change of a mesh: `refine`, `halve` or `corners`."""

    refine: Halvings = Field(
        default=0, description="How often each element is halved along each axis."
    )
    halve: list[_Mark] = Field(
        default=[],
        fail_fast=True,
        description="Each [element, axis] to halve, both counted from 0.",
    )
    corners: list[Point] = Field(
        default=[], max_length=MOST_CORNERS, fail_fast=True, description="Vertices to grade toward."
    )
    layers: Annotated[Count, Field(le=16)] = Field(
        default=4, description="Rings round each of `corners`."
    )

    @model_validator(mode="after")
    def _one_change(self) -> Self:
        if sum(map(bool, (self.refine, self.halve, self.corners))) != 1:
            refuse("give one of `refine`, `halve` and `corners`")
        return self
