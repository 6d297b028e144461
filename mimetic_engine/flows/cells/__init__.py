"""The domain of a flow on a mesh: its file's own cells, or a mesh that the user gives."""

from mimetic_engine.flows.cells.domain import mesh_domain

__all__ = ["mesh_domain"]
