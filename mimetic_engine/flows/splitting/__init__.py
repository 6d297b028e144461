"""The Helmholtz decomposition of velocity fields on a de Rham complex."""

from mimetic_engine.flows.splitting.boundary import wall_facets
from mimetic_engine.flows.splitting.parts import Split
from mimetic_engine.flows.splitting.splitter import Splitter

__all__ = ["Split", "Splitter", "wall_facets"]
