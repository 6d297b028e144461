"""The domain of samples on a structured grid: plane, solid, axisymmetric or on the sphere."""

from mimetic_engine.flows.grid.domain import grid_domain

__all__ = ["grid_domain"]
